"""Collision debris: a table of the fragmentation plugin's outcomes, and its spread over the mass bins."""

from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.swarm.grid import Grid
from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import bit_pattern
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Impacts
from oligarch.state.records import Floats

# Squared impact speeds of 1, 1.5, 2, 3, 4... cm^2/s^2, up to (240 km/s)^2.
# The exponent and the first mantissa bit of a double give the index.
_SPEED2 = np.ldexp(1 + 0.5 * (np.arange(99) % 2), np.arange(99) // 2)
SPEEDS = len(_SPEED2)
_TOP_SPEED2 = float(np.nextafter(_SPEED2[-1], 0))

BELOW_GRID = -1
"""A row of debris has one spare column, the last, for what is smaller than the lowest bin."""


class DebrisTable(NamedTuple):
    outcome: Floats
    """(target bin, speed, projectile bin, 2): ejected fraction, largest fragment's `bin_coordinate`."""
    speed2_per_energy: Floats
    """(target bin, projectile bin): impact speed^2 over specific impact energy, for the nominal masses."""
    passed_down: float
    """The fraction of the debris in or below a bin that is below it."""


def bin_coordinate(grid: Grid, mass: Floats) -> Floats:
    """The positions of masses on the grid: the bin's index, plus the fraction of the way through the bin."""
    coordinate = np.log(np.maximum(mass / grid.edges[0], 1e-9)) * grid.per_log
    return np.minimum(np.maximum(coordinate, -1.0), len(grid.nominal) - 1e-9)


def tabulate_debris(grid: Grid, physics: Physics) -> DebrisTable:
    bins = len(grid.nominal)
    outcome = np.zeros((bins, len(_SPEED2), bins, 2))
    for bin, target in enumerate(grid.nominal):
        targets, projectiles, speeds = np.broadcast_arrays(
            target, grid.nominal[: bin + 1], np.sqrt(_SPEED2)[:, None]
        )
        debris = physics.debris(Impacts(targets, projectiles, speeds, grid.density))
        outcome[bin, :, : bin + 1, 0] = debris.mass / (targets + projectiles)
        outcome[bin, :, : bin + 1, 1] = bin_coordinate(grid, debris.largest)
    heavy, light = grid.nominal[:, None], grid.nominal
    return DebrisTable(
        outcome, 2 * (heavy + light) ** 2 / (heavy * light), grid.spacing ** ((debris.slope - 4) / 3)
    )


@inlined
def look_up(table: DebrisTable, target: int, projectile: int, energy: float) -> tuple[float, float]:
    """Ejected fraction and position of the largest fragment, at an impact energy per unit total mass."""
    speed2 = energy * table.speed2_per_energy[target, projectile]
    bits = bit_pattern(min(max(speed2, 1.0), _TOP_SPEED2))
    weight = (bits & (2**51 - 1)) * 2.0**-51
    low, high = (
        np.uintp((bits >> 51) - 2046),
        np.uintp((bits >> 51) - 2045),
    )  # unsigned indices are not wrapped
    fraction, top = table.outcome[target, low, projectile, 0], table.outcome[target, low, projectile, 1]
    fraction += weight * (table.outcome[target, high, projectile, 0] - fraction)
    top += weight * (table.outcome[target, high, projectile, 1] - top)
    return min(fraction, 1.0) * min(speed2, 1.0), top


@inlined
def add_debris(rows: Floats, row: int, top: float, mass: float) -> None:
    """Record debris in the two bins around its largest fragment, whose `bin_coordinate` is `top`.

    `spread_debris` later distributes it over the smaller bins.
    """
    bin = int(top + 1.0) - 1
    upper = mass * (top - bin)
    rows[row, bin] += upper
    rows[row, max(bin - 1, BELOW_GRID)] += mass - upper


@inlined
def spread_debris(rows: Floats, row: int, grid: Grid, passed_down: float, dust_returns: bool) -> None:
    """Turn what `add_debris` recorded into the mass in each bin, with one running sum from the top.

    While the gas entrains the smallest grains (`dust_returns`), what falls below the grid goes back into the
    lowest bins, as in Bromley & Kenyon (2011), section 4.
    """
    top = len(grid.nominal) - 1
    while top >= 0 and rows[row, top] == 0.0:
        top -= 1
    carried = 0.0
    for bin in range(top, -1, -1):
        here = carried + rows[row, bin]
        carried = here * passed_down
        rows[row, bin] = here - carried
    rows[row, BELOW_GRID] += carried
    if dust_returns:
        for bin in range(grid.return_bins):
            rows[row, bin] += rows[row, BELOW_GRID] / grid.return_bins
        rows[row, BELOW_GRID] = 0.0
