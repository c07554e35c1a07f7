"""The choice of integrator and timestep, and the tests of that choice. Start with `controller.py`.

The constants here are a compromise between accuracy and speed. `oligarch validate nbody` checks the accuracy
that they give against IAS15, so run it after changing any of them.
"""
