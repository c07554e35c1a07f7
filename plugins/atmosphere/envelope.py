"""The hydrostatic envelope of Inaba & Ikoma (2003) at constant opacity, solved once for all planets.

With t, s and exp(z) the temperature, density and pressure over their values in the disk,

    dln t/dz = min(w exp(z)/t^4, 1 - 1/gamma),    dX/dz = t,    s = exp(z)/t,

where the depth X is the rise of GM/(R c_T^2) from the outer boundary, and w is the radiative gradient there.
"""

import functools
import math

import numpy as np

from oligarch.state.constants import ADIABATIC_INDEX
from oligarch.state.records import Floats, Ints

ADIABATIC_GRADIENT = 1 - 1 / ADIABATIC_INDEX

LOG_GRADIENTS = np.linspace(-44.0, 16.0, 241)
LOG_COMPRESSIONS = np.linspace(0.0, 56.0, 561)


def log_temperature(log_pressure: Floats, gradient: float) -> Floats:
    """The exact ln t. Any convective zone starts at the outer boundary, and all below it is radiative."""
    transition = max(0.0, math.log(gradient / ADIABATIC_GRADIENT) / (4 * ADIABATIC_GRADIENT - 1))
    convective = np.minimum(log_pressure, transition)
    radiative = 4 * gradient * (np.exp(log_pressure) - np.exp(convective))
    return 0.25 * np.log(np.exp(4 * ADIABATIC_GRADIENT * convective) + radiative)


@functools.cache
def _depth_table() -> Floats:
    log_pressure, step = np.linspace(0.0, 80.0, 1601, retstep=True)
    rows = []
    for gradient in np.exp(LOG_GRADIENTS):
        log_t = log_temperature(log_pressure, gradient)
        temperature = np.exp(log_t)
        depths = step * (np.cumsum(temperature) - 0.5 * (temperature + 1))
        rows.append(np.interp(LOG_COMPRESSIONS, log_pressure - log_t, depths))
    return np.concatenate(rows)


def _cell(value: Floats, grid: Floats) -> tuple[Ints, Floats]:
    """The node of `grid` below the logarithm of each value, and the fraction of the way to the next."""
    position = np.log(value)
    position -= grid[0]
    position *= 1 / (grid[1] - grid[0])
    np.minimum(np.maximum(position, 0.0, out=position), len(grid) - 1.000001, out=position)
    node = position.astype(np.int64)
    position -= node
    return node, position


def depth(compression: Floats, gradient: Floats) -> Floats:
    """X at which the density has risen by the factor `compression`, for an outer radiative `gradient` w.

    It interpolates in a table, in place because the arrays are large.
    """
    table, width = _depth_table(), len(LOG_COMPRESSIONS)
    row, row_fraction = _cell(gradient, LOG_GRADIENTS)
    corner, column_fraction = _cell(compression, LOG_COMPRESSIONS)
    corner += row * width

    def interpolate(near: Floats, far: Floats, fraction: Floats) -> Floats:
        far -= near
        far *= fraction
        far += near
        return far

    def along_row(values: Floats) -> Floats:
        return interpolate(
            values.take(corner, mode="clip"), values[1:].take(corner, mode="clip"), column_fraction
        )

    return interpolate(along_row(table), along_row(table[width:]), row_fraction)
