"""The swarm's collision and stirring rates, unoptimised: a scalar loop over `formulas`, on one thread.

The optimised kernels are both timed and tested against it.
"""

import math

import numpy as np

from oligarch.engine.coagulation.rates import formulas
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.constants import G
from oligarch.state.records import Floats


@inlined
def _add_exchange(
    viscous: float, friction: float, field: int, target: Floats, partner: Floats, weight: float, out: Floats
) -> None:
    """Add the heating and the cooling of `target` by `partner` to `out`. `field` is ECC2 or INC2."""
    mass, partner_mass = target[at.MASS], partner[at.MASS]
    energy, partner_energy = mass * target[field], partner_mass * partner[field]
    common = 4 * mass * partner_mass / (mass + partner_mass) ** 2 * min(energy, partner_energy)
    friction /= target[field] + partner[field]
    heating = at.ECC_HEATING if field == at.ECC2 else at.INC_HEATING
    out[heating] += (
        weight * partner_mass * (partner_mass * max(viscous, 0.0) + (partner_energy - common) * friction)
    )
    out[heating + 1] += (
        weight * partner_mass * (partner_mass * max(-viscous, 0.0) + (energy - common) * friction)
    )


@inlined
def _add_pair(
    pairs: Pairs, rates: Rates, row: int, link: int, annulus: int, bin: int, same_annulus: bool
) -> None:
    target, partner, geometry = pairs.targets[row], pairs.partners[annulus, :, bin], pairs.links[link]
    index, axis, omega = pairs.target_index[row], geometry[at.AXIS], geometry[at.OMEGA]
    same_batch = 1.0 if same_annulus and bin == index[at.BIN] else 0.0
    partner_number, target_number = partner[at.NUMBER] - same_batch, max(target[at.NUMBER] - same_batch, 0.0)
    if partner_number <= 0 or target[at.ISOLATED] * partner[at.ISOLATED] > 0:
        return
    mass = target[at.MASS] + partner[at.MASS]
    hill = (mass / (3 * pairs.star_mass)) ** (1 / 3)
    ecc2, inc2 = target[at.ECC2] + partner[at.ECC2], target[at.INC2] + partner[at.INC2]
    interaction_width = formulas.cutoff_distance(axis, hill, ecc2)
    if interaction_width <= geometry[at.GAP]:
        return
    corners = (geometry[at.CORNER], geometry[at.CORNER + 1], geometry[at.CORNER + 2], geometry[at.CORNER + 3])
    per_area = formulas.overlap(interaction_width, geometry[at.SHARED], corners) * geometry[at.NORM]
    per_area *= 0.5 if bin == index[at.BIN] else 1.0
    e, i, rate_scale = math.sqrt(ecc2) / hill, math.sqrt(inc2) / hill, omega * (axis * hill) ** 2

    radius = pairs.capture[index[at.CAPTURE_ROW], bin] if index[at.CAPTURE_ROW] >= 0 else target[at.RADIUS]
    rate = rate_scale * formulas.collision_probability(e, i, (radius + partner[at.RADIUS]) / (hill * axis))
    if partner[at.ENTRAINED] > 0:
        sweep = pairs.sweep[index[at.SWEEP_ROW], :, bin]
        rate = sweep[at.SCALE] * rate + sweep[at.AREA_RATE]
    rate *= per_area
    speed2 = (0.625 * ecc2 + 0.5 * inc2) * (omega * axis) ** 2
    speed2 += 2 * G * mass / (target[at.RADIUS] + partner[at.RADIUS])
    energy = 0.5 * target[at.MASS] * partner[at.MASS] * speed2 / mass**2
    rates.hits[row, at.HITS, bin] += rate * partner_number
    rates.hits[row, at.HIT_MASS, bin] += rate * partner_number * partner[at.MASS]
    rates.hits[row, at.HIT_ENERGY, bin] += rate * partner_number * energy
    rates.on_partners[link, at.SWEPT, bin] += rate * target_number

    ecc_stirring, inc_stirring, ecc_friction, inc_friction = formulas.stirring_coefficients(e, i)
    ecc_stirring -= 67.7 * pairs.distant_share * (axis * hill / interaction_width) ** 2
    strength = per_area * rate_scale * (hill / mass) ** 2
    on_target, on_partner = rates.on_targets[row, 0], rates.on_partners[link, :, bin]
    _add_exchange(ecc_stirring, ecc_friction, at.ECC2, target, partner, strength * partner_number, on_target)
    _add_exchange(inc_stirring, inc_friction, at.INC2, target, partner, strength * partner_number, on_target)
    _add_exchange(ecc_stirring, ecc_friction, at.ECC2, partner, target, strength * target_number, on_partner)
    _add_exchange(inc_stirring, inc_friction, at.INC2, partner, target, strength * target_number, on_partner)


@entry
def _fill(pairs: Pairs, rates: Rates) -> None:
    for number in range(len(pairs.groups)):
        group = pairs.groups[number]
        for row in range(group[at.FIRST_TARGET], group[at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] > 0:
                continue
            for link in range(group[at.FIRST_LINK], group[at.END_LINK]):
                annulus = group[at.FIRST_ANNULUS] + link - group[at.FIRST_LINK]
                for bin in range(min(pairs.target_index[row, at.BIN] + 1, pairs.partners.shape[2])):
                    _add_pair(pairs, rates, row, link, annulus, bin, annulus == group[at.HOME])


def plain_rates(pairs: Pairs) -> Rates:
    targets, bins = len(pairs.targets), pairs.partners.shape[2]
    rates = Rates(
        hits=np.zeros((targets, at.HIT_FIELDS, bins)),
        on_targets=np.zeros((targets, 1, at.STIRRING_FIELDS)),
        on_partners=np.zeros((len(pairs.links), at.PARTNER_FIELDS, bins)),
    )
    _fill(pairs, rates)
    return rates
