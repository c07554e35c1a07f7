"""The swarm's drag on the planets, as a force for the orbit code, and the torque that goes with it.

The rate kernel averages over Rayleigh distributions of the relative e and i, which is right for a planet that
is slow beside the swarm. A fast one has one e and one i, and so lacks the slow encounters that dominate that
average. For it the rates go over to Chandrasekhar's drag, summed along the orbit. That also gives the torque:
near apocentre the swarm overtakes the planet and gives it angular momentum, and near pericentre takes some.
"""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation import annulus_of, random_speed2
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.records import Planets
from oligarch.state.constants import YEAR, G
from oligarch.state.records import Floats

SHEAR = 30.0
"""The kernel's friction goes roughly as (e^2 + i^2 + SHEAR h^2)^-2, with h the Hill radius over a."""
DISPERSION = 12.0
"""The e^2 + i^2, over h^2, from which encounters are those of two bodies."""
QUIET = 0.16
"""Makes the drag on a slow planet that of the kernel."""
SAMPLES = 4
"""Points on the arc of an orbit that lies within one annulus."""

# What the local drag gives for each planet.
ECC_RATE, INC_RATE = 0, 1  # -dln e/dt and -dln i/dt
TURNING = 2  # dln L over -de^2
SWARM_ECC2, SWARM_INC2 = 3, 4
LOCAL_FIELDS = 5


class Passage(NamedTuple):
    """The planets' way through the swarm."""

    orbits: Floats
    """Rows of a (cm), e and i."""
    local: Floats
    """(LOCAL_FIELDS, planets)"""
    shares: Floats
    """For each link, its part of its planet's drag."""


class Friction(NamedTuple):
    rates: Floats
    """Per planet, -dln e/dt and -dln i/dt per second."""
    coefficients: Floats
    """Its row of `Forces.friction`."""
    torque: Floats
    """Per annulus, the size of the torque that it takes, in cgs."""
    fastest_rate: float
    """The fastest relative change of a planet's speed through the swarm, per year."""


@inlined
def _contents(partners: Floats, annulus: int) -> tuple[float, float, float]:
    """The mass of an annulus, and its mean e^2 and i^2."""
    mass = ecc2 = inc2 = 0.0
    for bin in range(partners.shape[2]):
        own = partners[annulus, at.NUMBER, bin] * partners[annulus, at.MASS, bin]
        mass += own
        ecc2 += own * partners[annulus, at.ECC2, bin]
        inc2 += own * partners[annulus, at.INC2, bin]
    return mass, ecc2 / (mass + 1e-300), inc2 / (mass + 1e-300)


@inlined
def _within_layer(ratio2: float) -> float:
    """An orbit's mean density over the midplane's: a fit to exp(-x) I_0(x), with 2x = (i/RMS i)^2."""
    x2 = 0.25 * ratio2**2
    below = (1 + 0.43023 * x2) * math.sqrt(math.sqrt(1 + 0.25 * x2))
    return 0.5 * (1 + math.exp(-ratio2)) * (1 + 0.24273 * x2) / below


@inlined
def _arc(
    e: float, inner: float, outer: float, rising2: float, dispersion2: float, height: float, mass: float
) -> tuple[float, float, float]:
    """The time integrals of the drag rate, of dln L/dt and of -de^2/dt between two radii.

    The star's mass and the orbit's a and mean motion are 1, as is 4 pi `mass` times the density at a. The
    logarithm is that of a layer of this `height`, and gives the drag of a sheet when that is thin.
    """
    first = math.acos(min(max((1 - inner) / e, -1.0), 1.0))
    step = (math.acos(min(max((1 - outer) / e, -1.0), 1.0)) - first) / SAMPLES
    flattening, slowing, torque, damping = math.sqrt(1 - e * e), 0.0, 0.0, 0.0
    for sample in range(SAMPLES if step > 0 else 0):
        inward = e * math.cos(first + (sample + 0.5) * step)
        radius = 1 - inward
        radial2, across, circular = (
            (e * e - inward**2) / radius**2,
            flattening / radius,
            1 / math.sqrt(radius),
        )
        lead = across - circular
        own2 = radial2 + lead**2 + rising2 / radius
        random2 = dispersion2 / radius
        # The impact parameters that count end with the layer, or where an encounter takes most of an orbit.
        widest = 2.1 * height * radius * (own2 + QUIET * random2) / (own2 + random2)
        cube = own2 * math.sqrt(own2) + 0.51 * random2 * math.sqrt(random2)
        drag = step * math.log1p(widest * (own2 + random2) / mass) / (math.pi * cube)
        slowing += drag
        torque -= drag * lead / across
        damping += 2 * flattening**2 * drag * (radial2 + lead * (across - 1 / across))
    return slowing, torque, damping


