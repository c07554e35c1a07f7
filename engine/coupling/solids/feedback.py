"""`swarm.feedback`: the swarm's stirring and drift, measured with test particles (Bromley & Kenyon 2011)."""

import numpy as np

from oligarch.engine import coagulation
from oligarch.engine.coagulation import Forcing
from oligarch.engine.coupling.solids.promotion import new_names, random_orbits
from oligarch.engine.planets.centres import Centres
from oligarch.engine.runtime.random import Stream, generator
from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL, SPHERE, YEAR
from oligarch.state.records import PLANET, Bodies, Floats, State, Swarm

MEASUREMENT_ORBITS = 3.0
"""The measuring interval, in orbits of the outermost annulus. Within one orbit, e and a only oscillate."""
MAX_ECC_RATIO = 2.0
"""Tracers with over this many times the batches' e no longer represent their encounters with the planets."""
STARTUP_STEPS = 20
"""The number of macro steps that a new run takes to reach its full step length."""
_CAVEAT = "The e and i of an annulus may be off by a factor of 2."


def periods(swarm: Swarm, star_mass: float) -> Floats:
    """The orbital period at the outer edge of each annulus, in years."""
    return 2 * np.pi * np.sqrt((swarm.edges[1:] / AU) ** 3 / (G_ORBITAL * star_mass))


def add_tracers(state: State, swarm: Swarm, physics: Physics) -> None:
    """If there are planets but no test particles, add tracers with the swarm's distribution of orbits."""
    if not len(state.bodies) or (state.bodies.kind != PLANET).any():
        return
    annulus = np.repeat(np.flatnonzero(swarm.mass.any(axis=1)), physics.config.swarm.feedback_tracers)
    random = generator(physics.config.seed, Stream.TRACERS, state.step)
    gas, density = (
        physics.gas(state.time * YEAR, coagulation.centres(swarm.edges)),
        physics.config.swarm.density.cgs,
    )
    decoupled = gas.stokes(np.cbrt(swarm.slot_mass / (SPHERE * density))[:, None], density).T >= 1
    # The tracers represent the batches that the gas does not entrain, unless there are none.
    weight = (swarm.mass * np.where(decoupled, 1.0, 1e-30))[annulus]
    weight /= weight.sum(axis=1, keepdims=True)
    # In a Rayleigh distribution the squares are exponentially distributed.
    ecc2, inc2 = (
        np.minimum((weight * squares[annulus]).sum(axis=1) * random.exponential(size=len(annulus)), 0.81)
        for squares in (swarm.ecc2, swarm.inc2)
    )
    mass = np.zeros(len(annulus))
    position, velocity = random_orbits(swarm, Centres.of(state, physics), annulus, mass, ecc2, inc2, random)
    names = new_names(state, "tracer", len(annulus))
    state.bodies = state.bodies.joined(Bodies.create(mass, position, velocity, name=names))


def without_encounter_speed(bodies: Bodies, star_mass: float) -> Bodies:
    """The test particles, each without the speed that it has gained inside a planet's Hill sphere.

    A particle loses that speed again as it leaves. It would be mistaken for a large e or i if a measurement
    ended during the encounter.
    """
    particles = bodies.select(bodies.kind != PLANET)
    for planet in np.flatnonzero(bodies.kind == PLANET).tolist():
        mass = bodies.mass[planet]
        planet_position = bodies.position[planet]
        planet_velocity = bodies.velocity[planet]
        hill = np.linalg.norm(planet_position) * np.cbrt(mass / (3 * star_mass))
        distance = np.linalg.norm(particles.position - planet_position, axis=1)
        within = np.flatnonzero(distance < hill)
        relative_velocity = particles.velocity[within] - planet_velocity
        gained_speed2 = 2 * G_ORBITAL * mass * (1 / distance[within] - 1 / hill)
        speed2_ratio = 1 - gained_speed2 / np.maximum((relative_velocity**2).sum(axis=1), gained_speed2)
        particles.velocity[within] = planet_velocity + relative_velocity * np.sqrt(speed2_ratio)[:, None]
    return particles


