"""Radius and luminosity of planets."""
