"""Photoevaporative winds."""
