"""The drag of gas on a sphere, in every regime (Weidenschilling 1977). All cgs."""

from typing import NamedTuple

import numpy as np

from oligarch.state.constants import HYDROGEN_MASS, MOLECULAR_WEIGHT
from oligarch.state.records import Floats

MOLECULAR_CROSS_SECTION = 2e-15
"""The collision cross-section of a gas molecule, cm^2."""
QUADRATIC_REYNOLDS = (24 / 0.44) ** (1 / 0.6)
"""Above this Reynolds number the drag coefficient is 0.44."""


class Drag(NamedTuple):
    stopping_rate: Floats
    """One over the stopping time."""
    reynolds: Floats | float
    """The Reynolds number. It is zero for a sphere smaller than 9/4 mean free paths, and for one at rest."""


def drag(
    radius: Floats, density: float, gas_density: Floats, thermal_speed: Floats, speed: Floats | None = None
) -> Drag:
    """The drag on spheres that move through the gas at `speed`, or the linear (slow) limit if it is None.

    Epstein's law holds for radii up to 9/4 mean free paths, with the supersonic term of Kwok (1975). For
    larger spheres, the drag coefficient is the largest of 24/Re (Stokes's law), 24 Re^-0.6 and 0.44.
    """
    size_ratio = radius * (
        gas_density * (4 / 9 * MOLECULAR_CROSS_SECTION / (MOLECULAR_WEIGHT * HYDROGEN_MASS))
    )
    linear_rate = gas_density * thermal_speed / (density * radius * np.maximum(size_ratio, 1.0))
    if speed is None:
        return Drag(linear_rate, 0.0)
    mach = speed / thermal_speed
    reynolds = 9 * size_ratio * mach * (size_ratio >= 1)
    enhancement = np.maximum(np.maximum(reynolds, 1.0) ** 0.4, 0.44 / 24 * reynolds)
    return Drag(linear_rate * np.where(size_ratio >= 1, enhancement, np.sqrt(1 + 9 / 16 * mach**2)), reynolds)
