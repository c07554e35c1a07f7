"""From collision rates to flows of mass between the bins of each annulus.

Frequent collisions become continuous flows, each in proportion to the mass of the batch that it leaves. Rare
ones are drawn as discrete events and left to `events.py`. In a collision the body from the higher bin is the
target and the other is the projectile. The remnant is the target afterwards, and the rest is debris.
The OpenCL version is `kernels_cl/flows/flows.cl`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.swarm.batches import COUNTABLE, record_debris
from oligarch.engine.coagulation.swarm.debris import (
    BELOW_GRID,
    DebrisTable,
    add_debris,
    look_up,
    spread_debris,
)
from oligarch.engine.coagulation.swarm.grid import Grid, bin_of
from oligarch.engine.compiled.aligned import aligned
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.compiled.lanes import WIDTH, broadcast, load, padded, store, sum_lanes
from oligarch.engine.runtime.random import uniform
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.records import Floats

RARE_COUNT = 30.0
"""A pair of batches that expects fewer collisions than this in a step gets a random whole number of them."""

MAX_BIN_SHIFT = 0.3
"""If the mean mass of a numerous batch would move by more than this many bins in a step, the mean is held
fixed and bodies move to the next bin instead."""

MIN_JUMP_GAIN = 0.1
"""Sharing a mass gain g among all bodies of a batch loses the spread of masses that it causes, and growth
lags. So if g is more than this fraction of the gap in mass to the next bin, a fraction (g/gap)^2 of the
targets jumps to that bin, which keeps N m^2 exact. Smaller gains make no jumps, since those would put a
spurious tail of large bodies ahead of runaway growth."""

BIN_MARGIN = 0.03
"""A body whose mass changes by less than this fraction of a bin stays in its batch, even past its edge."""

MIN_RATE = 1e-200
"""Per second. Lower rates count as zero, which keeps their products from underflowing."""

# Rows of `Flows.sums`. All are per second.
NEW_MASS = 0  # mass of the new bodies (debris and remnants) that this annulus's collisions put in a bin
NEW_ECC2 = 1  # the same, weighted by their e^2
NEW_INC2 = 2
REMNANT_MASS = 3  # the part of those three that is not debris
REMNANT_ECC2 = 4
REMNANT_INC2 = 5
REMNANTS = 6  # number of remnants that arrive
MASS_GAIN = 7  # mass gained by bodies that stay in the bin
DEBRIS = 8  # debris that stays in this annulus and arrives in the bin
LEAVING = 9  # probability that a body leaves the bin
INCOMING = 10  # mass of the projectiles from the bin, of any annulus, that hit this annulus's targets
FLOWING = 11  # the part of INCOMING that is in frequent collisions
KEPT = 12  # the part of FLOWING that the targets keep
ACCRETED = 13  # mass that hits one body of the bin
DAMPING = 14  # four rows: heating and cooling of the bodies that stay, as in the rates' layout
RARE_GROWTH = 18  # expected change of N m^2 by rare collisions
MOVED = 19  # scratch: the fraction of the current target's mass that moves to the bin as remnants
SUM_ROWS = 20


class Flows(NamedTuple):
    """Working arrays, each with the annulus as its first axis. Rows are valid only where they are used."""

    transfer: Floats
    """(annuli, from bin, to bin): the fraction of a batch's mass that moves per second."""
    kept: Floats
    """(annuli, projectile bin, to bin): projectile mass per second that ends in this annulus's targets."""
    shed: Floats
    """Likewise for projectile mass that ends as debris."""
    sums: Floats
    """(annuli, SUM_ROWS, bins)"""
    events: NDArray[np.int32]
    """(annuli, event, 4): target row, partner bin, count and partner annulus of the rare collisions."""
    energies: Floats
    """(annuli, event): their impact energies per unit total mass."""
    event_count: NDArray[np.int64]
    outcomes: Floats
    """(annuli, bin, 3): the current target's projectile mass, ejected fraction and largest fragment."""

    @classmethod
    def allocate(cls, annuli: int, bins: int) -> "Flows":
        transfer, kept, shed = aligned(3, annuli, bins, padded(bins + 1))
        events = np.empty((annuli, bins * (bins + 1) // 2, 4), dtype=np.int32)
        sums = aligned(annuli, SUM_ROWS, padded(bins + 1))
        energies, counts = np.empty(events.shape[:2]), np.zeros(annuli, dtype=np.int64)
        return cls(transfer, kept, shed, sums, events, energies, counts, np.empty((annuli, bins, 3)))


class Collisions(NamedTuple):
    """The inputs to the collisions of one step."""

    pairs: Pairs
    rates: Rates
    grid: Grid
    table: DebrisTable
    free_collide: bool
    """Whether targets that are not entrained collide."""
    entrained_collide: bool
    dt: Floats
    """Seconds, for each annulus. A waiting annulus has 0: it loses no mass, but its targets still gain."""
    span: Floats
    """Each annulus's whole timestep in seconds, even if it waits. It decides which collisions are rare."""
    key: int


@inlined
def clear(rows: Floats, row: int) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, (row, first), broadcast(0.0))


@inlined
def add_scaled(rows: Floats, row: int, factor: float, source: Floats, source_row: int) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, (row, first), load(rows, (row, first)) + factor * load(source, (source_row, first)))


