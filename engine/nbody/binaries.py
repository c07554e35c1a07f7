"""Merging planets that have become tight binaries.

The swarm's dynamical friction can bind two passing planets, and their orbit then shrinks as they gain mass.
Gas drag and tides, which the model lacks, would decide their fate. Integrating such a binary makes a run a
thousand times slower.
"""

import math

import numpy as np

from oligarch.engine.compiled.jit import entry
from oligarch.engine.nbody.core.merger import Body, merged
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import PLANET, Event, Floats, State


@entry
def _tight_pair(
    mass: Floats, position: Floats, velocity: Floats, star_mass: float, limit: float
) -> tuple[int, int]:
    """Two bodies with mass whose mutual semimajor axis is below `limit` Hill radii, the heavier first.

    Both are -1 if there are none.
    """
    for one in range(len(mass)):
        if not mass[one] > 0:
            continue
        scaled_distance = limit * math.sqrt(
            position[one, 0] ** 2 + position[one, 1] ** 2 + position[one, 2] ** 2
        )
        for other in range(len(mass)):
            if not 0 < mass[other] <= mass[one]:
                continue
            distance2 = speed2 = 0.0
            for axis in range(3):
                distance2 += (position[one, axis] - position[other, axis]) ** 2
                speed2 += (velocity[one, axis] - velocity[other, axis]) ** 2
            pair_mass = mass[one] + mass[other]
            inverse_a = 2 / math.sqrt(distance2) - speed2 / (G_ORBITAL * pair_mass)
            if distance2 > 0 and (inverse_a * scaled_distance) ** 3 * pair_mass > 3 * star_mass:
                return one, other
    return -1, -1


def merge_binaries(state: State, limit: float) -> None:
    """Merge every pair of planets whose mutual semimajor axis is below `limit` Hill radii."""
    while True:
        bodies = state.bodies
        mass = bodies.mass * (bodies.kind == PLANET)
        planet, satellite = _tight_pair(mass, bodies.position, bodies.velocity, state.star_mass, limit)
        if planet < 0:
            return
        columns = [getattr(bodies, field) for field in Body._fields]
        merged_body = merged(*(Body(*(column[row] for column in columns)) for row in (planet, satellite)))
        for column, value in zip(columns, merged_body, strict=True):
            column[planet] = value
        survivor, absorbed = bodies.name[[planet, satellite]].tolist()
        distance = float(np.linalg.norm(merged_body.position))
        state.events += (Event(state.time, "merger", survivor, absorbed, float(merged_body.mass), distance),)
        state.bodies = bodies.select(np.arange(len(bodies)) != satellite)