@entry
def _follow_orbits(pairs: Pairs, edges: Floats, passage: Passage) -> None:
    groups, (orbits, local, shares) = pairs.groups, passage
    for planet in range(len(groups)):
        a, e, inc2 = orbits[0, planet], max(orbits[1, planet], 1e-6), math.sin(orbits[2, planet]) ** 2
        ratio = pairs.targets[planet, at.MASS] / pairs.star_mass
        first, end = groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]
        lifting = torque = damping = met = heat = thickness = 0.0
        for link in range(first, end):
            annulus = annulus_of(groups, planet, link)
            mass, own_ecc2, own_inc2 = _contents(pairs.partners, annulus)
            shares[link] = 0.0
            if mass > 0:
                inner, outer, tilt2 = edges[annulus] / a, edges[annulus + 1] / a, inc2 / own_inc2
                density = mass / (pairs.star_mass * math.pi * (outer**2 - inner**2))
                strength = 4 * ratio * density * _within_layer(tilt2) * math.sqrt(math.pi / own_inc2)
                rising = 1 - 0.5 / (1 + tilt2)  # the mean square of the vertical speed in the layer, over i^2
                height, dispersion2 = math.sqrt(0.5 * (own_inc2 + inc2)), random_speed2(own_ecc2, own_inc2)
                slowing, turning, rounding = _arc(e, inner, outer, rising * inc2, dispersion2, height, ratio)
                shares[link] = strength * abs(rounding)
                lifting += strength * rising * slowing
                torque, damping = torque + strength * turning, damping + strength * rounding
                met, heat, thickness = met + mass, heat + mass * own_ecc2, thickness + mass * own_inc2
        if damping > 0:
            omega = math.sqrt(G * pairs.star_mass / a**3)
            local[ECC_RATE, planet], local[INC_RATE, planet] = omega * damping / (2 * e * e), omega * lifting
            local[TURNING, planet] = torque / damping
        for link in range(first, end):
            shares[link] = shares[link] / damping if damping > 0 else 0.0
        local[SWARM_ECC2, planet], local[SWARM_INC2, planet] = (
            (heat / met, thickness / met) if met > 0 else (1.0, 1.0)
        )


def passage_of(planets: Planets, pairs: Pairs, edges: Floats) -> Passage:
    """For `planets`, the targets of `pairs`."""
    e = np.where(pairs.targets[:, at.NUMBER] > 0, planets.eccentricity, 0.0)
    orbits = np.array([planets.gas.radius, e, planets.inclination])
    passage = Passage(orbits, np.zeros((LOCAL_FIELDS, len(e))), np.empty(len(pairs.links)))
    _follow_orbits(pairs, edges, passage)
    return passage


@inlined
def _hits_over_average(pairs: Pairs, planet: int, annulus: int, bin: int) -> float:
    """The collision rate of a planet's own e and i, over that of Rayleigh distributions about them."""
    own, other = pairs.targets[planet], pairs.partners[annulus]
    hill2, axis = own[at.INVERSE_HILL] ** -2, pairs.links[pairs.groups[planet, at.FIRST_LINK], at.AXIS]
    row = pairs.target_index[planet, at.CAPTURE_ROW]
    size = (pairs.capture[row, bin] if row >= 0 else own[at.RADIUS]) / axis
    speed2 = random_speed2(own[at.ECC2] + other[at.ECC2, bin], own[at.INC2] + other[at.INC2, bin]) + 4 * hill2
    escape2 = 2 * own[at.MASS] / (pairs.star_mass * size + 1e-300)
    # A layer that is thinner than the planet's cross-section is swept as if it were that thick.
    tilt2 = own[at.INC2] / (other[at.INC2, bin] + size**2 * (1 + escape2 / speed2))
    steady = (random_speed2(own[at.ECC2], own[at.INC2]) / speed2) ** 2
    # Of a Maxwellian with the same RMS, the mean speed is 1/1.09 and the mean inverse speed 1/0.72 as much.
    speeds = 1 + steady * ((1.09 * speed2 + 0.72 * escape2) / (speed2 + escape2) - 1)
    return speeds * _within_layer(tilt2) * math.sqrt(1 + tilt2)