@inlined
def row_sum(rows: Floats, row: int) -> float:
    partial = broadcast(0.0)
    for first in range(0, rows.shape[1], WIDTH):
        partial += load(rows, (row, first))
    return sum_lanes(partial)


@inlined
def _add_remnants(sums: Floats, bin: int, number: float, mass: float, ecc2: float, inc2: float) -> None:
    sums[REMNANTS, bin] += number
    sums[REMNANT_MASS, bin] += mass
    sums[REMNANT_ECC2, bin] += mass * ecc2
    sums[REMNANT_INC2, bin] += mass * inc2


class _Target(NamedTuple):
    """A batch, as the target of collisions."""

    annulus: int
    row: int
    bin: int
    number: float
    mass: float
    """The mass of one body."""
    ecc2: float
    inc2: float
    per_mass: float
    per_gap: float
    """One over the difference in mass to the next bin."""
    lowest: float
    highest: float
    """A remnant between these two masses stays in the bin."""
    span: float


class _Impacts(NamedTuple):
    """The collisions of a target with the projectiles of one bin. Masses are those of one collision."""

    bin: int
    rate: float
    """Collisions per second on one body of the target batch."""
    frequency: float
    """Collisions per second on the whole batch."""
    projectile: float
    ejected: float
    gain: float
    top: float
    """The `bin_coordinate` of the largest fragment."""


class _Product(NamedTuple):
    """The e^2 and i^2 of the centre of mass of a collision."""

    ecc2: float
    inc2: float
    mass_fraction: float
    """The projectile's fraction of the total mass."""
    projectile_ecc2: float
    projectile_inc2: float
    """The projectile's contributions to `ecc2` and `inc2`."""


@inlined
def _target(step: Collisions, annulus: int, row: int) -> _Target:
    targets, grid, bin = step.pairs.targets, step.grid, step.pairs.target_index[row, at.BIN]
    number, mass = targets[row, at.NUMBER], targets[row, at.MASS]
    ecc2, inc2 = targets[row, at.ECC2], targets[row, at.INC2]
    per_mass, margin = 1 / mass, BIN_MARGIN * mass / grid.per_log
    lowest, highest = min(grid.edges[bin], mass - margin), max(grid.edges[bin + 1], mass + margin)
    per_gap, span = per_mass / (grid.spacing - 1), step.span[annulus]
    return _Target(annulus, row, bin, number, mass, ecc2, inc2, per_mass, per_gap, lowest, highest, span)


@inlined
def _look_up_outcomes(step: Collisions, target: _Target, outcomes: Floats) -> None:
    """Look up the outcomes of all of a target's impacts. In a loop of their own, the slow reads overlap."""
    hits = step.rates.hits[target.row]
    for bin in range(np.uintp(target.bin + 1)):
        if hits[at.HITS, bin] > MIN_RATE:
            per_rate = 1 / hits[at.HITS, bin]
            projectile, energy = hits[at.HIT_MASS, bin] * per_rate, hits[at.HIT_ENERGY, bin] * per_rate
            outcomes[bin, 0] = projectile
            outcomes[bin, 1], outcomes[bin, 2] = look_up(step.table, target.bin, bin, energy)


@inlined
def _impacts(step: Collisions, target: _Target, outcomes: Floats, bin: int) -> _Impacts:
    rate = step.rates.hits[target.row, at.HITS, bin]
    projectile, fraction, top = outcomes[bin, 0], outcomes[bin, 1], outcomes[bin, 2]
    ejected = fraction * (target.mass + projectile)
    return _Impacts(bin, rate, rate * target.number, projectile, ejected, projectile - ejected, top)


