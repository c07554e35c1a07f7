"""Merging planets that have become tight binaries.

The swarm's friction can bind two passing planets, and their orbit then shrinks as they gain mass. Gas drag
and tides, which the model lacks, would decide their fate. Following it makes a run a thousand times slower.
"""

import numpy as np

from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import PLANET, Bodies, Event, State

_ROWS_AT_ONCE = 256


def tight_pair(bodies: Bodies, star_mass: float, limit: float) -> tuple[int, int] | None:
    """Two planets whose mutual semimajor axis is below `limit` Hill radii, the heavier first."""
    rows = np.flatnonzero((bodies.kind == PLANET) & (bodies.mass > 0))
    position, mass = bodies.position[rows], bodies.mass[rows]
    # No pair that is bound so tightly can be further apart than this from its heavier member.
    reach2 = (2 * limit * np.cbrt(2 * mass / (3 * star_mass))) ** 2 * (position**2).sum(axis=1)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        distance2 = ((position[part, None] - position) ** 2).sum(axis=2)
        near = (distance2 < reach2[part, None]) & (distance2 > 0) & (mass[part, None] >= mass)
        for one, other in np.argwhere(near):
            pair = rows[[start + one, other]]
            total, distance = bodies.mass[pair].sum(), np.sqrt(distance2[one, other])
            speed2 = (np.diff(bodies.velocity[pair], axis=0) ** 2).sum()
            hill = np.linalg.norm(bodies.position[pair[0]]) * np.cbrt(total / (3 * star_mass))
            if (2 / distance - speed2 / (G_ORBITAL * total)) * limit * hill > 1:
                return int(pair[0]), int(pair[1])
    return None


def merge_satellites(state: State, limit: float) -> None:
    """As in a collision, mass, momentum and volume are conserved."""
    while pair := tight_pair(state.bodies, state.star_mass, limit):
        bodies, (planet, satellite) = state.bodies, pair
        share = bodies.mass[satellite] / (bodies.mass[planet] + bodies.mass[satellite])
        for coordinates in (bodies.position, bodies.velocity):
            coordinates[planet] += share * (coordinates[satellite] - coordinates[planet])
        for amounts in (bodies.mass, bodies.core_mass):
            amounts[planet] += amounts[satellite]
        bodies.radius[planet] = np.cbrt(bodies.radius[planet] ** 3 + bodies.radius[satellite] ** 3)
        survivor, absorbed = bodies.name[[planet, satellite]].tolist()
        mass, distance = float(bodies.mass[planet]), float(np.linalg.norm(bodies.position[planet]))
        state.events += (Event(state.time, "merger", survivor, absorbed, mass, distance),)
        state.bodies = bodies.select(np.arange(len(bodies)) != satellite)
