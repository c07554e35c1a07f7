"""The numba kernel for the collision and stirring rates between pairs of batches.

With `terms.py` it is the twin of `kernels_cl/rates/rates.cl`. A block is WIDTH neighbouring mass bins, one in
each SIMD lane. A block's arithmetic is one dependency chain of some 500 cycles, too long for a processor to
overlap with the next. So the blocks that a target interacts with are listed first, and then go through each
stage together, with the intermediate results in a `scratch` table.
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

# Rows of the scratch table of each block.
_HILL = 0
_INVERSE_HILL = 1
_MOTION = 2  # four rows
_PER_AREA = 6
_DISTANT = 7
_STIRRING = 8  # four rows, which first hold its logarithms
_STIRS = 12  # 1 or 0
SCRATCH_ROWS = 13

# Rows of the lists: each block's link, annulus and first bin, and the indices of those that collide and stir.
_LINK, _ANNULUS, _FIRST, _COLLIDING, _STIRRED = range(5)
LISTS = 5


class Capture(NamedTuple):
    """The plugins' capture radius and accretion of entrained particles, for one target and one block."""

    radius: Lanes
    scale: Lanes
    area_rate: Lanes


class BlockList(NamedTuple):
    """One target's row, and the blocks of partners that it may interact with."""

    row: int
    size: int
    lists: Ints
    """(LISTS, blocks), of which `size` are in use."""
    colliding: Ints
    stirring: Ints
    """The indices of the blocks that collide with the target, and of those that stir it or are stirred."""
    scratch: Floats
    """(blocks, SCRATCH_ROWS, WIDTH)"""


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
    """The bin, at the start of a block, below which the target accretes no entrained particles."""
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
def multiplicity(pairs: Pairs, row: int, link: int) -> float:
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
def _similarity(target: Batch, partner: Batch, inverse_mass: Lanes) -> Lanes:
    """4 m m' / (m + m')^2: 1 for equal masses, and near 0 for very unequal ones."""
    return minimum(4.0 * (target.mass * inverse_mass) * (partner.mass * inverse_mass), 1.0)