@inlined
def _product(step: Collisions, target: _Target, hit: _Impacts) -> _Product:
    mass_fraction = hit.projectile / (target.mass + hit.projectile)
    ecc2 = mass_fraction**2 * step.pairs.partners[target.annulus, at.ECC2, hit.bin]
    inc2 = mass_fraction**2 * step.pairs.partners[target.annulus, at.INC2, hit.bin]
    target_fraction2 = (1 - mass_fraction) ** 2
    return _Product(
        target_fraction2 * target.ecc2 + ecc2,
        target_fraction2 * target.inc2 + inc2,
        mass_fraction,
        ecc2,
        inc2,
    )


@inlined
def _draw_events(step: Collisions, flows: Flows, target: _Target, hit: _Impacts) -> None:
    """Draw a whole number of rare collisions, for `events.py` to carry out."""
    annulus, bins = target.annulus, len(step.grid.nominal)
    growth = hit.gain * (2 * target.mass + hit.gain) - hit.projectile**2
    flows.sums[annulus, RARE_GROWTH, target.bin] += hit.frequency * abs(growth)
    random_number = uniform(step.key, (annulus * bins + target.bin) * bins + hit.bin)
    count = int(hit.frequency * step.dt[annulus] + random_number)
    if count:
        index, hits = flows.event_count[annulus], step.rates.hits[target.row]
        event = flows.events[annulus, index]
        event[0], event[1], event[2] = target.row, hit.bin, count
        flows.energies[annulus, index] = hits[at.HIT_ENERGY, hit.bin] / hit.rate
        flows.event_count[annulus] += 1


@inlined
def _shed(flows: Flows, target: _Target, hit: _Impacts, product: _Product) -> None:
    """Count the projectiles and record the debris, which comes from them first and then from the target."""
    sums, shed = flows.sums[target.annulus], flows.shed[target.annulus]
    if sums[FLOWING, hit.bin] == 0:
        clear(flows.kept[target.annulus], hit.bin)
        clear(shed, hit.bin)
    sums[FLOWING, hit.bin] += hit.frequency * hit.projectile
    if hit.ejected > 0:
        record_debris(sums, hit.top, hit.frequency * hit.ejected, product.ecc2, product.inc2)
        add_debris(shed, hit.bin, hit.top, hit.frequency * min(hit.ejected, hit.projectile))
        if hit.gain < 0:
            eroded = hit.rate * min(-hit.gain * target.per_mass, 1.0)
            add_debris(flows.transfer[target.annulus], target.bin, hit.top, eroded)


@inlined
def _jump_to_next_bin(
    step: Collisions, flows: Flows, target: _Target, hit: _Impacts, product: _Product
) -> float:
    """Move a fraction of the targets to the next bin if the gain is large. Returns the gain of the rest."""
    sums, gap_fraction, above = flows.sums[target.annulus], hit.gain * target.per_gap, target.bin + 1
    jump_rate = hit.rate * gap_fraction**2
    jumps = jump_rate * target.number
    if not (
        MIN_JUMP_GAIN < gap_fraction < 1
        and jumps * target.span > RARE_COUNT
        and above < len(step.grid.nominal)
    ):
        return hit.gain
    jump_gain = jumps / target.per_gap
    sums[LEAVING, target.bin] += jump_rate
    sums[MOVED, above] += jump_rate
    _add_remnants(sums, above, jumps, jumps * target.mass + jump_gain, product.ecc2, product.inc2)
    flows.kept[target.annulus, hit.bin, above] += jump_gain
    sums[KEPT, hit.bin] += jump_gain
    return hit.gain * (1 - gap_fraction)


@inlined
def _shift_bins(step: Collisions, sums: Floats, target: _Target, mass_rate: float) -> None:
    """Move bodies to a neighbouring bin if their mass changes too fast. `mass_rate` is in g/s per body."""
    grid, number = step.grid, target.number
    if abs(mass_rate) * target.per_mass * target.span * grid.per_log > MAX_BIN_SHIFT and number > COUNTABLE:
        destination, ratio = (
            (target.bin + 1, grid.spacing) if mass_rate > 0 else (target.bin - 1, 1 / grid.spacing)
        )
        if destination < len(grid.nominal):
            rate = mass_rate * target.per_mass / (ratio - 1)
            sums[LEAVING, target.bin] += rate
            sums[MOVED, destination] += rate * ratio
            moved = rate * number
            _add_remnants(sums, destination, moved, moved * ratio * target.mass, target.ecc2, target.inc2)


