"""Test particles: tracers, which are massless, and swarm particles, which have mass.

They are advanced along the planets' recorded trajectory. `driver.py` is the entry point, and `layout.py`
defines the tables and terms.
"""
