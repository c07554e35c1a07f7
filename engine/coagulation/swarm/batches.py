"""Bookkeeping on batches: taking bodies out, putting them in, and keeping each whole and in its slot."""

import math

import numpy as np

from oligarch.engine.coagulation.swarm.debris import BELOW_GRID, add_debris, spread_debris
from oligarch.engine.coagulation.swarm.grid import Batches, Grid, slot_of
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.runtime.random import uniform
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.records import Floats

COUNTABLE = 64.0
"""A batch with fewer bodies than this always holds a whole number of them."""

Traits = tuple[float, float, float]
"""e^2, i^2 and accretion rate: what a body takes along to another batch."""


@inlined
def traits_of(batches: Batches, annulus: int, slot: int) -> Traits:
    return batches.ecc2[annulus, slot], batches.inc2[annulus, slot], batches.accretion_rate[annulus, slot]


@inlined
def join(batches: Batches, annulus: int, slot: int, number: float, mass: float, traits: Traits) -> None:
    """Add bodies to a batch. Traits mix by mass."""
    if mass > 0:
        old, combined = batches.mass[annulus, slot], batches.mass[annulus, slot] + mass
        stay, come = old / combined, mass / combined
        batches.number[annulus, slot] += number
        batches.mass[annulus, slot] = combined
        batches.ecc2[annulus, slot] = stay * batches.ecc2[annulus, slot] + come * traits[0]
        batches.inc2[annulus, slot] = stay * batches.inc2[annulus, slot] + come * traits[1]
        batches.accretion_rate[annulus, slot] = (
            stay * batches.accretion_rate[annulus, slot] + come * traits[2]
        )


@inlined
def take(batches: Batches, annulus: int, slot: int, number: float) -> float:
    """Remove up to `number` bodies at the batch's present mean mass, and return their mass."""
    present, mass = batches.number[annulus, slot], batches.mass[annulus, slot]
    taken = mass if number >= present else mass * (number / present)
    batches.number[annulus, slot] = max(present - number, 0.0)
    batches.mass[annulus, slot] = mass - taken
    return taken


@inlined
def whole_bodies(expected: float, present: float, key: int, index: int) -> float:
    """A whole number with the expected mean, and no more than are present."""
    return min(np.floor(expected + uniform(key, index)), present)


def dust_returns(partners: Floats) -> Floats:
    """1 for each annulus whose gas entrains the smallest grains."""
    return partners[:, at.ENTRAINED, 0].copy()


def debris_notes(annuli: int, grid: Grid) -> Floats:
    """Room for `note_debris`: rows of mass, mass e^2 and mass i^2 for each annulus."""
    return np.zeros((annuli, 3, len(grid.nominal) + 1))


@inlined
def note_debris(notes: Floats, top: float, mass: float, ecc2: float, inc2: float) -> None:
    add_debris(notes, 0, top, mass)
    add_debris(notes, 1, top, mass * ecc2)
    add_debris(notes, 2, top, mass * inc2)


@entry
def _deposit(
    batches: Batches, grid: Grid, notes: Floats, passed_down: float, dust_returns: Floats, lost: Floats
) -> None:
    for annulus in range(len(notes)):
        rows = notes[annulus]
        for row in range(3):
            spread_debris(rows, row, grid, passed_down, dust_returns[annulus] > 0)
        lost[annulus] = rows[0, BELOW_GRID]
        for slot in range(len(grid.nominal)):
            mass = rows[0, slot]
            if mass > 0:
                traits = (rows[1, slot] / mass, rows[2, slot] / mass, batches.accretion_rate[annulus, slot])
                join(batches, annulus, slot, mass / grid.nominal[slot], mass, traits)


def deposit_debris(
    batches: Batches, grid: Grid, notes: Floats, passed_down: float, dust_returns: Floats
) -> Floats:
    """Add noted debris to the batches, and return the mass that fell below the grid in each annulus."""
    lost = np.empty(len(notes))
    _deposit(batches, grid, notes, passed_down, dust_returns, lost)
    return lost


@inlined
def _make_whole(batches: Batches, grid: Grid, annulus: int) -> float:
    """Round small counts. Spare mass becomes smaller bodies, so rounding never makes a body grow."""
    lost = 0.0
    for slot in range(len(grid.nominal) - 1, -1, -1):
        number = batches.number[annulus, slot]
        if number < COUNTABLE and (number > 0 or batches.mass[annulus, slot] > 0):
            whole = float(math.floor(number + 0.5))
            if whole == 0 or number > whole * (1 + 1e-6):
                spare = take(batches, annulus, slot, number - whole)
                if slot:
                    bodies = spare / grid.nominal[slot - 1]
                    join(batches, annulus, slot - 1, bodies, spare, traits_of(batches, annulus, slot))
                else:
                    lost += spare
            batches.number[annulus, slot] = whole
    return lost


@entry
def join_all(batches: Batches, arrivals: Batches) -> None:
    for annulus in range(batches.number.shape[0]):
        for slot in range(batches.number.shape[1]):
            number, mass = arrivals.number[annulus, slot], arrivals.mass[annulus, slot]
            join(batches, annulus, slot, number, mass, traits_of(arrivals, annulus, slot))


@entry
def _settle(batches: Batches, grid: Grid, dust_returns: Floats, movers: Batches, lost: Floats) -> None:
    """`movers` is one empty annulus, where those that change slot wait until all have been looked at."""
    only = len(movers.number) - 1
    for annulus in range(len(dust_returns)):
        lost[annulus] = _make_whole(batches, grid, annulus)
        moved = False
        for slot in range(len(grid.nominal)):
            number, mass = batches.number[annulus, slot], batches.mass[annulus, slot]
            if number > 0 and not grid.edges[slot] * number <= mass < grid.edges[slot + 1] * number:
                destination = slot_of(grid, mass / number, slot)
                take(batches, annulus, slot, number)
                if (
                    destination == BELOW_GRID
                    and dust_returns[annulus] > 0
                    and mass > COUNTABLE * grid.nominal[0]
                ):
                    destination, number = 0, mass / grid.nominal[0]
                if destination == BELOW_GRID:
                    lost[annulus] += mass
                else:
                    join(movers, only, destination, number, mass, traits_of(batches, annulus, slot))
                    moved = True
        for slot in range(len(grid.nominal) if moved else 0):
            number = movers.number[only, slot]
            join(
                batches,
                annulus,
                slot,
                number,
                take(movers, only, slot, number),
                traits_of(movers, only, slot),
            )


def settle(batches: Batches, grid: Grid, dust_returns: Floats) -> Floats:
    """Round small counts and move each batch to its slot. Returns each annulus's mass below the grid."""
    lost = np.empty(len(dust_returns))
    _settle(batches, grid, dust_returns, batches.blank(annuli=1), lost)
    return lost
