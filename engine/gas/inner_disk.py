"""The gas that migration sees between the disk's grid and the trap at the inner edge."""

import math
from dataclasses import replace

import numpy as np

from oligarch.plugins.migration.edge import NO_EDGE
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Planets
from oligarch.plugins.registry import BUILT_IN

CLEAR_OF_BOUNDARY = 5.0
"""A disk that drains through its inner boundary is trusted from this many times that radius."""
DRAINED_SLOPES = (0.0, 1.5)
"""Its slopes are held to this range, since a gap or a bump there says nothing of the gas further in."""


def with_gas_to_the_edge(physics: Physics, time: float, planets: Planets) -> Planets:
    """`planets`, with the surface density and temperature carried inward as power laws if there is a trap."""
    config = physics.config
    trapped = config.plugins.migration in BUILT_IN["migration"] and (
        config.migration["inner_edge"] != NO_EDGE
    )
    inner, outer = physics.disk_extent(time) if trapped else (0.0, 0.0)
    gas, clear = planets.gas, min(CLEAR_OF_BOUNDARY * inner, math.sqrt(inner * outer))
    if not (gas.radius < clear).any():
        return planets
    known = physics.gas_at_planets(time, np.array([inner, clear]), mass=np.zeros(2))  # with no gaps
    drained = int(known.surface_density[0] == 0)
    slopes = np.array([known.density_slope[drained], known.temperature_slope[drained]])
    density_slope, temperature_slope = np.clip(slopes, *DRAINED_SLOPES) if drained else slopes
    closer = known.radius[drained] / gas.radius
    carried = {
        "surface_density": known.surface_density[drained] * closer**density_slope,
        "temperature": known.temperature[drained] * closer**temperature_slope,
        "density_slope": density_slope,
        "temperature_slope": temperature_slope,
    }
    inside = (closer > 1) & (planets.eccentricity < 1)
    fields = {name: np.where(inside, value, getattr(gas, name)) for name, value in carried.items()}
    return replace(planets, gas=replace(gas, **fields))
