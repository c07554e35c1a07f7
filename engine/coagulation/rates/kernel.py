"""The pair rates in numba: with `terms.py`, the twin of `kernels_cl/rates/rates.cl`.

A block's arithmetic is one chain of some 500 cycles, too long for a processor to overlap with the next. So
the blocks that a target meets are listed, and go through each stage together, by way of a table of `notes`.
"""

from typing import Any, NamedTuple

from numpy import uintp

from oligarch.engine.coagulation.rates import terms
from oligarch.engine.coagulation.rates.terms import Batch, Exchange, Logarithms, Motion, Stirring
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    bitmask,
    broadcast,
    lanes_of,
    load,
    maximum,
    minimum,
    store,
    sum_lanes,
    where,
)
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.records import Floats, Ints

# What is noted of each block.
_HILL = 0
_INVERSE_HILL = 1
_MOTION = 2  # four rows
_PER_AREA = 6
_DISTANT = 7
_STIRRING = 8  # four rows, which first hold its logarithms
_STIRS = 12  # 1 or 0
NOTES = 13

# The lists: where each block is, and which of them collide and stir.
_LINK, _ANNULUS, _FIRST, _COLLIDING, _STIRRED = range(5)
LISTS = 5


class Capture(NamedTuple):
    """The plugins' part, for one target against a block of bins."""

    radius: Lanes
    scale: Lanes
    area_rate: Lanes


class Meetings(NamedTuple):
    """One target's row, and the blocks of partners that it may meet."""

    row: int
    size: int
    lists: Ints
    """(LISTS, blocks), of which `size` are in use."""
    colliding: Ints
    stirring: Ints
    """The numbers of the blocks that do so."""
    notes: Floats
    """(blocks, NOTES, WIDTH)"""


@inlined
def _add(array: Floats, index: tuple[int, int, int], value: Lanes) -> None:
    store(array, index, load(array, index) + value)


@inlined
def _stir_partners(sums: Floats, link: int, first: int, weight: Lanes, e: Exchange, i: Exchange) -> None:
    _add(sums, (link, at.ECC_HEATING, first), weight * e.partner_heating)
    _add(sums, (link, at.ECC_COOLING, first), weight * e.partner_cooling)
    _add(sums, (link, at.INC_HEATING, first), weight * i.partner_heating)
    _add(sums, (link, at.INC_COOLING, first), weight * i.partner_cooling)


@inlined
def _capture_at(pairs: Pairs, row: int, annulus: int, first: int) -> Capture:
    radius, scale, area_rate = broadcast(pairs.targets[row, at.RADIUS]), broadcast(1.0), broadcast(0.0)
    if pairs.target_index[row, at.CAPTURE_ROW] >= 0:
        radius = load(pairs.capture, (pairs.target_index[row, at.CAPTURE_ROW], first))
    if first < pairs.sweep.shape[2]:
        entrained = load(pairs.partners, (annulus, at.ENTRAINED, first)) > 0.0
        sweeper = pairs.target_index[row, at.SWEEP_ROW]
        scale = where(entrained, load(pairs.sweep, (sweeper, at.SCALE, first)), 1.0)
        area_rate = where(entrained, load(pairs.sweep, (sweeper, at.AREA_RATE, first)), 0.0)
    return Capture(radius, scale, area_rate)


@inlined
def _unswept(pairs: Pairs, row: int) -> int:
    """The bin, at the start of a block, below which the target sweeps up nothing that is entrained."""
    sweeper = pairs.target_index[row, at.SWEEP_ROW]
    for first in range(0, pairs.sweep.shape[2], WIDTH):
        scale, area_rate = (
            load(pairs.sweep, (sweeper, at.SCALE, first)),
            load(pairs.sweep, (sweeper, at.AREA_RATE, first)),
        )
        if bitmask(scale + area_rate > 0.0):
            return first
    return pairs.sweep.shape[2]


@inlined
def counted(pairs: Pairs, row: int, link: int) -> float:
    """How many times a link counts for a target. See `sampling.py`."""
    stride = pairs.target_index[row, at.STRIDE]
    if stride == 1 or pairs.links[link, at.ALWAYS] > 0.0:
        return 1.0
    return float(stride) if link % stride == pairs.target_index[row, at.PHASE] else 0.0


@inlined
def _itself(pairs: Pairs, group: int, row: int, annulus: int, first: int) -> Lanes:
    """1 for the partner that is the target's own batch."""
    own_bin = pairs.target_index[row, at.BIN] if annulus == pairs.groups[group, at.HOME] else -1
    return where(lanes_of(LANE_NUMBERS) == own_bin - first, 1.0, 0.0)


@inlined
def _likeness(target: Batch, partner: Batch, inverse_mass: Lanes) -> Lanes:
    return minimum(4.0 * (target.mass * inverse_mass) * (partner.mass * inverse_mass), 1.0)


