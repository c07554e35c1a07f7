"""Capture radii of protoplanets."""
