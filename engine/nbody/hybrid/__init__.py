"""The `hybrid` integrator: the Wisdom-Holman map, with close encounters integrated directly.

`step.py` defines the map. The entry points are `stepper.py`, and `two_levels.py` for two timestep levels.
"""
