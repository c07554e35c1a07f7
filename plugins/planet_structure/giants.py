"""The range of validity that the structure laws for giant planets share."""

import numpy as np

from oligarch.plugins import Planets, Range
from oligarch.state.constants import JUPITER_MASS
from oligarch.state.records import Floats, has_gas


def of_giants(planets: Planets, values: Floats) -> Floats:
    """`values`, with NaN for planets that have no gas."""
    return np.where(has_gas(planets.mass, planets.core_mass), values, np.nan)


NO_DEUTERIUM = Range(
    "a giant's mass", lambda _, planets: of_giants(planets, planets.mass / JUPITER_MASS), high=13, unit="Mjup"
)
"""Heavier bodies burn deuterium."""