@inlined
def _finish_transfer(step: Collisions, flows: Flows, target: _Target) -> None:
    """Spread the target's own debris over the bins, and add the remnants that have moved."""
    transfer, sums, own_bin = flows.transfer[target.annulus], flows.sums[target.annulus], target.bin
    transfer[own_bin, BELOW_GRID] += sums[MOVED, BELOW_GRID]
    sums[MOVED, BELOW_GRID] = 0.0
    dust_returns = step.pairs.partners[target.annulus, at.ENTRAINED, 0] > 0
    spread_debris(transfer, own_bin, step.grid, step.table.passed_down, dust_returns)
    add_scaled(sums, DEBRIS, target.number * target.mass, transfer, own_bin)
    add_scaled(transfer, own_bin, 1.0, sums, MOVED)
    clear(sums, MOVED)


@entry
def _target_flows(step: Collisions, flows: Flows, annulus: int, row: int) -> None:
    """Add the flows of all collisions in which one batch is the target."""
    target, sums, grid = _target(step, annulus, row), flows.sums[annulus], step.grid
    own_bin, outcomes = target.bin, flows.outcomes[annulus]
    _look_up_outcomes(step, target, outcomes)
    mass_rate = accreted = damping_rate = ecc_heating = inc_heating = 0.0
    for bin in range(own_bin + 1):
        if not step.rates.hits[row, at.HITS, bin] > MIN_RATE:
            continue
        hit = _impacts(step, target, outcomes, bin)
        accreted += hit.rate * hit.projectile
        sums[INCOMING, bin] += hit.frequency * hit.projectile
        if hit.frequency * target.span < RARE_COUNT:
            _draw_events(step, flows, target, hit)
            continue

        product = _product(step, target, hit)
        _shed(flows, target, hit, product)
        gain, remnant, destination = hit.gain, max(target.mass + hit.gain, 0.0), own_bin
        if not target.lowest <= remnant < target.highest:
            destination = bin_of(grid, remnant, own_bin) if remnant >= grid.edges[0] else BELOW_GRID
        if destination == own_bin:
            gain = _jump_to_next_bin(step, flows, target, hit, product)
            mass_rate += hit.rate * gain
            damping_rate += hit.rate * product.mass_fraction * (2 - product.mass_fraction)
            ecc_heating += hit.rate * product.projectile_ecc2
            inc_heating += hit.rate * product.projectile_inc2
            sums[MASS_GAIN, own_bin] += hit.frequency * max(gain, 0.0)
        else:
            sums[LEAVING, own_bin] += hit.rate
            sums[MOVED, destination] += hit.rate * min(remnant * target.per_mass, 1.0)
            _add_remnants(
                sums, destination, hit.frequency, hit.frequency * remnant, product.ecc2, product.inc2
            )
        if gain > 0:
            flows.kept[annulus, bin, destination] += hit.frequency * gain
            sums[KEPT, bin] += hit.frequency * gain

    _shift_bins(step, sums, target, mass_rate)
    _finish_transfer(step, flows, target)
    sums[ACCRETED, own_bin] = accreted
    sums[DAMPING + at.ECC_HEATING, own_bin] = ecc_heating
    sums[DAMPING + at.ECC_COOLING, own_bin] = damping_rate * target.ecc2
    sums[DAMPING + at.INC_HEATING, own_bin] = inc_heating
    sums[DAMPING + at.INC_COOLING, own_bin] = damping_rate * target.inc2


@inlined
def _annulus_flows(step: Collisions, flows: Flows, annulus: int) -> None:
    """Fill one annulus's part of `flows`, except for what its batches lose as projectiles."""
    pairs, sums = step.pairs, flows.sums[annulus]
    for row in range(SUM_ROWS):
        clear(sums, row)
    flows.event_count[annulus] = 0
    for row in range(pairs.groups[annulus, at.FIRST_TARGET], pairs.groups[annulus, at.END_TARGET]):
        clear(flows.transfer[annulus], pairs.target_index[row, at.BIN])
        if step.entrained_collide if pairs.targets[row, at.ENTRAINED] > 0 else step.free_collide:
            _target_flows(step, flows, annulus, row)
    dust_returns = pairs.partners[annulus, at.ENTRAINED, 0] > 0
    for bin in range(len(step.grid.nominal)):
        if sums[FLOWING, bin] > 0:
            spread_debris(flows.shed[annulus], bin, step.grid, step.table.passed_down, dust_returns)
    for row in range(3):
        spread_debris(sums, NEW_MASS + row, step.grid, step.table.passed_down, dust_returns)
        add_scaled(sums, NEW_MASS + row, 1.0, sums, REMNANT_MASS + row)


@entry
def gather_flows(start: int, stride: int, step: Collisions, flows: Flows) -> None:
    """Gather the flows and draw the events of every `stride`-th annulus."""
    for annulus in range(start, len(flows.sums), stride):
        _annulus_flows(step, flows, annulus)
