"""From collision rates to flows of mass between the slots of each annulus.

Frequent collisions become continuous flows, each in proportion to the mass of the batch that gives it up.
Rare ones are drawn as whole events and left to `events.py`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.batches import COUNTABLE, note_debris
from oligarch.engine.coagulation.compiling import inline, loop
from oligarch.engine.coagulation.debris import (
    BELOW_GRID,
    DebrisTable,
    add_debris,
    look_up,
    spread_debris,
)
from oligarch.engine.coagulation.grid import Grid, slot_of
from oligarch.engine.lanes import WIDTH, load, padded, spread, store, total
from oligarch.engine.random import uniform
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.state.records import Floats

RARE = 30.0
"""Pairs that expect fewer collisions than this in a step get a whole number of them."""

FAST_DRIFT = 0.3
"""A numerous batch whose mean mass would move by more slots than this in a step keeps its mean instead,
and hands bodies to the next slot."""

NOTABLE_GAIN = 0.1
"""Sharing a gain g among all bodies of a batch loses the spread of masses that it makes, and growth lags.
So if g is more than this part of the gap to the next slot, the part (g/gap)^2 of the targets jumps that gap,
which keeps N m^2 exact. Smaller gains make no jumps: those would send a false tail ahead of a runaway."""

# Rows of `Flows.sums`. All are per second.
NEW_MASS = 0  # mass of the new bodies (debris and remnants) that this annulus's collisions put in a slot
NEW_ECC2 = 1  # the same, weighted by their e^2
NEW_INC2 = 2
REMNANT_MASS = 3  # the part of those three that is not debris
REMNANT_ECC2 = 4
REMNANT_INC2 = 5
REMNANTS = 6  # number of remnants that arrive
COATING = 7  # mass gained by bodies that stay in the slot
DEBRIS = 8  # debris that stays in this annulus and arrives in the slot
LEAVING = 9  # chance that a body leaves the slot
INCOMING = 10  # mass of the projectiles from the slot, of any annulus, that hit this annulus's targets
FLOWING = 11  # the part of that which is not rare
KEPT = 12  # the part of that which the targets keep
ACCRETED = 13  # mass that hits one body of the slot
DAMPING = 14  # four rows: heating and cooling of the bodies that stay, as in rate_layout
RARE_GROWTH = 18  # expected change of N m^2 by rare collisions
MOVED = 19  # scratch: the part of the present target that moves to the slot as remnants
SUM_ROWS = 20


class Flows(NamedTuple):
    """Working arrays, each with the annulus as its first axis. Rows are valid only where they are used."""

    transfer: Floats
    """(annuli, from slot, to slot): the part of a batch's mass that moves per second."""
    kept: Floats
    """(annuli, projectile slot, to slot): projectile mass per second that ends in this annulus's targets."""
    shed: Floats
    """Likewise for projectile mass that ends as debris."""
    sums: Floats
    events: NDArray[np.int32]
    """(annuli, event, 4): target row, partner slot, count and partner annulus of the rare collisions."""
    event_count: NDArray[np.int64]

    @classmethod
    def allocate(cls, annuli: int, slots: int) -> "Flows":
        transfer, kept, shed = np.empty((3, annuli, slots, padded(slots + 1)))
        events = np.empty((annuli, slots * (slots + 1) // 2, 4), dtype=np.int32)
        sums = np.empty((annuli, SUM_ROWS, padded(slots + 1)))
        return cls(transfer, kept, shed, sums, events, np.zeros(annuli, dtype=np.int64))


class Collisions(NamedTuple):
    """All that decides the collisions of one step."""

    pairs: Pairs
    rates: Rates
    grid: Grid
    table: DebrisTable
    free_collide: bool
    """Whether targets that are not entrained collide."""
    entrained_collide: bool
    dt: float
    key: int


@inline
def clear(rows: Floats, row: int) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, (row, first), spread(0.0))


@inline
def add_scaled(rows: Floats, row: int, factor: float, source: Floats, source_row: int) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, (row, first), load(rows, (row, first)) + factor * load(source, (source_row, first)))


@inline
def row_sum(rows: Floats, row: int) -> float:
    partial = spread(0.0)
    for first in range(0, rows.shape[1], WIDTH):
        partial += load(rows, (row, first))
    return total(partial)


@inline
def _add_remnants(sums: Floats, slot: int, number: float, mass: float, ecc2: float, inc2: float) -> None:
    sums[REMNANTS, slot] += number
    sums[REMNANT_MASS, slot] += mass
    sums[REMNANT_ECC2, slot] += mass * ecc2
    sums[REMNANT_INC2, slot] += mass * inc2


