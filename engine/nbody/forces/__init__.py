"""Accelerations: mutual gravity, relativity, and external forces."""
