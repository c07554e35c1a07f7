"""Promotion: the swarm's bodies that reach `swarm.promotion_mass` become N-body planets."""

import itertools

import numpy as np

from oligarch.engine.planets.centres import Centres
from oligarch.engine.runtime.random import Stream, generator
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import AU, SOLAR_MASS, SPHERE, YEAR
from oligarch.state.errors import OligarchError
from oligarch.state.records import Bodies, Event, Floats, Ints, State, Swarm

MAX_AT_ONCE = 20_000
"""More promotions than this in one step mean that the promotion mass is far too low for direct summation."""


def random_orbits(
    swarm: Swarm,
    centres: Centres,
    annulus: Ints,
    mass: Floats,
    ecc2: Floats,
    inc2: Floats,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Positions and velocities for orbits anywhere in the given annuli, with random angles."""
    a = random.uniform(swarm.edges[annulus], swarm.edges[annulus + 1]) / AU
    node, pericentre, anomaly = random.uniform(0.0, 2 * np.pi, (3, len(annulus)))
    return centres.coordinates(mass, a, np.sqrt(ecc2), np.sqrt(inc2), node, pericentre, anomaly)


def new_names(state: State, prefix: str, count: int) -> list[str]:
    """Numbered names that no body has, or has had."""
    used = {
        *state.bodies.name.tolist(),
        *(name for event in state.events for name in (event.body, event.other)),
    }
    free = (name for number in itertools.count(1) if (name := f"{prefix}{number}") not in used)
    return list(itertools.islice(free, count))


def annuli_to_promote(swarm: Swarm, settings: SwarmSettings) -> Ints:
    """The annuli whose top batch has reached the promotion mass."""
    number, mass = swarm.number[:, -1], swarm.mass[:, -1]
    return np.flatnonzero((number > 0) & (mass >= number * settings.promotion_mass.cgs))


def promote(state: State, swarm: Swarm, centres: Centres, settings: SwarmSettings, seed: int) -> Ints:
    """Move the bodies that have reached the promotion mass to `state.bodies`, and return their annuli."""
    number, mass, annuli = swarm.number[:, -1], swarm.mass[:, -1], annuli_to_promote(swarm, settings)
    counts = np.maximum(np.floor(number[annuli] + 0.5), 1)
    if counts.sum() > MAX_AT_ONCE:
        raise OligarchError(
            f"{counts.sum():.3g} bodies reached swarm.promotion_mass ({settings.promotion_mass}) at once, at "
            f"{state.time:.4g} yr; the limit is {MAX_AT_ONCE}. Start again with a larger promotion mass."
        )
    annulus = np.repeat(annuli, counts.astype(int))
    grams = np.repeat(mass[annuli] / counts, counts.astype(int))
    random = generator(seed, Stream.PROMOTION, state.step)
    ecc2, inc2 = swarm.ecc2[annulus, -1], swarm.inc2[annulus, -1]
    position, velocity = random_orbits(swarm, centres, annulus, grams / SOLAR_MASS, ecc2, inc2, random)
    radius = np.cbrt(grams / (SPHERE * settings.density.cgs)) / AU
    promoted = Bodies.create(
        grams / SOLAR_MASS, position, velocity, radius, new_names(state, "p", len(grams))
    )
    promoted.accretion_rate = swarm.accretion_rate[annulus, -1] * (YEAR / SOLAR_MASS)
    number[annuli] = mass[annuli] = 0.0
    state.bodies = state.bodies.joined(promoted)
    rows = zip(
        promoted.name.tolist(), promoted.mass.tolist(), np.linalg.norm(position, axis=1).tolist(), strict=True
    )
    state.events += tuple(
        Event(state.time, "promotion", name, "", body_mass, distance) for name, body_mass, distance in rows
    )
    return annulus
