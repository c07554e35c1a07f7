"""Dynamical friction of the swarm on the planets, as a force for the N-body code, and its torque.

The rate kernel averages over Rayleigh distributions of the relative e and i. That is right for a planet whose
random speed is below the swarm's. A fast planet has one e and one i, and so lacks the slow encounters that
dominate that average. Its rates are blended into Chandrasekhar's drag, integrated along the orbit. That
integral also gives the torque: near apocentre the swarm overtakes the planet and gives it angular momentum,
and near pericentre it takes some away.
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

SHEAR_FLOOR = 30.0
"""The kernel's friction scales roughly as (e^2 + i^2 + SHEAR_FLOOR h^2)^-2, with h the Hill radius over a."""
DISPERSION_DOMINATED = 12.0
"""The (e^2 + i^2)/h^2 above which encounters are two-body encounters, not dominated by shear."""
SLOW_PLANET_FACTOR = 0.16
"""Scales the largest impact parameter for a slow planet, so that its drag matches the kernel's."""
ARC_SAMPLES = 4
"""Quadrature points on the arc of an orbit that lies within one annulus."""

# The rows of `ChandrasekharDrag.averages`.
ECC_RATE, INC_RATE = 0, 1  # -dln e/dt and -dln i/dt
TORQUE_RATIO = 2  # dln L over -de^2, with L the orbital angular momentum
SWARM_ECC2, SWARM_INC2 = 3, 4  # mass-weighted means over the annuli that the planet interacts with
AVERAGE_FIELDS = 5


class ChandrasekharDrag(NamedTuple):
    """Chandrasekhar's drag on each planet, averaged over its orbit through the swarm."""

    orbits: Floats
    """Rows of a (cm), e and i."""
    averages: Floats
    """Shape (AVERAGE_FIELDS, planets)."""
    shares: Floats
    """For each link (a planet and an annulus), its fraction of that planet's drag."""


class Friction(NamedTuple):
    rates: Floats
    """Per planet, -dln e/dt and -dln i/dt per second."""
    coefficients: Floats
    """Per planet, its row of `Forces.friction`."""
    torque: Floats
    """Per annulus, the magnitude of the torque on it, in cgs."""
    fastest_rate: float
    """The largest relative rate of change of a planet's speed through the swarm, per year."""


@inlined
def _annulus_totals(partners: Floats, annulus: int) -> tuple[float, float, float]:
    """The mass of an annulus, and its mean e^2 and i^2."""
    mass = ecc2 = inc2 = 0.0
    for bin in range(partners.shape[2]):
        batch_mass = partners[annulus, at.NUMBER, bin] * partners[annulus, at.MASS, bin]
        mass += batch_mass
        ecc2 += batch_mass * partners[annulus, at.ECC2, bin]
        inc2 += batch_mass * partners[annulus, at.INC2, bin]
    return mass, ecc2 / (mass + 1e-300), inc2 / (mass + 1e-300)


@inlined
def _mean_density_ratio(ratio2: float) -> float:
    """The swarm's density averaged over an inclined orbit, divided by that in the midplane.

    It is a fit to exp(-x) I_0(x), where 2x = `ratio2` = (the orbit's i / the swarm's RMS i)^2.
    """
    x2 = 0.25 * ratio2**2
    denominator = (1 + 0.43023 * x2) * math.sqrt(math.sqrt(1 + 0.25 * x2))
    return 0.5 * (1 + math.exp(-ratio2)) * (1 + 0.24273 * x2) / denominator


