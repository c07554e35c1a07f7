"""Giving orbits of their own to bodies of the swarm."""

import itertools

import numpy as np

from oligarch.engine.random import Stream, generator
from oligarch.state.constants import AU, SOLAR_MASS, SPHERE, YEAR
from oligarch.state.errors import OligarchError
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, Event, Floats, Ints, State, Swarm
from oligarch.state.settings.swarm import SwarmSettings

MOST_AT_ONCE = 20_000
"""More promotions than this in one step mean that the promotion mass is far too low for direct summation."""


def place(
    swarm: Swarm, annulus: Ints, total_mass: Floats, ecc2: Floats, inc2: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Positions and velocities for orbits anywhere in the given annuli, with random angles."""
    a = random.uniform(swarm.edges[annulus], swarm.edges[annulus + 1]) / AU
    node, pericentre, anomaly = random.uniform(0.0, 2 * np.pi, (3, len(annulus)))
    return coordinates(total_mass, a, np.sqrt(ecc2), np.sqrt(inc2), node, pericentre, anomaly)


def new_names(state: State, prefix: str, count: int) -> list[str]:
    """Numbered names that no body has, or has had."""
    used = {
        *state.bodies.name.tolist(),
        *(name for event in state.events for name in (event.body, event.other)),
    }
    free = (name for number in itertools.count(1) if (name := f"{prefix}{number}") not in used)
    return list(itertools.islice(free, count))


def promote(state: State, swarm: Swarm, settings: SwarmSettings, seed: int) -> None:
    """Move the bodies that have reached the promotion mass from the top slot of `swarm` to `state.bodies`."""
    number, mass = swarm.number[:, -1], swarm.mass[:, -1]
    ready = np.flatnonzero((number > 0) & (mass >= number * settings.promotion_mass.cgs))
    if not len(ready):
        return
    counts = np.maximum(np.floor(number[ready] + 0.5), 1)
    if counts.sum() > MOST_AT_ONCE:
        raise OligarchError(
            f"{counts.sum():.3g} bodies reached swarm.promotion_mass ({settings.promotion_mass}) at once, at "
            f"{state.time:.4g} yr; the limit is {MOST_AT_ONCE}. Start again with a larger promotion mass."
        )
    annulus = np.repeat(ready, counts.astype(int))
    grams = np.repeat(mass[ready] / counts, counts.astype(int))
    random = generator(seed, Stream.PROMOTION, state.step)
    total = state.star_mass + grams / SOLAR_MASS
    position, velocity = place(
        swarm, annulus, total, swarm.ecc2[annulus, -1], swarm.inc2[annulus, -1], random
    )
    radius = np.cbrt(grams / (SPHERE * settings.density.cgs)) / AU
    promoted = Bodies.create(
        grams / SOLAR_MASS, position, velocity, radius, new_names(state, "p", len(grams))
    )
    promoted.accretion_rate = swarm.accretion_rate[annulus, -1] * (YEAR / SOLAR_MASS)
    number[ready] = mass[ready] = 0.0
    state.bodies = state.bodies.joined(promoted)
    rows = zip(
        promoted.name.tolist(), promoted.mass.tolist(), np.linalg.norm(position, axis=1).tolist(), strict=True
    )
    state.events += tuple(
        Event(state.time, "promotion", name, "", own, distance) for name, own, distance in rows
    )