def _check_tracer_eccentricity(tracers_ecc2: Floats, partners: Floats, time: float, physics: Physics) -> None:
    """Warn if the tracers' e is far above the swarm's. `tracers_ecc2` is 0 in unmeasured annuli."""
    mass = (
        partners[:, at.NUMBER] * partners[:, at.MASS] * (1 - partners[:, at.ENTRAINED]) * (tracers_ecc2 > 0)
    )
    if (mass * tracers_ecc2).sum() > MAX_ECC_RATIO**2 * (mass * partners[:, at.ECC2]).sum():
        physics.warn(
            "feedback by hot tracers",
            f"swarm.feedback measures with tracers that have over {MAX_ECC_RATIO:g} times the swarm's e at "
            f"{time:.4g} yr, since drag, disk damping and collisions do not act on them. {_CAVEAT}",
        )


def _check_interval(state: State, swarm: Swarm, physics: Physics) -> None:
    """Warn if the measuring interval is shorter than the orbital period of an annulus.

    The run's mean step must be too short as well, since the first steps and partial steps to a requested time
    are always short.
    """
    slow = periods(swarm, state.star_mass) > max(state.time - swarm.time, state.time / max(state.step, 1))
    if slow.any() and state.step >= STARTUP_STEPS:
        physics.warn(
            "feedback within an orbit",
            f"swarm.feedback cannot measure beyond {swarm.edges[slow.argmax()] / AU:.3g} AU at "
            f"{state.time:.4g} yr, since the planets need steps shorter than an orbit there. The formulas "
            f"stand in at such times. {_CAVEAT}",
        )


def measured_forcing(
    before: Bodies,
    centres: Centres,
    state: State,
    swarm: Swarm,
    partners: Floats,
    estimate: Forcing,
    physics: Physics,
) -> Forcing:
    """The forcing of each annulus, from the mean rates of the test particles that started in it.

    `before` holds the bodies at the start, and `centres` what they orbited then. An annulus that held no
    particles, or has not completed one orbit, keeps the `estimate`. Entrained batches stay with the gas.
    """
    before, after = (without_encounter_speed(bodies, state.star_mass) for bodies in (before, state.bodies))
    before = before.select(np.isin(before.name, after.name))
    after = after.select(np.isin(after.name, before.name))
    start, end = (
        centres.shape(before),
        Centres.among(state.bodies, state.star_mass, centres.field).shape(after),
    )
    dt = state.time - swarm.time
    annulus = np.searchsorted(swarm.edges, start.a * AU, side="right") - 1
    inside = (annulus >= 0) & (annulus < np.count_nonzero(periods(swarm, state.star_mass) <= dt))
    annulus = annulus[inside]
    count = np.bincount(annulus, minlength=len(partners))

    def mean_rate(change: Floats) -> Floats:
        return (np.bincount(annulus, change[inside], len(partners)) / (np.maximum(count, 1) * dt * YEAR))[
            :, None
        ]

    tracers_ecc2 = mean_rate(start.e**2) * (dt * YEAR)
    _check_tracer_eccentricity(tracers_ecc2, partners, state.time, physics)
    _check_interval(state, swarm, physics)

    stirring = np.where(count[:, None, None] > 0, 0.0, estimate.stirring)
    for heating, cooling, square, first, last in (
        (at.ECC_HEATING, at.ECC_COOLING, at.ECC2, start.e**2, np.minimum(end.e, 1.0) ** 2),
        (at.INC_HEATING, at.INC_COOLING, at.INC2, start.inclination**2, end.inclination**2),
    ):
        change, initial_mean = mean_rate(last - first), mean_rate(first) * (dt * YEAR)
        stirring[:, heating] += np.maximum(change, 0.0)
        # A batch cools by the same fraction as the tracers, so one that is colder is not driven to zero.
        stirring[:, cooling] -= np.minimum(change, 0.0) * partners[:, square] / (initial_mean + 1e-300)
    # One body on a nearly unbound orbit must not dominate the drift of its whole annulus.
    shift = np.where(end.a > 0, np.minimum(end.a - start.a, start.a), start.a) * AU
    distant = None if estimate.distant is None else estimate.distant * (count == 0)[:, None]
    return Forcing(
        stirring, mean_rate(shift) * (1 - partners[:, at.ENTRAINED]), distant, estimate.fastest_rate
    )