@inlined
def _integrate_arc(
    e: float,
    inner: float,
    outer: float,
    vertical2: float,
    dispersion2: float,
    height: float,
    mass_ratio: float,
) -> tuple[float, float, float]:
    """The time integrals of the drag rate, of dln L/dt and of -de^2/dt between two radii.

    The star's mass and the orbit's a and mean motion are 1, as is 4 pi `mass_ratio` times the density at a.
    The Coulomb logarithm is that of a layer of this `height`, and gives the drag of a sheet if the layer is
    thin.
    """
    first_anomaly = math.acos(min(max((1 - inner) / e, -1.0), 1.0))
    anomaly_step = (math.acos(min(max((1 - outer) / e, -1.0), 1.0)) - first_anomaly) / ARC_SAMPLES
    axis_ratio, drag_rate, torque, damping = math.sqrt(1 - e * e), 0.0, 0.0, 0.0
    for sample in range(ARC_SAMPLES if anomaly_step > 0 else 0):
        e_cos_anomaly = e * math.cos(first_anomaly + (sample + 0.5) * anomaly_step)
        radius = 1 - e_cos_anomaly
        radial2 = (e * e - e_cos_anomaly**2) / radius**2
        tangential = axis_ratio / radius
        circular = 1 / math.sqrt(radius)
        tangential_excess = tangential - circular
        planet_speed2 = radial2 + tangential_excess**2 + vertical2 / radius
        random2 = dispersion2 / radius
        # Impact parameters are cut off at the layer's thickness, or where an encounter lasts about an orbit.
        max_impact_parameter = (
            2.1 * height * radius * (planet_speed2 + SLOW_PLANET_FACTOR * random2) / (planet_speed2 + random2)
        )
        speed3 = planet_speed2 * math.sqrt(planet_speed2) + 0.51 * random2 * math.sqrt(random2)
        drag = (
            anomaly_step
            * math.log1p(max_impact_parameter * (planet_speed2 + random2) / mass_ratio)
            / (math.pi * speed3)
        )
        drag_rate += drag
        torque -= drag * tangential_excess / tangential
        damping += 2 * axis_ratio**2 * drag * (radial2 + tangential_excess * (tangential - 1 / tangential))
    return drag_rate, torque, damping


@entry
def _average_over_orbits(pairs: Pairs, edges: Floats, orbit_drag: ChandrasekharDrag) -> None:
    groups, (orbits, averages, shares) = pairs.groups, orbit_drag
    for planet in range(len(groups)):
        a, e, inc2 = orbits[0, planet], max(orbits[1, planet], 1e-6), math.sin(orbits[2, planet]) ** 2
        mass_ratio = pairs.targets[planet, at.MASS] / pairs.star_mass
        first, end = groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]
        inc_rate = torque = damping = total_mass = mass_ecc2 = mass_inc2 = 0.0
        for link in range(first, end):
            annulus = annulus_of(groups, planet, link)
            mass, annulus_ecc2, annulus_inc2 = _annulus_totals(pairs.partners, annulus)
            shares[link] = 0.0
            if mass > 0:
                inner, outer, inc_ratio2 = edges[annulus] / a, edges[annulus + 1] / a, inc2 / annulus_inc2
                surface_density = mass / (pairs.star_mass * math.pi * (outer**2 - inner**2))
                scale = (
                    4
                    * mass_ratio
                    * surface_density
                    * _mean_density_ratio(inc_ratio2)
                    * math.sqrt(math.pi / annulus_inc2)
                )
                vertical = 1 - 0.5 / (1 + inc_ratio2)  # mean square vertical speed in the layer, over i^2
                height = math.sqrt(0.5 * (annulus_inc2 + inc2))
                dispersion2 = random_speed2(annulus_ecc2, annulus_inc2)
                arc_drag, arc_torque, arc_damping = _integrate_arc(
                    e, inner, outer, vertical * inc2, dispersion2, height, mass_ratio
                )
                shares[link] = scale * abs(arc_damping)
                inc_rate += scale * vertical * arc_drag
                torque, damping = torque + scale * arc_torque, damping + scale * arc_damping
                total_mass = total_mass + mass
                mass_ecc2 = mass_ecc2 + mass * annulus_ecc2
                mass_inc2 = mass_inc2 + mass * annulus_inc2
        if damping > 0:
            omega = math.sqrt(G * pairs.star_mass / a**3)
            averages[ECC_RATE, planet], averages[INC_RATE, planet] = (
                omega * damping / (2 * e * e),
                omega * inc_rate,
            )
            averages[TORQUE_RATIO, planet] = torque / damping
        for link in range(first, end):
            shares[link] = shares[link] / damping if damping > 0 else 0.0
        averages[SWARM_ECC2, planet], averages[SWARM_INC2, planet] = (
            (mass_ecc2 / total_mass, mass_inc2 / total_mass) if total_mass > 0 else (1.0, 1.0)
        )


