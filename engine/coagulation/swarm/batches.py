"""Bookkeeping on batches: removing and adding bodies, rounding small counts, and rebinning."""

import math

import numpy as np

from oligarch.engine.coagulation.swarm.debris import BELOW_GRID, add_debris, spread_debris
from oligarch.engine.coagulation.swarm.grid import Batches, Grid, bin_of
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.runtime.random import uniform
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.records import Floats

COUNTABLE = 64.0
"""A batch with fewer bodies than this always holds a whole number of them."""

ROUND_OFF = 1e-12
"""A batch's mean mass may be this fraction below the grid and stay on it, since that can be round-off."""

Properties = tuple[float, float, float]
"""e^2, i^2 and accretion rate: what a body keeps when it moves to another batch."""


@inlined
def properties_of(batches: Batches, annulus: int, bin: int) -> Properties:
    return batches.ecc2[annulus, bin], batches.inc2[annulus, bin], batches.accretion_rate[annulus, bin]


@inlined
def add_bodies(
    batches: Batches, annulus: int, bin: int, number: float, mass: float, properties: Properties
) -> None:
    """Add bodies to a batch. Its e^2, i^2 and accretion rate become mass-weighted means."""
    if mass > 0:
        old, combined = batches.mass[annulus, bin], batches.mass[annulus, bin] + mass
        old_weight, new_weight = old / combined, mass / combined
        batches.number[annulus, bin] += number
        batches.mass[annulus, bin] = combined
        batches.ecc2[annulus, bin] = old_weight * batches.ecc2[annulus, bin] + new_weight * properties[0]
        batches.inc2[annulus, bin] = old_weight * batches.inc2[annulus, bin] + new_weight * properties[1]
        batches.accretion_rate[annulus, bin] = (
            old_weight * batches.accretion_rate[annulus, bin] + new_weight * properties[2]
        )


@inlined
def remove_bodies(batches: Batches, annulus: int, bin: int, number: float) -> float:
    """Remove up to `number` bodies at the batch's present mean mass, and return their mass."""
    present, mass = batches.number[annulus, bin], batches.mass[annulus, bin]
    taken = mass if number >= present else mass * (number / present)
    batches.number[annulus, bin] = max(present - number, 0.0)
    batches.mass[annulus, bin] = mass - taken
    return taken


@inlined
def stochastic_round(expected: float, present: float, key: int, index: int) -> float:
    """A random whole number whose mean is `expected`, capped at `present`."""
    return min(np.floor(expected + uniform(key, index)), present)


def dust_returns(partners: Floats) -> Floats:
    """1 for each annulus whose gas entrains the smallest grains."""
    return partners[:, at.ENTRAINED, 0].copy()


def debris_buffer(annuli: int, grid: Grid) -> Floats:
    """An empty buffer for `record_debris`: rows of mass, mass e^2 and mass i^2 for each annulus."""
    return np.zeros((annuli, 3, len(grid.nominal) + 1))


@inlined
def record_debris(debris: Floats, top: float, mass: float, ecc2: float, inc2: float) -> None:
    """Record debris in one annulus's buffer. `top` is the `bin_coordinate` of its largest fragment."""
    add_debris(debris, 0, top, mass)
    add_debris(debris, 1, top, mass * ecc2)
    add_debris(debris, 2, top, mass * inc2)


@entry
def _deposit(
    batches: Batches, grid: Grid, debris: Floats, passed_down: float, dust_returns: Floats, lost: Floats
) -> None:
    for annulus in range(len(debris)):
        rows = debris[annulus]
        for row in range(3):
            spread_debris(rows, row, grid, passed_down, dust_returns[annulus] > 0)
        lost[annulus] = rows[0, BELOW_GRID]
        for bin in range(len(grid.nominal)):
            mass = rows[0, bin]
            if mass > 0:
                properties = (rows[1, bin] / mass, rows[2, bin] / mass, batches.accretion_rate[annulus, bin])
                add_bodies(batches, annulus, bin, mass / grid.nominal[bin], mass, properties)


def deposit_debris(
    batches: Batches, grid: Grid, debris: Floats, passed_down: float, dust_returns: Floats
) -> Floats:
    """Add recorded debris to the batches, and return the mass that fell below the grid in each annulus."""
    lost = np.empty(len(debris))
    _deposit(batches, grid, debris, passed_down, dust_returns, lost)
    return lost


@inlined
def _make_whole(batches: Batches, grid: Grid, annulus: int) -> float:
    """Round small counts to whole numbers, and return the mass that falls below the grid.

    Spare mass becomes smaller bodies, so rounding never makes a body grow.
    """
    lost = 0.0
    for bin in range(len(grid.nominal) - 1, -1, -1):
        number = batches.number[annulus, bin]
        if number < COUNTABLE and (number > 0 or batches.mass[annulus, bin] > 0):
            whole = float(math.floor(number + 0.5))
            if whole == 0 or number > whole * (1 + 1e-6):
                spare = remove_bodies(batches, annulus, bin, number - whole)
                if bin:
                    bodies = spare / grid.nominal[bin - 1]
                    add_bodies(batches, annulus, bin - 1, bodies, spare, properties_of(batches, annulus, bin))
                else:
                    lost += spare
            batches.number[annulus, bin] = whole
    return lost


@entry
def join_all(batches: Batches, arrivals: Batches) -> None:
    for annulus in range(batches.number.shape[0]):
        for bin in range(batches.number.shape[1]):
            number, mass = arrivals.number[annulus, bin], arrivals.mass[annulus, bin]
            add_bodies(batches, annulus, bin, number, mass, properties_of(arrivals, annulus, bin))


@entry
def _rebin(batches: Batches, grid: Grid, dust_returns: Floats, movers: Batches, lost: Floats) -> None:
    """`movers` is one empty annulus. It holds the batches that change bin until all have been checked."""
    only = len(movers.number) - 1
    for annulus in range(len(dust_returns)):
        lost[annulus] = _make_whole(batches, grid, annulus)
        moved = False
        for bin in range(len(grid.nominal)):
            number, mass = batches.number[annulus, bin], batches.mass[annulus, bin]
            if number > 0 and not grid.edges[bin] * number <= mass < grid.edges[bin + 1] * number:
                destination = bin_of(grid, mass / number, bin)
                if destination == BELOW_GRID and mass > (1 - ROUND_OFF) * grid.edges[0] * number:
                    destination = 0
                remove_bodies(batches, annulus, bin, number)
                if (
                    destination == BELOW_GRID
                    and dust_returns[annulus] > 0
                    and mass > COUNTABLE * grid.nominal[0]
                ):
                    destination, number = 0, mass / grid.nominal[0]
                if destination == BELOW_GRID:
                    lost[annulus] += mass
                else:
                    add_bodies(movers, only, destination, number, mass, properties_of(batches, annulus, bin))
                    moved = True
        for bin in range(len(grid.nominal) if moved else 0):
            number = movers.number[only, bin]
            add_bodies(
                batches,
                annulus,
                bin,
                number,
                remove_bodies(movers, only, bin, number),
                properties_of(movers, only, bin),
            )


def rebin(batches: Batches, grid: Grid, dust_returns: Floats) -> Floats:
    """Round small counts and move each batch to its bin. Returns each annulus's mass below the grid."""
    lost = np.empty(len(dust_returns))
    _rebin(batches, grid, dust_returns, batches.blank(annuli=1), lost)
    return lost