@inlined
def _store_four(scratch: Floats, block: int, row: int, values: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store(scratch, (block, row, 0), values[0])
    store(scratch, (block, row + 1, 0), values[1])
    store(scratch, (block, row + 2, 0), values[2])
    store(scratch, (block, row + 3, 0), values[3])


@inlined
def _load_four(scratch: Floats, block: int, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    first, second = load(scratch, (block, row, 0)), load(scratch, (block, row + 1, 0))
    return first, second, load(scratch, (block, row + 2, 0)), load(scratch, (block, row + 3, 0))


@inlined
def _list_blocks(pairs: Pairs, group: int, row: int, lists: Ints, scratch: Floats) -> BlockList:
    """List the blocks that collide or stir.

    Every entry is written, and the count then advances only if it is needed, which avoids a branch.
    """
    groups, hill_per_mass = pairs.groups, 1.0 / (3.0 * pairs.star_mass)
    target, unswept = terms.target_at(pairs.targets, row), _unswept(pairs, row)
    end = min(pairs.target_index[row, at.BIN] + 1, pairs.partners.shape[2])
    count = colliding = stirring = 0
    for link in range(groups[group, at.FIRST_LINK], groups[group, at.END_LINK]):
        if not multiplicity(pairs, row, link):
            continue
        annulus = groups[group, at.FIRST_ANNULUS] + link - groups[group, at.FIRST_LINK]
        gap2 = (pairs.links[link, at.GAP] / pairs.links[link, at.AXIS]) ** 2
        for first in range(0, end, WIDTH):
            partner = terms.partners_at(pairs.partners, annulus, first)
            near = terms.may_interact(target, partner, gap2)
            if not bitmask(near):
                continue
            stirs = near & terms.stirs(target, partner, pairs.links, link, hill_per_mass)
            entrained = bitmask(load(pairs.partners, (annulus, at.ENTRAINED, first)) > 0.0)
            collides = (bitmask(near) & ~(entrained if first < unswept else 0)) != 0
            index = uintp(count)
            lists[_LINK, index], lists[_ANNULUS, index], lists[_FIRST, index] = link, annulus, first
            lists[_COLLIDING, uintp(colliding)] = lists[_STIRRED, uintp(stirring)] = count
            store(scratch, (count, _STIRS, 0), where(stirs, 1.0, 0.0))
            colliding += collides
            stirring += bitmask(stirs) != 0
            count += collides | (bitmask(stirs) != 0)
    return BlockList(row, count, lists, lists[_COLLIDING][:colliding], lists[_STIRRED][:stirring], scratch)


@inlined
def _block_at(blocks: BlockList, block: int) -> tuple[Any, Any, Any]:
    """A block's link, annulus and first bin. They are unsigned, to skip numba's negative-index test."""
    index, lists = uintp(block), blocks.lists
    return uintp(lists[_LINK, index]), uintp(lists[_ANNULUS, index]), uintp(lists[_FIRST, index])


@inlined
def _store_hill_radii(pairs: Pairs, blocks: BlockList) -> None:
    """Store the mutual Hill radius of each block, and its reciprocal."""
    target, hill_per_mass = terms.target_at(pairs.targets, blocks.row), 1.0 / (3.0 * pairs.star_mass)
    for block in range(blocks.size):
        _, annulus, first = _block_at(blocks, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        hill, inverse_hill = terms.mutual_hill(target, partner, hill_per_mass)
        store(blocks.scratch, (block, _HILL, 0), hill)
        store(blocks.scratch, (block, _INVERSE_HILL, 0), inverse_hill)


@inlined
def _relative_motion(pairs: Pairs, blocks: BlockList) -> None:
    """Store each block's relative motion, and its surface number density per partner in the annulus."""
    scratch, target = blocks.scratch, terms.target_at(pairs.targets, blocks.row)
    own_bin, isolated = pairs.target_index[blocks.row, at.BIN], pairs.targets[blocks.row, at.ISOLATED]
    for block in range(blocks.size):
        link, annulus, first = _block_at(blocks, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        axis, gap = pairs.links[link, at.AXIS], pairs.links[link, at.GAP]
        hill = load(scratch, (block, _HILL, 0))
        pair = terms.encounter(target, partner, axis, hill, load(scratch, (block, _INVERSE_HILL, 0)))
        motion, cutoff, inverse_cutoff = terms.scales(pair)
        share = minimum(maximum((own_bin + 0.5 - first) - lanes_of(LANE_NUMBERS), 0.0), 1.0)
        share *= 1.0 - load(pairs.partners, (annulus, at.ISOLATED, first)) * isolated
        per_area = terms.overlap(pairs.links, link, cutoff, inverse_cutoff) * (
            share * multiplicity(pairs, blocks.row, link)
        )
        present = (gap * gap < pair.cutoff2) & (partner.number > 0.0)
        hill_per_cutoff = axis * hill * inverse_cutoff
        distant = (fits.DISTANT_STIRRING * pairs.distant_share) * (hill_per_cutoff * hill_per_cutoff)
        _store_four(scratch, block, _MOTION, motion)
        store(scratch, (block, _PER_AREA, 0), where(present, per_area, 0.0))
        store(scratch, (block, _DISTANT, 0), distant)


@inlined
def _collide(pairs: Pairs, rates: Rates, group: int, blocks: BlockList) -> None:
    row, scratch, target = blocks.row, blocks.scratch, terms.target_at(pairs.targets, blocks.row)
    hill_per_mass = 1.0 / (3.0 * pairs.star_mass)
    for block in blocks.colliding:
        link, annulus, first = _block_at(blocks, block)
        capture = _capture_at(pairs, row, annulus, first)
        partner = terms.partners_at(pairs.partners, annulus, first)
        itself = _itself(pairs, group, row, annulus, first)
        axis, omega = pairs.links[link, at.AXIS], pairs.links[link, at.OMEGA]
        hill, inverse_hill = load(scratch, (block, _HILL, 0)), load(scratch, (block, _INVERSE_HILL, 0))
        size = (capture.radius + partner.radius) * inverse_hill * (1.0 / axis)
        probability = terms.collision_probability(Motion(*_load_four(scratch, block, _MOTION)), size)
        gas_free = (omega * axis * axis) * (hill * hill) * probability
        number = maximum(partner.number - itself, 0.0)
        per_area = where(number > 0.0, load(scratch, (block, _PER_AREA, 0)), 0.0)
        rate = per_area * (capture.scale * gas_free + capture.area_rate)
        similarity = _similarity(target, partner, inverse_hill * inverse_hill * inverse_hill * hill_per_mass)
        energy = 0.125 * similarity * terms.impact_speed2(target, partner, omega * axis)
        _add(rates.hits, (row, at.HITS, first), rate * number)
        _add(rates.hits, (row, at.HIT_MASS, first), rate * number * partner.mass)
        _add(rates.hits, (row, at.HIT_ENERGY, first), rate * number * energy)
        _add(rates.on_partners, (link, at.SWEPT, first), rate * maximum(target.number - itself, 0.0))


@inlined
def _stir(pairs: Pairs, rates: Rates, group: int, blocks: BlockList) -> None:
    row, scratch, target = blocks.row, blocks.scratch, terms.target_at(pairs.targets, blocks.row)
    for block in blocks.stirring:
        _store_four(scratch, block, _STIRRING, terms.logarithms(Motion(*_load_four(scratch, block, _MOTION))))
    for block in blocks.stirring:
        motion = Motion(*_load_four(scratch, block, _MOTION))
        logs = Logarithms(*_load_four(scratch, block, _STIRRING))
        _store_four(
            scratch, block, _STIRRING, terms.local_stirring(motion, logs, load(scratch, (block, _DISTANT, 0)))
        )

    hill_per_mass = 1.0 / (3.0 * pairs.star_mass)
    ecc_heating = ecc_cooling = inc_heating = inc_cooling = broadcast(0.0)
    for block in blocks.stirring:
        link, annulus, first = _block_at(blocks, block)
        partner = terms.partners_at(pairs.partners, annulus, first)
        itself = _itself(pairs, group, row, annulus, first)
        stir = Stirring(*_load_four(scratch, block, _STIRRING))
        inverse_hill = load(scratch, (block, _INVERSE_HILL, 0))
        inverse2 = inverse_hill * inverse_hill
        similarity = _similarity(target, partner, inverse2 * inverse_hill * hill_per_mass)
        masses = (target.mass, partner.mass, similarity)
        e = terms.exchange(stir.ecc, stir.ecc_friction * inverse2, (target.ecc2, partner.ecc2), masses)
        i = terms.exchange(stir.inc, stir.inc_friction * inverse2, (target.inc2, partner.inc2), masses)
        rate_factor = pairs.links[link, at.OMEGA] * (pairs.links[link, at.AXIS] * hill_per_mass) ** 2
        strength = (
            load(scratch, (block, _PER_AREA, 0)) * load(scratch, (block, _STIRS, 0)) * rate_factor * inverse2
        )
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
def pair_rates(start: int, stride: int, pairs: Pairs, rates: Rates, lists: Ints, scratch: Floats) -> None:
    """Fill `rates` for every `stride`-th group. `lists` and `scratch` hold each thread's `BlockList`."""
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
            blocks = _list_blocks(pairs, group, row, lists[start], scratch[start])
            _store_hill_radii(pairs, blocks)
            _relative_motion(pairs, blocks)
            _collide(pairs, rates, group, blocks)
            _stir(pairs, rates, group, blocks)