def chandrasekhar_drag(planets: Planets, pairs: Pairs, edges: Floats) -> ChandrasekharDrag:
    """The orbit-averaged drag on `planets`, which are the targets of `pairs`."""
    e = np.where(pairs.targets[:, at.NUMBER] > 0, planets.eccentricity, 0.0)
    orbits = np.array([planets.gas.radius, e, planets.inclination])
    orbit_drag = ChandrasekharDrag(orbits, np.zeros((AVERAGE_FIELDS, len(e))), np.empty(len(pairs.links)))
    _average_over_orbits(pairs, edges, orbit_drag)
    return orbit_drag


@inlined
def _collision_rate_factor(pairs: Pairs, planet: int, annulus: int, bin: int) -> float:
    """The collision rate at a planet's actual e and i, over the kernel's Rayleigh average about them."""
    target, partner = pairs.targets[planet], pairs.partners[annulus]
    hill2, axis = target[at.INVERSE_HILL] ** -2, pairs.links[pairs.groups[planet, at.FIRST_LINK], at.AXIS]
    row = pairs.target_index[planet, at.CAPTURE_ROW]
    capture_radius = (pairs.capture[row, bin] if row >= 0 else target[at.RADIUS]) / axis
    speed2 = (
        random_speed2(target[at.ECC2] + partner[at.ECC2, bin], target[at.INC2] + partner[at.INC2, bin])
        + 4 * hill2
    )
    escape2 = 2 * target[at.MASS] / (pairs.star_mass * capture_radius + 1e-300)
    # A layer that is thinner than the planet's cross-section is swept as if it were that thick.
    inc_ratio2 = target[at.INC2] / (partner[at.INC2, bin] + capture_radius**2 * (1 + escape2 / speed2))
    planet_weight = (random_speed2(target[at.ECC2], target[at.INC2]) / speed2) ** 2
    # A Maxwellian of the same RMS has 1/1.09 times this speed, and 1/0.72 times its inverse, on average.
    speed_factor = 1 + planet_weight * ((1.09 * speed2 + 0.72 * escape2) / (speed2 + escape2) - 1)
    return speed_factor * _mean_density_ratio(inc_ratio2) * math.sqrt(1 + inc_ratio2)


@entry
def correct_fast_planets(pairs: Pairs, rates: Rates, orbit_drag: ChandrasekharDrag) -> None:
    """Correct the kernel's `rates`, in place, to those for each planet's actual e and i.

    The stirring of the swarm is scaled by the same factor as the damping of the planet. The accretion of
    entrained particles comes from a plugin, and is not changed.
    """
    groups, averages = pairs.groups, orbit_drag.averages
    for planet in range(len(groups)):
        ecc2, inc2 = pairs.targets[planet, at.ECC2], pairs.targets[planet, at.INC2]
        swarm_ecc2, swarm_inc2 = averages[SWARM_ECC2, planet], averages[SWARM_INC2, planet]
        speed2 = (ecc2 + inc2 + swarm_ecc2 + swarm_inc2) * pairs.targets[planet, at.INVERSE_HILL] ** 2
        fast_weight = -math.expm1(-0.5 * (ecc2 / swarm_ecc2 + inc2 / swarm_inc2)) / (
            1 + (DISPERSION_DOMINATED / speed2) ** 2
        )
        old_cooling = new_cooling = 0.0
        for field, square, rate in ((at.ECC_COOLING, ecc2, ECC_RATE), (at.INC_COOLING, inc2, INC_RATE)):
            cooling = 0.0
            for block in range(rates.on_targets.shape[1]):
                cooling += rates.on_targets[planet, block, field]
            factor = (
                max(2 * square * averages[rate, planet] / cooling, 0.01) ** fast_weight
                if cooling > 0
                else 1.0
            )
            for block in range(rates.on_targets.shape[1]):
                rates.on_targets[planet, block, field] *= factor
            old_cooling, new_cooling = old_cooling + cooling, new_cooling + factor * cooling
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus, on_swarm = annulus_of(groups, planet, link), rates.on_partners[link]
            for bin in range(on_swarm.shape[1]):
                if (
                    pairs.partners[annulus, at.NUMBER, bin] * (1 - pairs.partners[annulus, at.ENTRAINED, bin])
                    > 0
                ):
                    on_swarm[at.SWEPT, bin] *= _collision_rate_factor(pairs, planet, annulus, bin)
                    for field in range(at.STIRRING_FIELDS if old_cooling > 0 else 0):
                        on_swarm[field, bin] *= new_cooling / old_cooling


