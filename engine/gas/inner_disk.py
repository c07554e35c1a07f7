"""Extrapolating the gas inward from the disk's grid to the trap at the inner edge, for migration."""

import math
from dataclasses import replace

import numpy as np

from oligarch.plugins.migration.edge import NO_EDGE
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Planets
from oligarch.plugins.registry import BUILT_IN

BOUNDARY_MARGIN = 5.0
"""A disk that drains through its inner boundary is trusted from this many times that radius."""
DRAINED_SLOPES = (0.0, 1.5)
"""Such a disk's slopes are clipped to this range, since a gap or a bump says nothing of the gas inside it."""


def with_gas_to_the_edge(physics: Physics, time: float, planets: Planets) -> Planets:
    """`planets`, with their gas extrapolated inward as power laws if there is a trap."""
    config = physics.config
    trapped = config.plugins.migration in BUILT_IN["migration"] and (
        config.migration["inner_edge"] != NO_EDGE
    )
    inner, outer = physics.disk_extent(time) if trapped else (0.0, 0.0)
    gas, trusted_radius = planets.gas, min(BOUNDARY_MARGIN * inner, math.sqrt(inner * outer))
    if not (gas.radius < trusted_radius).any():
        return planets
    reference = physics.gas_at_planets(
        time, np.array([inner, trusted_radius]), mass=np.zeros(2)
    )  # with no gaps
    drained = int(reference.surface_density[0] == 0)
    slopes = np.array([reference.density_slope[drained], reference.temperature_slope[drained]])
    density_slope, temperature_slope = np.clip(slopes, *DRAINED_SLOPES) if drained else slopes
    radius_ratio = reference.radius[drained] / gas.radius
    extrapolated = {
        "surface_density": reference.surface_density[drained] * radius_ratio**density_slope,
        "temperature": reference.temperature[drained] * radius_ratio**temperature_slope,
        "density_slope": density_slope,
        "temperature_slope": temperature_slope,
    }
    inside = (radius_ratio > 1) & (planets.eccentricity < 1)
    fields = {name: np.where(inside, value, getattr(gas, name)) for name, value in extrapolated.items()}
    return replace(planets, gas=replace(gas, **fields))