@inlined
def _note(notes: Floats, block: int, row: int, values: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store(notes, (block, row, 0), values[0])
    store(notes, (block, row + 1, 0), values[1])
    store(notes, (block, row + 2, 0), values[2])
    store(notes, (block, row + 3, 0), values[3])


@inlined
def _noted(notes: Floats, block: int, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    first, second = load(notes, (block, row, 0)), load(notes, (block, row + 1, 0))
    return first, second, load(notes, (block, row + 2, 0)), load(notes, (block, row + 3, 0))


@inlined
def _meetings(pairs: Pairs, group: int, row: int, lists: Ints, notes: Floats) -> Meetings:
    """List the blocks that matter. Each is written down, and then counted or not: that needs no branch."""
    groups, hill_per_mass = pairs.groups, 1.0 / (3.0 * pairs.star_mass)
    target, unswept = terms.target_at(pairs.targets, row), _unswept(pairs, row)
    end = min(pairs.target_index[row, at.BIN] + 1, pairs.partners.shape[2])
    count = colliding = stirring = 0
    for link in range(groups[group, at.FIRST_LINK], groups[group, at.END_LINK]):
        if not counted(pairs, row, link):
            continue
        annulus = groups[group, at.FIRST_ANNULUS] + link - groups[group, at.FIRST_LINK]
        gap2 = (pairs.links[link, at.GAP] / pairs.links[link, at.AXIS]) ** 2
        for first in range(0, end, WIDTH):
            partner = terms.partners_at(pairs.partners, annulus, first)
            near = terms.may_meet(target, partner, gap2)
            if not bitmask(near):
                continue
            stirs = near & terms.stirs(target, partner, pairs.links, link, hill_per_mass)
            entrained = bitmask(load(pairs.partners, (annulus, at.ENTRAINED, first)) > 0.0)
            collides = (bitmask(near) & ~(entrained if first < unswept else 0)) != 0
            place = uintp(count)
            lists[_LINK, place], lists[_ANNULUS, place], lists[_FIRST, place] = link, annulus, first
            lists[_COLLIDING, uintp(colliding)] = lists[_STIRRED, uintp(stirring)] = count
            store(notes, (count, _STIRS, 0), where(stirs, 1.0, 0.0))
            colliding += collides
            stirring += bitmask(stirs) != 0
            count += collides | (bitmask(stirs) != 0)
    return Meetings(row, count, lists, lists[_COLLIDING][:colliding], lists[_STIRRED][:stirring], notes)


@inlined
def _block_at(met: Meetings, block: int) -> tuple[Any, Any, Any]:
    """Unsigned, which spares every use the test for a negative index."""
    place, lists = uintp(block), met.lists
    return uintp(lists[_LINK, place]), uintp(lists[_ANNULUS, place]), uintp(lists[_FIRST, place])


@inlined
def _measure(pairs: Pairs, met: Meetings) -> None:
    """Note the Hill radius of each block."""
    target, hill_per_mass = terms.target_at(pairs.targets, met.row), 1.0 / (3.0 * pairs.star_mass)
    for block in range(met.size):
        _, annulus, first = _block_at(met, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        hill, inverse_hill = terms.mutual_hill(target, partner, hill_per_mass)
        store(met.notes, (block, _HILL, 0), hill)
        store(met.notes, (block, _INVERSE_HILL, 0), inverse_hill)


@inlined
def _approach(pairs: Pairs, met: Meetings) -> None:
    """Note the relative motion of each block, and its partners per unit area for each in the annulus."""
    notes, target = met.notes, terms.target_at(pairs.targets, met.row)
    own_bin, isolated = pairs.target_index[met.row, at.BIN], pairs.targets[met.row, at.ISOLATED]
    for block in range(met.size):
        link, annulus, first = _block_at(met, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        axis, gap = pairs.links[link, at.AXIS], pairs.links[link, at.GAP]
        hill = load(notes, (block, _HILL, 0))
        pair = terms.encounter(target, partner, axis, hill, load(notes, (block, _INVERSE_HILL, 0)))
        motion, reach, inverse_reach = terms.scales(pair)
        share = minimum(maximum((own_bin + 0.5 - first) - lanes_of(LANE_NUMBERS), 0.0), 1.0)
        share *= 1.0 - load(pairs.partners, (annulus, at.ISOLATED, first)) * isolated
        per_area = terms.overlap(pairs.links, link, reach, inverse_reach) * (
            share * counted(pairs, met.row, link)
        )
        present = (gap * gap < pair.reach2) & (partner.number > 0.0)
        hill_per_reach = axis * hill * inverse_reach
        distant = (fits.DISTANT_STIRRING * pairs.distant_share) * (hill_per_reach * hill_per_reach)
        _note(notes, block, _MOTION, motion)
        store(notes, (block, _PER_AREA, 0), where(present, per_area, 0.0))
        store(notes, (block, _DISTANT, 0), distant)


@inlined
def _collide(pairs: Pairs, rates: Rates, group: int, met: Meetings) -> None:
    row, notes, target = met.row, met.notes, terms.target_at(pairs.targets, met.row)
    hill_per_mass = 1.0 / (3.0 * pairs.star_mass)
    for block in met.colliding:
        link, annulus, first = _block_at(met, block)
        capture = _capture_at(pairs, row, annulus, first)
        partner = terms.partners_at(pairs.partners, annulus, first)
        itself = _itself(pairs, group, row, annulus, first)
        axis, omega = pairs.links[link, at.AXIS], pairs.links[link, at.OMEGA]
        hill, inverse_hill = load(notes, (block, _HILL, 0)), load(notes, (block, _INVERSE_HILL, 0))
        size = (capture.radius + partner.radius) * inverse_hill * (1.0 / axis)
        chance = terms.collision_probability(Motion(*_noted(notes, block, _MOTION)), size)
        gas_free = (omega * axis * axis) * (hill * hill) * chance
        number = maximum(partner.number - itself, 0.0)
        per_area = where(number > 0.0, load(notes, (block, _PER_AREA, 0)), 0.0)
        rate = per_area * (capture.scale * gas_free + capture.area_rate)
        likeness = _likeness(target, partner, inverse_hill * inverse_hill * inverse_hill * hill_per_mass)
        energy = 0.125 * likeness * terms.impact_speed2(target, partner, omega * axis)
        _add(rates.hits, (row, at.HITS, first), rate * number)
        _add(rates.hits, (row, at.HIT_MASS, first), rate * number * partner.mass)
        _add(rates.hits, (row, at.HIT_ENERGY, first), rate * number * energy)
        _add(rates.on_partners, (link, at.SWEPT, first), rate * maximum(target.number - itself, 0.0))


@inlined
def _stir(pairs: Pairs, rates: Rates, group: int, met: Meetings) -> None:
    row, notes, target = met.row, met.notes, terms.target_at(pairs.targets, met.row)
    for block in met.stirring:
        _note(notes, block, _STIRRING, terms.logarithms(Motion(*_noted(notes, block, _MOTION))))
    for block in met.stirring:
        motion, logs = Motion(*_noted(notes, block, _MOTION)), Logarithms(*_noted(notes, block, _STIRRING))
        _note(notes, block, _STIRRING, terms.local_stirring(motion, logs, load(notes, (block, _DISTANT, 0))))

    hill_per_mass = 1.0 / (3.0 * pairs.star_mass)
    ecc_heating = ecc_cooling = inc_heating = inc_cooling = broadcast(0.0)
    for block in met.stirring:
        link, annulus, first = _block_at(met, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        itself = _itself(pairs, group, row, annulus, first)
        stir = Stirring(*_noted(notes, block, _STIRRING))
        inverse_hill = load(notes, (block, _INVERSE_HILL, 0))
        inverse2 = inverse_hill * inverse_hill
        likeness = _likeness(target, partner, inverse2 * inverse_hill * hill_per_mass)
        masses = (target.mass, partner.mass, likeness)
        e = terms.exchange(stir.ecc, stir.ecc_friction * inverse2, (target.ecc2, partner.ecc2), masses)
        i = terms.exchange(stir.inc, stir.inc_friction * inverse2, (target.inc2, partner.inc2), masses)
        passing = pairs.links[link, at.OMEGA] * (pairs.links[link, at.AXIS] * hill_per_mass) ** 2
        strength = load(notes, (block, _PER_AREA, 0)) * load(notes, (block, _STIRS, 0)) * passing * inverse2
        on_target = strength * maximum(partner.number - itself, 0.0) * partner.mass
        ecc_heating += on_target * e.target_heating
        ecc_cooling += on_target * e.target_cooling
        inc_heating += on_target * i.target_heating
        inc_cooling += on_target * i.target_cooling
        on_partner = strength * maximum(target.number - itself, 0.0) * target.mass
        _stir_partners(rates.on_partners, link, first, on_partner, e, i)
    rates.on_targets[row, 0, at.ECC_HEATING] = sum_lanes(ecc_heating)
    rates.on_targets[row, 0, at.ECC_COOLING] = sum_lanes(ecc_cooling)
    rates.on_targets[row, 0, at.INC_HEATING] = sum_lanes(inc_heating)
    rates.on_targets[row, 0, at.INC_COOLING] = sum_lanes(inc_cooling)


@entry
def pair_rates(start: int, stride: int, pairs: Pairs, rates: Rates, lists: Ints, notes: Floats) -> None:
    """Fill `rates` for every `stride`-th group. `lists` and `notes` hold each thread's `Meetings`."""
    groups, bins = pairs.groups, pairs.partners.shape[2]
    for group in range(start, len(groups), stride):
        rates.on_partners[groups[group, at.FIRST_LINK] : groups[group, at.END_LINK]] = 0.0
        for row in range(groups[group, at.FIRST_TARGET], groups[group, at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] > 0.0:
                rates.on_targets[row] = 0.0
                continue
            for field in range(at.HIT_FIELDS):
                for first in range(0, min(pairs.target_index[row, at.BIN] + 1, bins), WIDTH):
                    store(rates.hits, (row, field, first), broadcast(0.0))
            met = _meetings(pairs, group, row, lists[start], notes[start])
            _measure(pairs, met)
            _approach(pairs, met)
            _collide(pairs, rates, group, met)
            _stir(pairs, rates, group, met)
