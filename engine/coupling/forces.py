"""What the gas, the swarm and the plugins do to the planets' orbits."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coupling.census import Census
from oligarch.engine.nbody.problem import Forces, RadialField
from oligarch.engine.random import Stream, key, uniform
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL, YEAR
from oligarch.state.records import Floats, Ints, State

if TYPE_CHECKING:
    from oligarch.engine.nbody.disk_gravity import DiskGravity


@functools.lru_cache(maxsize=2)
def _disk_gravity(inner_octave: int, outer_octave: int) -> "DiskGravity":
    from oligarch.engine.nbody.disk_gravity import DiskGravity

    return DiskGravity(2.0**inner_octave, 2.0**outer_octave)


def _disk_field(physics: Physics, time: float) -> RadialField | None:
    """The grid's ends are whole octaves, so that a spreading disk seldom needs a new one."""
    if not (physics.config.nbody.disk_gravity and physics.has("disk")):
        return None
    inner, outer = physics.disk_extent(time)
    gravity = _disk_gravity(math.floor(math.log2(inner / AU)), math.ceil(math.log2(outer / AU)))
    return gravity.field(physics.gas(time, gravity.radius * AU).surface_density)


def combined_forces(
    state: State, census: Census, physics: Physics, friction: Floats | None
) -> tuple[Forces, float]:
    """The forces of one step, and the fastest migration in it as |dln a/dt| per year.

    `friction` holds the swarm's -dln e/dt and -dln i/dt of each planet, per second.
    """
    count, time = len(state.bodies), state.time * YEAR
    if not count:
        return Forces(), 0.0
    migration, pushed = physics.migration(census.planets), physics.push(time, census.planets)
    damping = push = None
    if migration is not None or friction is not None:
        damping = np.zeros((count, 3))
        if migration is not None:
            damping[census.rows] = migration * YEAR
        if friction is not None:
            damping[census.rows, 1:] += friction * YEAR
    if pushed is not None:
        push = np.zeros((count, 3))
        push[census.rows] = pushed * (YEAR**2 / AU)
    fastest = 0.0 if migration is None else float(np.abs(migration[:, 0]).max()) * YEAR
    return Forces(damping, push, _disk_field(physics, time)), fastest


@loop
def _kick(position: Floats, velocity: Floats, rows: Ints, heating: Floats, mu: float, key: int) -> None:
    """Two normal deviates for each planet come from the method of Box & Muller (1958)."""
    for planet in range(len(rows)):
        row = rows[planet]
        distance = math.sqrt(position[row, 0] ** 2 + position[row, 1] ** 2 + position[row, 2] ** 2)
        speed = math.sqrt(-2 * math.log1p(-uniform(key, 2 * planet)) * mu / distance)
        angle = 2 * math.pi * uniform(key, 2 * planet + 1)
        outward = speed * math.cos(angle) * math.sqrt(heating[planet, 0]) / distance
        for axis in range(3):
            velocity[row, axis] += outward * position[row, axis]
        velocity[row, 2] += speed * math.sin(angle) * math.sqrt(heating[planet, 1])


def kick(state: State, census: Census, heating: Floats, seed: int) -> None:
    """Stir the planets that are left with random radial and vertical kicks.

    `heating` holds the rise of e^2 and of i^2 that each planet of the census gets on average.
    """
    bodies, rows = state.bodies, census.rows
    if rows[-1] >= len(bodies) or (bodies.name[rows] != census.names).any():
        rows = np.flatnonzero(np.isin(bodies.name, census.names))
        heating = heating[np.isin(census.names, bodies.name)]
    draws = key(seed, Stream.STIRRING, state.step)
    _kick(
        bodies.position,
        bodies.velocity,
        rows,
        np.ascontiguousarray(heating),
        G_ORBITAL * state.star_mass,
        draws,
    )
