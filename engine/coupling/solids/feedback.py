"""Stirring and drift of the swarm as tracers and swarm particles measure them (Bromley & Kenyon 2011)."""

import numpy as np

from oligarch.engine import coagulation
from oligarch.engine.coagulation import Forcing
from oligarch.engine.coupling.solids.promotion import new_names, place
from oligarch.engine.planets.centres import Centres
from oligarch.engine.runtime.random import Stream, generator
from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL, SPHERE, YEAR
from oligarch.state.records import PLANET, Bodies, Floats, State, Swarm

WINDOW = 3.0
"""Orbits of the outermost annulus over which to measure. Within an orbit, e and a merely wobble."""
HOTTER = 2.0
"""Tracers with this many times the e of the batches no longer meet the planets as those do."""
SETTLED = 20
"""Steps in which those of a new run have grown to their length."""
_DOUBT = "The e and i of an annulus may be off by a factor of 2."


def periods(swarm: Swarm, star_mass: float) -> Floats:
    """Years, at the outer edge of each annulus."""
    return 2 * np.pi * np.sqrt((swarm.edges[1:] / AU) ** 3 / (G_ORBITAL * star_mass))


def add_tracers(state: State, swarm: Swarm, physics: Physics) -> None:
    """Give a system that has planets, but nothing to measure them with, tracers that move like its swarm."""
    if not len(state.bodies) or (state.bodies.kind != PLANET).any():
        return
    annulus = np.repeat(np.flatnonzero(swarm.mass.any(axis=1)), physics.config.swarm.feedback_tracers)
    random = generator(physics.config.seed, Stream.TRACERS, state.step)
    gas, density = (
        physics.gas(state.time * YEAR, coagulation.centres(swarm.edges)),
        physics.config.swarm.density.cgs,
    )
    free = gas.stokes(np.cbrt(swarm.slot_mass / (SPHERE * density))[:, None], density).T >= 1
    # They stand for the batches that the gas does not entrain, unless there are none.
    share = (swarm.mass * np.where(free, 1.0, 1e-30))[annulus]
    share /= share.sum(axis=1, keepdims=True)
    # In a Rayleigh distribution the squares are exponentially distributed.
    ecc2, inc2 = (
        np.minimum((share * squares[annulus]).sum(axis=1) * random.exponential(size=len(annulus)), 0.81)
        for squares in (swarm.ecc2, swarm.inc2)
    )
    mass = np.zeros(len(annulus))
    position, velocity = place(swarm, Centres.of(state, physics), annulus, mass, ecc2, inc2, random)
    names = new_names(state, "tracer", len(annulus))
    state.bodies = state.bodies.joined(Bodies.create(mass, position, velocity, name=names))


def clear_of_planets(bodies: Bodies, star_mass: float) -> Bodies:
    """The small bodies, each without the speed that it has gained by falling into a planet's Hill sphere.

    That speed is only lent, and would read as a large e or i if a measurement ended during the passage.
    """
    small = bodies.select(bodies.kind != PLANET)
    for planet in np.flatnonzero(bodies.kind == PLANET).tolist():
        mass, centre, pace = bodies.mass[planet], bodies.position[planet], bodies.velocity[planet]
        hill = np.linalg.norm(centre) * np.cbrt(mass / (3 * star_mass))
        distance = np.linalg.norm(small.position - centre, axis=1)
        within = np.flatnonzero(distance < hill)
        closing = small.velocity[within] - pace
        gained = 2 * G_ORBITAL * mass * (1 / distance[within] - 1 / hill)
        kept = 1 - gained / np.maximum((closing**2).sum(axis=1), gained)
        small.velocity[within] = pace + closing * np.sqrt(kept)[:, None]
    return small


def _check_temperature(tracers_ecc2: Floats, partners: Floats, time: float, physics: Physics) -> None:
    """`tracers_ecc2` has a row for each annulus, with 0 where nothing was measured."""
    mass = (
        partners[:, at.NUMBER] * partners[:, at.MASS] * (1 - partners[:, at.ENTRAINED]) * (tracers_ecc2 > 0)
    )
    if (mass * tracers_ecc2).sum() > HOTTER**2 * (mass * partners[:, at.ECC2]).sum():
        physics.warn(
            "feedback by hot tracers",
            f"swarm.feedback measures with tracers that have over {HOTTER:g} times the swarm's e at "
            f"{time:.4g} yr, since drag, tides and collisions do not damp them. {_DOUBT}",
        )


def _check_window(state: State, swarm: Swarm, physics: Physics) -> None:
    """Judged by the mean step too, since the first steps and those that land on a time are always short."""
    slow = periods(swarm, state.star_mass) > max(state.time - swarm.time, state.time / max(state.step, 1))
    if slow.any() and state.step >= SETTLED:
        physics.warn(
            "feedback within an orbit",
            f"swarm.feedback cannot measure beyond {swarm.edges[slow.argmax()] / AU:.3g} AU at "
            f"{state.time:.4g} yr, since the planets need steps shorter than an orbit there. The formulas "
            f"stand in at such times. {_DOUBT}",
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
    """The mean rates of the small bodies that started in each annulus, as `before` about `centres`.

    An annulus that held none, or has not made one orbit, keeps the `estimate`. Entrained batches stay with
    the gas.
    """
    before, after = (clear_of_planets(bodies, state.star_mass) for bodies in (before, state.bodies))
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
    _check_temperature(tracers_ecc2, partners, state.time, physics)
    _check_window(state, swarm, physics)

    stirring = np.where(count[:, None, None] > 0, 0.0, estimate.stirring)
    for heating, cooling, own, first, last in (
        (at.ECC_HEATING, at.ECC_COOLING, at.ECC2, start.e**2, np.minimum(end.e, 1.0) ** 2),
        (at.INC_HEATING, at.INC_COOLING, at.INC2, start.inclination**2, end.inclination**2),
    ):
        change, level = mean_rate(last - first), mean_rate(first) * (dt * YEAR)
        stirring[:, heating] += np.maximum(change, 0.0)
        # A batch cools by the same fraction as the tracers, so one that is colder is not driven to zero.
        stirring[:, cooling] -= np.minimum(change, 0.0) * partners[:, own] / (level + 1e-300)
    # One body on a nearly unbound orbit must not carry off its whole annulus.
    shift = np.where(end.a > 0, np.minimum(end.a - start.a, start.a), start.a) * AU
    distant = None if estimate.distant is None else estimate.distant * (count == 0)[:, None]
    return Forcing(
        stirring, mean_rate(shift) * (1 - partners[:, at.ENTRAINED]), distant, estimate.fastest_rate
    )
