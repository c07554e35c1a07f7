"""Collision and stirring rates in numba: the twin of `kernels_cl/rates.cl`, which explains the method."""

import math

from oligarch.engine.coagulation.compiling import inline, loop
from oligarch.engine.lanes import (
    WIDTH,
    Lanes,
    bits,
    exponent,
    larger,
    load,
    mantissa,
    root,
    smaller,
    spread,
    store,
    total,
    where,
)
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.state.constants import G
from oligarch.state.records import Floats

_ROOT2 = math.sqrt(2.0)
_LN2 = math.log(2.0)

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    shifted = (1.0 + x) * _ROOT2
    octaves = exponent(shifted)
    return octaves, where(octaves < 0.5, x, mantissa(shifted) * (0.5 * _ROOT2) - 1.0)


@inline
def _finish_log(octaves: Lanes, s: Lanes) -> Lanes:
    z = s * s
    tail = 2 / 7 + z * (2 / 9 + z * (2 / 11 + z * (2 / 13)))
    return octaves * _LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * tail)))


@inline
def _log1p_of_two(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    (x_octaves, a), (y_octaves, b) = _reduce(x), _reduce(y)
    inverse = 1.0 / ((2.0 + a) * (2.0 + b))
    return _finish_log(x_octaves, a * (2.0 + b) * inverse), _finish_log(y_octaves, b * (2.0 + a) * inverse)


@inline
def _inverse_cube_root(x: Lanes) -> Lanes:
    """For x from 1 to 2."""
    y = 1.5373 + x * (-0.8019 + x * (0.3132 - x * 0.0491))
    y = y + y * (1 / 3) * (1.0 - x * y * y * y)
    return y + y * (1 / 3) * (1.0 - x * y * y * y)


@inline
def _collision_probability(motion: Four, p: Lanes) -> Lanes:
    _, i, inverse_e, inverse_i = motion
    beta = i * inverse_e
    f_below = 0.13142 + 0.12295 * beta
    g_below = 0.0369 + beta * (0.048333 + 0.006874 * beta)
    f_above = (1.0 + beta * (0.95925 + 0.77251 * beta)) * g_below
    g_above = (1.0 + 0.3996 * beta) * f_below
    high_above = p * (p * f_above + 6.0 * g_above * inverse_e * inverse_e)
    high_below = 2.0 * math.pi * beta * f_below * g_below
    low2 = 11.3 * 11.3 * smaller(p, 0.11)
    high2 = high_above * high_above
    medium = p * (17.3 * p + 232.0) * inverse_i * (0.25 / math.pi)
    blend_below = high2 + low2 * high_below * high_below
    inverse = 1.0 / (blend_below * high_below)
    geometric = p * p * f_above * (blend_below * inverse)
    return smaller(larger(medium, geometric), root(high2 * low2 * (high_below * inverse)))


@inline
def _stirring(motion: Four) -> Four:
    e, i, inverse_e, inverse_i = motion
    beta = smaller(larger(i * inverse_e, 0.01), 4.0)
    below_pv = 0.061547 + beta * (0.16112 + 0.054473 * beta)
    below_qv = 0.21239 + beta * (0.49764 + 0.14369 * beta)
    below_pd = 51.996 + beta * (127.503 + 49.781 * beta)
    below_qd = 228.8 + beta * (570.4 + 234.1 * beta)
    below_v, below_d = below_pv * below_qv, below_pd * below_qd

    e2, i2 = e * e, i * i
    coulomb = i * (e2 + i2) * (1 / 12)
    x = 10.0 * (coulomb * coulomb)
    inverse = 1.0 / (below_v * below_d * x)
    inverse_x = inverse * below_v * below_d
    log_dispersion, log_friction = _log1p_of_two(coulomb * coulomb, x)
    log_ecc, log_inc = _log1p_of_two(x * inverse_e * inverse_e, x * e)

    dispersion = log_dispersion * inverse_e * inverse_i * (inverse * x) * (1 / math.pi)
    viscous, friction = 72.0 * dispersion * below_d, 576.0 * dispersion * below_v
    shear = 10.0 * log_friction * inverse_x
    return (
        73.0 * log_ecc * inverse_x * e2 + viscous * (beta - 0.36251) * below_qv,
        (4.0 * i2 + 0.2 * e2 * e * i) * log_inc * inverse_x * inverse_e
        + viscous * (0.71946 - beta) * below_pv,
        e2 * shear + friction * (98.912 + beta * (38.384 + 0.209 * beta)) * below_qd,
        i2 * shear + friction * (-9.562e-4 + beta * (179.7 + 12.083 * beta)) * below_pd,
    )


@inline
def _overlap(links: Floats, link: int, reach: Lanes, inverse_reach: Lanes) -> Lanes:
    a, b = larger(reach - links[link, at.CORNER], 0.0), larger(reach - links[link, at.CORNER + 1], 0.0)
    c, d = larger(reach - links[link, at.CORNER + 2], 0.0), larger(reach - links[link, at.CORNER + 3], 0.0)
    corners = (a - b) * (a + b) + (d - c) * (d + c)
    return larger(links[link, at.SHARED] + 0.25 * corners * inverse_reach, 0.0) * links[link, at.NORM]


@inline
def _exchange(
    viscous: Lanes, friction: Lanes, squares: tuple[float, Lanes], masses: tuple[float, Lanes, Lanes]
) -> Four:
    """Heating and cooling of the target, then of the partner."""
    mass, partner_mass, likeness = masses
    energy, partner_energy = mass * squares[0], partner_mass * squares[1]
    common = likeness * smaller(energy, partner_energy)
    given, taken = (energy - common) * friction, (partner_energy - common) * friction
    up = larger(viscous, 0.0)
    down = up - viscous
    return partner_mass * up + taken, partner_mass * down + given, mass * up + given, mass * down + taken


@inline
def _add(array: Floats, index: tuple[int, int, int], value: Lanes) -> None:
    store(array, index, load(array, index) + value)


@inline
def _target_block(pairs: Pairs, rates: Rates, group: int, row: int, first: int, slot: Lanes) -> None:
    """One target against the `WIDTH` slots from `first`, over all links."""
    targets, partners, links, groups = pairs.targets, pairs.partners, pairs.links, pairs.groups
    mass, own_slot = targets[row, at.MASS], pairs.target_index[row, at.SLOT]
    hill_per_mass = 1.0 / (3.0 * pairs.star_mass)
    below_own_slot = where(slot < own_slot, 1.0, 0.0)
    in_own_slot = where(own_slot < slot, 0.0, 1.0) - below_own_slot
    share = below_own_slot + 0.5 * in_own_slot
    radius, scale, area_rate = spread(targets[row, at.RADIUS]), spread(1.0), spread(0.0)
    if pairs.target_index[row, at.CAPTURE_ROW] >= 0:
        radius = load(pairs.capture, (pairs.target_index[row, at.CAPTURE_ROW], first))
    if first < pairs.sweep.shape[2]:
        scale = load(pairs.sweep, (pairs.target_index[row, at.SWEEP_ROW], at.SCALE, first))
        area_rate = load(pairs.sweep, (pairs.target_index[row, at.SWEEP_ROW], at.AREA_RATE, first))
    hit_count = hit_mass = hit_energy = ecc_heating = ecc_cooling = inc_heating = inc_cooling = spread(0.0)

    for link in range(groups[group, at.FIRST_LINK], groups[group, at.END_LINK]):
        annulus = groups[group, at.FIRST_ANNULUS] + link - groups[group, at.FIRST_LINK]
        itself = in_own_slot * (1.0 if annulus == groups[group, at.HOME] else 0.0)
        number = larger(load(partners, (annulus, at.NUMBER, first)) - itself, 0.0)
        partner_mass = load(partners, (annulus, at.MASS, first))
        partner_ecc2 = load(partners, (annulus, at.ECC2, first))
        partner_inc2 = load(partners, (annulus, at.INC2, first))
        axis, omega, gap = links[link, at.AXIS], links[link, at.OMEGA], links[link, at.GAP]

        hill3 = (mass + partner_mass) * hill_per_mass
        guess = smaller(load(partners, (annulus, at.INVERSE_HILL, first)), targets[row, at.INVERSE_HILL])
        inverse_hill = guess * _inverse_cube_root(hill3 * guess * guess * guess)
        hill = hill3 * inverse_hill * inverse_hill
        hill2 = hill * hill
        ecc2, inc2 = targets[row, at.ECC2] + partner_ecc2, targets[row, at.INC2] + partner_inc2
        reach2 = (15.0 * hill2 + ecc2) * (axis * axis)
        met = where(gap * gap < reach2, number * share, 0.0)
        if not bits(met > 0.0):
            continue

        ecc, inc, reach = root(ecc2), root(inc2), root(reach2)
        partner_radius = load(partners, (annulus, at.RADIUS, first))
        touching = targets[row, at.RADIUS] + partner_radius
        inverse = 1.0 / (ecc * inc * reach * touching)
        inverse_ecc, inverse_inc = inverse * inc * (reach * touching), inverse * ecc * (reach * touching)
        inverse_reach = inverse * (ecc * inc) * touching
        motion = (ecc * inverse_hill, inc * inverse_hill, inverse_ecc * hill, inverse_inc * hill)
        apart = load(partners, (annulus, at.ISOLATED, first)) * targets[row, at.ISOLATED]
        per_area = where(met > 0.0, _overlap(links, link, reach, inverse_reach) * share * (1.0 - apart), 0.0)
        others = larger(targets[row, at.NUMBER] - itself, 0.0)
        passing = (omega * axis * axis) * hill2

        gas_free = passing * _collision_probability(
            motion, (radius + partner_radius) * inverse_hill * (1.0 / axis)
        )
        entrained = load(partners, (annulus, at.ENTRAINED, first))
        rate = per_area * where(entrained > 0.0, scale * gas_free + area_rate, gas_free)
        inverse_mass = inverse_hill * inverse_hill * inverse_hill * hill_per_mass
        likeness = smaller(4.0 * (mass * inverse_mass) * (partner_mass * inverse_mass), 1.0)
        escape2 = 2.0 * G * (mass + partner_mass) * (inverse * (ecc * inc) * reach)
        speed2 = (0.625 * ecc2 + 0.5 * inc2) * (omega * axis) * (omega * axis) + escape2
        hit_count += rate * number
        hit_mass += rate * number * partner_mass
        hit_energy += rate * number * (0.125 * likeness * speed2)

        ecc_stirring, inc_stirring, ecc_friction, inc_friction = _stirring(motion)
        distant = (67.7 * pairs.distant_share * axis * axis) * hill2 * inverse_reach * inverse_reach
        masses = (mass, partner_mass, likeness)
        ecc_friction, inc_friction = (
            ecc_friction * inverse_ecc * inverse_ecc,
            inc_friction * inverse_inc * inverse_inc,
        )
        e = _exchange(ecc_stirring - distant, ecc_friction, (targets[row, at.ECC2], partner_ecc2), masses)
        i = _exchange(inc_stirring, inc_friction, (targets[row, at.INC2], partner_inc2), masses)
        strength = per_area * passing * hill2 * inverse_mass * inverse_mass
        on_target, on_partner = strength * number * partner_mass, strength * others * mass
        ecc_heating += on_target * e[0]
        ecc_cooling += on_target * e[1]
        inc_heating += on_target * i[0]
        inc_cooling += on_target * i[1]
        _add(rates.on_partners, (link, at.ECC_HEATING, first), on_partner * e[2])
        _add(rates.on_partners, (link, at.ECC_COOLING, first), on_partner * e[3])
        _add(rates.on_partners, (link, at.INC_HEATING, first), on_partner * i[2])
        _add(rates.on_partners, (link, at.INC_COOLING, first), on_partner * i[3])
        _add(rates.on_partners, (link, at.SWEPT, first), rate * others)

    store(rates.hits, (row, at.HITS, first), hit_count)
    store(rates.hits, (row, at.HIT_MASS, first), hit_mass)
    store(rates.hits, (row, at.HIT_ENERGY, first), hit_energy)
    rates.on_targets[row, first // WIDTH, at.ECC_HEATING] = total(ecc_heating)
    rates.on_targets[row, first // WIDTH, at.ECC_COOLING] = total(ecc_cooling)
    rates.on_targets[row, first // WIDTH, at.INC_HEATING] = total(inc_heating)
    rates.on_targets[row, first // WIDTH, at.INC_COOLING] = total(inc_cooling)


@loop
def pair_rates(start: int, stride: int, pairs: Pairs, rates: Rates, slot_numbers: Floats) -> None:
    """Fill `rates` for every `stride`-th group. `on_targets` and `on_partners` must hold zeros."""
    for group in range(start, len(pairs.groups), stride):
        for row in range(pairs.groups[group, at.FIRST_TARGET], pairs.groups[group, at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] == 0.0:
                for first in range(0, min(pairs.target_index[row, at.SLOT] + 1, len(slot_numbers)), WIDTH):
                    _target_block(pairs, rates, group, row, first, load(slot_numbers, (first,)))