@entry
def _distribute_to_annuli(pairs: Pairs, shares: Floats, of_planets: Floats, of_annuli: Floats) -> None:
    for planet in range(len(of_planets)):
        for link in range(pairs.groups[planet, at.FIRST_LINK], pairs.groups[planet, at.END_LINK]):
            of_annuli[annulus_of(pairs.groups, planet, link)] += shares[link] * of_planets[planet]


@entry
def _accretion_means(pairs: Pairs, rates: Rates, edges: Floats, orbits: Floats, means: Floats) -> None:
    """Fill `means` with (r/a)^(1/2) and (annulus width/2a)^2, averaged over what each planet accretes."""
    for planet in range(len(pairs.groups)):
        total = sum_sqrt_radius = sum_width2 = 0.0
        for link in range(pairs.groups[planet, at.FIRST_LINK], pairs.groups[planet, at.END_LINK]):
            annulus, mass_rate = annulus_of(pairs.groups, planet, link), 0.0
            for bin in range(pairs.partners.shape[2]):
                batch_mass = pairs.partners[annulus, at.NUMBER, bin] * pairs.partners[annulus, at.MASS, bin]
                mass_rate += batch_mass * rates.on_partners[link, at.SWEPT, bin]
            inner, outer = edges[annulus] / orbits[0, planet], edges[annulus + 1] / orbits[0, planet]
            total += mass_rate
            sum_sqrt_radius += mass_rate * math.sqrt(0.5 * (inner + outer))
            sum_width2 += mass_rate * 0.25 * (outer - inner) ** 2
        means[0, planet], means[1, planet] = (
            (sum_sqrt_radius / total, sum_width2 / total) if total > 0 else (1.0, 1.0)
        )


def friction(
    planets: Planets, pairs: Pairs, rates: Rates, orbit_drag: ChandrasekharDrag, edges: Floats, growth: Floats
) -> Friction:
    """The friction on `planets`, the targets of `pairs`.

    It includes the momentum of the solids that they accrete, at the rate `growth` (dln M/dt, per second).
    """
    averages, ecc2, inc2 = orbit_drag.averages, orbit_drag.orbits[1] ** 2, np.sin(planets.inclination) ** 2
    cooling = (
        rates.on_targets.sum(axis=1)[:, [at.ECC_COOLING, at.INC_COOLING]] * pairs.targets[:, at.NUMBER, None]
    )
    drag = 0.5 * cooling / pairs.targets[:, [at.ECC2, at.INC2]]
    decay = drag + growth[:, None]
    floor = SHEAR_FLOOR / pairs.targets[:, at.INVERSE_HILL] ** 2 + averages[SWARM_ECC2] + averages[SWARM_INC2]
    speed2, axis_ratio, accreted_means = ecc2 + inc2 + floor, np.sqrt(1 - ecc2), np.empty((2, len(growth)))
    _accretion_means(pairs, rates, edges, orbit_drag.orbits, accreted_means)
    # The torques are dln L/dt over e^2. They are known only if the orbit's radial excursion is larger than
    # the range of its encounters and the width of the annuli, and fade out otherwise.
    drag_torque = 2 * drag[:, 0] * averages[TORQUE_RATIO] * ecc2 / (ecc2 + floor)
    accretion_torque = growth * (accreted_means[0] / axis_ratio - 1) / (ecc2 + floor + accreted_means[1])
    torque_ratio = 0.5 * (drag_torque + accretion_torque) / (decay[:, 0] + 1e-300)
    # Gauss's equations for the friction force in `nbody/forces/external.py`, averaged over an orbit.
    radial = np.maximum((1 + axis_ratio) / (2 * axis_ratio**2) - torque_ratio * ecc2, 0.1)
    scaled = decay * (YEAR * speed2**2)[:, None]
    coefficients = np.stack([radial * scaled[:, 0], scaled[:, 1], torque_ratio / radial, floor], axis=1)

    angular_momentum = planets.mass * planets.gas.omega * planets.gas.radius**2
    torque = np.zeros(len(pairs.partners))
    _distribute_to_annuli(pairs, orbit_drag.shares, np.abs(drag_torque * ecc2 * angular_momentum), torque)
    speed_rate = (decay[:, 0] * ecc2 + decay[:, 1] * inc2) / speed2 * (1 - floor / speed2)
    return Friction(decay, coefficients, torque, float(speed_rate.max()) * YEAR)