@loop
def _target_flows(step: Collisions, flows: Flows, annulus: int, row: int) -> None:
    """All collisions in which one batch is the target."""
    pairs, hits, grid = step.pairs, step.rates.hits, step.grid
    transfer, kept, shed, sums = (
        flows.transfer[annulus],
        flows.kept[annulus],
        flows.shed[annulus],
        flows.sums[annulus],
    )
    own, number, mass = (
        pairs.target_index[row, at.SLOT],
        pairs.targets[row, at.NUMBER],
        pairs.targets[row, at.MASS],
    )
    ecc2, inc2 = pairs.targets[row, at.ECC2], pairs.targets[row, at.INC2]
    slots, per_mass, slight = len(grid.nominal), 1 / mass, 0.03 * mass / grid.per_log
    lowest, highest = min(grid.edges[own], mass - slight), max(grid.edges[own + 1], mass + slight)
    per_gap = per_mass / (grid.spacing - 1)
    drift = accreted = slowing = ecc_heating = inc_heating = 0.0
    for slot in range(own + 1):
        rate = hits[row, at.HITS, slot]
        if not rate > 1e-200:
            continue
        per_rate = 1 / rate
        other = hits[row, at.HIT_MASS, slot] * per_rate
        fraction, top = look_up(step.table, own, slot, hits[row, at.HIT_ENERGY, slot] * per_rate)
        ejected = fraction * (mass + other)
        gain, frequency = other - ejected, rate * number
        accreted += rate * other
        sums[INCOMING, slot] += frequency * other
        if frequency * step.dt < RARE:
            sums[RARE_GROWTH, own] += frequency * abs(gain * (2 * mass + gain) - other**2)
            count = int(frequency * step.dt + uniform(step.key, (annulus * slots + own) * slots + slot))
            if count:
                event = flows.events[annulus, flows.event_count[annulus]]
                event[0], event[1], event[2] = row, slot, count
                flows.event_count[annulus] += 1
            continue

        if sums[FLOWING, slot] == 0:
            clear(kept, slot)
            clear(shed, slot)
        sums[FLOWING, slot] += frequency * other
        light = other / (mass + other)
        from_ecc, from_inc = (
            light**2 * pairs.partners[annulus, at.ECC2, slot],
            light**2 * pairs.partners[annulus, at.INC2, slot],
        )
        product_ecc2, product_inc2 = (1 - light) ** 2 * ecc2 + from_ecc, (1 - light) ** 2 * inc2 + from_inc
        if ejected > 0:
            note_debris(sums, top, frequency * ejected, product_ecc2, product_inc2)
            add_debris(shed, slot, top, frequency * min(ejected, other))
            if gain < 0:
                add_debris(transfer, own, top, rate * min(-gain * per_mass, 1.0))

        remnant, destination = max(mass + gain, 0.0), own
        if not lowest <= remnant < highest:
            destination = slot_of(grid, remnant, own) if remnant >= grid.edges[0] else BELOW_GRID
        if destination == own:
            jumping = rate * (gain * per_gap) ** 2
            if NOTABLE_GAIN < gain * per_gap < 1 and jumping * number * step.dt > RARE and own + 1 < slots:
                sums[LEAVING, own] += jumping
                sums[MOVED, own + 1] += jumping
                jumps, taken_along = jumping * number, jumping * number / per_gap
                _add_remnants(sums, own + 1, jumps, jumps * mass + taken_along, product_ecc2, product_inc2)
                kept[slot, own + 1] += taken_along
                sums[KEPT, slot] += taken_along
                gain *= 1 - gain * per_gap
            drift += rate * gain
            slowing += rate * light * (2 - light)
            ecc_heating += rate * from_ecc
            inc_heating += rate * from_inc
            sums[COATING, own] += frequency * max(gain, 0.0)
        else:
            sums[LEAVING, own] += rate
            sums[MOVED, destination] += rate * min(remnant * per_mass, 1.0)
            _add_remnants(sums, destination, frequency, frequency * remnant, product_ecc2, product_inc2)
        if gain > 0:
            kept[slot, destination] += frequency * gain
            sums[KEPT, slot] += frequency * gain

    if abs(drift) * per_mass * step.dt * grid.per_log > FAST_DRIFT and number > COUNTABLE:
        destination, ratio = (own + 1, grid.spacing) if drift > 0 else (own - 1, 1 / grid.spacing)
        if destination < slots:
            rate = drift * per_mass / (ratio - 1)
            sums[LEAVING, own] += rate
            sums[MOVED, destination] += rate * ratio
            _add_remnants(sums, destination, rate * number, rate * number * ratio * mass, ecc2, inc2)

    transfer[own, BELOW_GRID] += sums[MOVED, BELOW_GRID]
    sums[MOVED, BELOW_GRID] = 0.0
    spread_debris(transfer, own, grid, step.table.passed_down, pairs.partners[annulus, at.ENTRAINED, 0] > 0)
    add_scaled(sums, DEBRIS, number * mass, transfer, own)
    add_scaled(transfer, own, 1.0, sums, MOVED)
    clear(sums, MOVED)
    sums[ACCRETED, own] = accreted
    sums[DAMPING + at.ECC_HEATING, own], sums[DAMPING + at.ECC_COOLING, own] = ecc_heating, slowing * ecc2
    sums[DAMPING + at.INC_HEATING, own], sums[DAMPING + at.INC_COOLING, own] = inc_heating, slowing * inc2


@inline
def gather_flows(step: Collisions, flows: Flows, annulus: int) -> None:
    """Fill one annulus's part of `flows`, except for what its batches lose as projectiles."""
    pairs, sums = step.pairs, flows.sums[annulus]
    for row in range(SUM_ROWS):
        clear(sums, row)
    flows.event_count[annulus] = 0
    for row in range(pairs.groups[annulus, at.FIRST_TARGET], pairs.groups[annulus, at.END_TARGET]):
        clear(flows.transfer[annulus], pairs.target_index[row, at.SLOT])
        if step.entrained_collide if pairs.targets[row, at.ENTRAINED] > 0 else step.free_collide:
            _target_flows(step, flows, annulus, row)
    dust_returns = pairs.partners[annulus, at.ENTRAINED, 0] > 0
    for slot in range(len(step.grid.nominal)):
        if sums[FLOWING, slot] > 0:
            spread_debris(flows.shed[annulus], slot, step.grid, step.table.passed_down, dust_returns)
    for row in range(3):
        spread_debris(sums, NEW_MASS + row, step.grid, step.table.passed_down, dust_returns)
        add_scaled(sums, NEW_MASS + row, 1.0, sums, REMNANT_MASS + row)