@entry
def correct_fast_planets(pairs: Pairs, rates: Rates, passage: Passage) -> None:
    """Turn the kernel's `rates` into those of each planet's own e and i.

    The swarm's heating follows the planet's cooling. The sweeping of entrained particles is the plugin's.
    """
    groups, local = pairs.groups, passage.local
    for planet in range(len(groups)):
        ecc2, inc2 = pairs.targets[planet, at.ECC2], pairs.targets[planet, at.INC2]
        swarm_ecc2, swarm_inc2 = local[SWARM_ECC2, planet], local[SWARM_INC2, planet]
        speed2 = (ecc2 + inc2 + swarm_ecc2 + swarm_inc2) * pairs.targets[planet, at.INVERSE_HILL] ** 2
        fast = -math.expm1(-0.5 * (ecc2 / swarm_ecc2 + inc2 / swarm_inc2)) / (1 + (DISPERSION / speed2) ** 2)
        before = after = 0.0
        for field, square, rate in ((at.ECC_COOLING, ecc2, ECC_RATE), (at.INC_COOLING, inc2, INC_RATE)):
            cooling = 0.0
            for block in range(rates.on_targets.shape[1]):
                cooling += rates.on_targets[planet, block, field]
            factor = max(2 * square * local[rate, planet] / cooling, 0.01) ** fast if cooling > 0 else 1.0
            for block in range(rates.on_targets.shape[1]):
                rates.on_targets[planet, block, field] *= factor
            before, after = before + cooling, after + factor * cooling
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus, on_swarm = annulus_of(groups, planet, link), rates.on_partners[link]
            for bin in range(on_swarm.shape[1]):
                if (
                    pairs.partners[annulus, at.NUMBER, bin] * (1 - pairs.partners[annulus, at.ENTRAINED, bin])
                    > 0
                ):
                    on_swarm[at.SWEPT, bin] *= _hits_over_average(pairs, planet, annulus, bin)
                    for field in range(at.STIRRING_FIELDS if before > 0 else 0):
                        on_swarm[field, bin] *= after / before


@entry
def _spread(pairs: Pairs, shares: Floats, of_planets: Floats, of_annuli: Floats) -> None:
    for planet in range(len(of_planets)):
        for link in range(pairs.groups[planet, at.FIRST_LINK], pairs.groups[planet, at.END_LINK]):
            of_annuli[annulus_of(pairs.groups, planet, link)] += shares[link] * of_planets[planet]


@entry
def _feeding(pairs: Pairs, rates: Rates, edges: Floats, orbits: Floats, found: Floats) -> None:
    """Fill `found` with the means over what each planet sweeps up of (r/a)^(1/2), and of (annulus/2a)^2."""
    for planet in range(len(pairs.groups)):
        eaten = spin = blur = 0.0
        for link in range(pairs.groups[planet, at.FIRST_LINK], pairs.groups[planet, at.END_LINK]):
            annulus, mass = annulus_of(pairs.groups, planet, link), 0.0
            for bin in range(pairs.partners.shape[2]):
                held = pairs.partners[annulus, at.NUMBER, bin] * pairs.partners[annulus, at.MASS, bin]
                mass += held * rates.on_partners[link, at.SWEPT, bin]
            inner, outer = edges[annulus] / orbits[0, planet], edges[annulus + 1] / orbits[0, planet]
            eaten += mass
            spin += mass * math.sqrt(0.5 * (inner + outer))
            blur += mass * 0.25 * (outer - inner) ** 2
        found[0, planet], found[1, planet] = (spin / eaten, blur / eaten) if eaten > 0 else (1.0, 1.0)


def friction(
    planets: Planets, pairs: Pairs, rates: Rates, passage: Passage, edges: Floats, growth: Floats
) -> Friction:
    """For `planets`, the targets of `pairs`, which take up the momentum of their `growth` (per second)."""
    local, ecc2, inc2 = passage.local, passage.orbits[1] ** 2, np.sin(planets.inclination) ** 2
    cooling = (
        rates.on_targets.sum(axis=1)[:, [at.ECC_COOLING, at.INC_COOLING]] * pairs.targets[:, at.NUMBER, None]
    )
    drag = 0.5 * cooling / pairs.targets[:, [at.ECC2, at.INC2]]
    decay = drag + growth[:, None]
    floor = SHEAR / pairs.targets[:, at.INVERSE_HILL] ** 2 + local[SWARM_ECC2] + local[SWARM_INC2]
    size, flattening, food = ecc2 + inc2 + floor, np.sqrt(1 - ecc2), np.empty((2, len(growth)))
    _feeding(pairs, rates, edges, passage.orbits, food)
    # dln L/dt over e^2. It is known only for an orbit that is wider than its encounters and the annuli.
    dragged = 2 * drag[:, 0] * local[TURNING] * ecc2 / (ecc2 + floor)
    fed = growth * (food[0] / flattening - 1) / (ecc2 + floor + food[1])
    turning = 0.5 * (dragged + fed) / (decay[:, 0] + 1e-300)
    # Gauss's equations for the force of `nbody.outside._friction`, averaged over an orbit.
    radial = np.maximum((1 + flattening) / (2 * flattening**2) - turning * ecc2, 0.1)
    scaled = decay * (YEAR * size**2)[:, None]
    coefficients = np.stack([radial * scaled[:, 0], scaled[:, 1], turning / radial, floor], axis=1)

    spin, torque = planets.mass * planets.gas.omega * planets.gas.radius**2, np.zeros(len(pairs.partners))
    _spread(pairs, passage.shares, np.abs(dragged * ecc2 * spin), torque)
    pace = (decay[:, 0] * ecc2 + decay[:, 1] * inc2) / size * (1 - floor / size)
    return Friction(decay, coefficients, torque, float(pace.max()) * YEAR)
