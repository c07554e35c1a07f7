"""The inner rim of the disk: how far the star's light penetrates along the midplane."""

import math

import numpy as np

from oligarch.plugins.records import Rings
from oligarch.state.constants import HYDROGEN_MASS, MOLECULAR_WEIGHT


def inner_rim(rings: Rings, opaque_column: float) -> int:
    """The index of the ring where the radial column density reaches `opaque_column` particles per cm^2.

    If half of the disk's whole column is less than that, it is the ring where that half is reached.
    """
    particles = rings.surface_density * rings.width / rings.scale_height
    column = np.cumsum(particles) / (math.sqrt(2 * math.pi) * MOLECULAR_WEIGHT * HYDROGEN_MASS)
    return int(np.searchsorted(column, min(opaque_column, 0.5 * column[-1])))
