"""The adaptive integrators `richardson6` and `symplectic6`. Their entry point is `step.stepper`."""
