"""Swappable physics."""
