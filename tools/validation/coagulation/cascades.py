"""Steady collisional cascades against the slope of O'Brien & Greenberg (2003)."""

from collections.abc import Iterator

import numpy as np

from oligarch.state.constants import SPHERE
from oligarch.tools.validation.check import Check, between
from oligarch.tools.validation.coagulation.box import Box

STRENGTHS = {
    "constant strength": (1e6, 0.0),
    "Q* ~ r^-0.4": (2e7, -0.4),
}
"""Q_b and s in Q* = Q_b r^s, cgs."""


def cascade_slope(strength: float, strength_slope: float) -> float:
    """q in dN/dr ~ r^-q, from 1 cm to 100 m, of the debris of 10 km bodies colliding at a fixed speed."""
    swarm = {
        "annuli": 1,
        "inner": "9 AU",
        "outer": "11 AU",
        "min_radius": "10 um",
        "promotion_mass": "1e20 g",
        "sizes": "single",
        "radius": "10 km",
        "eccentricity": 0.01,
        "inclination": 0.005,
        "stirring": False,
    }
    box = Box(
        swarm,
        fragmentation={"material": "custom", "coefficients": [strength, strength_slope, 0, 0]},
        threads=1,
    )
    while box.ledger.solids_below_grid < 0.2 * box.ledger.initial_solids:
        box.step()
    radius = np.cbrt(box.swarm.slot_mass / (SPHERE * box.solver.grid.density))
    fitted = (radius > 1) & (radius < 1e4)
    return 4 - float(np.polyfit(np.log(radius[fitted]), np.log(box.swarm.mass[0, fitted]), 1)[0])


def checks() -> Iterator[Check]:
    for name, (strength, strength_slope) in STRENGTHS.items():
        exact = (21 + strength_slope) / (6 + strength_slope)
        yield between(
            f"cascade slope, {name}",
            exact,
            cascade_slope(strength, strength_slope),
            exact - 0.05,
            exact + 0.05,
        )
