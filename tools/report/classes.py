"""The classes of planet, by mass."""

import math
from typing import NamedTuple

import numpy as np

from oligarch.state.constants import EARTH_MASS, JUPITER_MASS
from oligarch.state.records import Floats


class PlanetClass(NamedTuple):
    """A range of mass, in Earth masses."""

    name: str
    lightest: float
    heaviest: float
    lightest_label: str

    def holds(self, mass: Floats) -> np.ndarray:
        return (mass >= self.lightest) & (mass < self.heaviest)


CLASSES = (
    PlanetClass("super-Earths", 1.0, 15.0, r"1 $M_\oplus$"),
    PlanetClass("Saturns", 15.0, JUPITER_MASS / EARTH_MASS, r"15 $M_\oplus$"),
    PlanetClass("Jupiters", JUPITER_MASS / EARTH_MASS, math.inf, r"1 $M_\mathrm{J}$"),
)
"""The classes of Bromley & Kenyon (2011), section 4.2, lightest first."""
