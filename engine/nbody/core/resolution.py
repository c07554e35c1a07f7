"""The longest timestep that resolves the planets' periods, their pericentre passages and their moons."""

import math
from typing import Any

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined, internal
from oligarch.engine.compiled.lanes import Vector, cross, dot, number_at, vector_at
from oligarch.engine.nbody.core.system import ALIVE, FATE, MASS, POSITION, RADIUS, VELOCITY, System
from oligarch.state.constants import G_ORBITAL

PASSAGE_ANGLE = 11.0
"""Divided by the steps per orbit, this is the largest angle in radians that a planet may sweep in a step
at pericentre. The angle is that on a parabola with the same pericentre."""
HEAVY_MASS_RATIO = 1e-5
"""A planet above this fraction of the star's mass is heavy: it moves the star enough for its pericentre
passages to matter."""
PAIR_POTENTIAL_RATIO = 0.01
"""Where a neighbour's potential is above this fraction of the star's, a planet's orbit is found from the
velocity of the pair's centre of mass."""
MOON_AXIS, MOON_APOCENTRE = 0.6, 1.0
"""The largest semimajor axis and separation, in Hill radii, of a planet and its moon."""
MAX_STEP_EXCESS = 1.25
"""An integration stops early once its timestep is this many times the required one."""

_WITHOUT_PAIRS: Any = np.False_
_WITH_PAIRS: Any = np.True_


@inlined
def period_and_passage(position: Vector, velocity: Vector, mu: float, contact: float) -> tuple[float, float]:
    """The period, and the pericentre passage time q/v, with v the speed of a parabola at the pericentre q.

    q is at least `contact`. Both times are infinite for a body that is unbound and receding.
    """
    inverse_a = 2.0 / math.sqrt(dot(position, position)) - dot(velocity, velocity) / mu
    h = cross(position, velocity)
    semilatus_rectum = dot(h, h) / mu
    pericentre = max(
        semilatus_rectum / (1.0 + math.sqrt(max(1.0 - semilatus_rectum * inverse_a, 0.0))), contact
    )
    passage = pericentre * math.sqrt(pericentre / (2.0 * mu))
    if inverse_a > 0.0:
        return 2.0 * math.pi / (inverse_a * math.sqrt(mu * inverse_a)), passage
    return math.inf, passage if dot(position, velocity) < 0.0 else math.inf


@inlined
def _pair_velocity_and_moon_dt(system: System, body: int) -> tuple[Vector, float]:
    """The velocity that defines a planet's orbit about the star, and the timestep that its moons need.

    The velocity is the planet's own, unless a neighbour exceeds `PAIR_POTENTIAL_RATIO`. Then it is that of
    the centre of mass of the planet and the neighbour with the deepest potential.
    """
    table, status = system.table, system.status[0]
    position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    distance2, mass = dot(position, position), number_at(table, MASS, body)
    max_potential2 = (PAIR_POTENTIAL_RATIO * status.star_mass) ** 2 / distance2
    pair_velocity = velocity
    moon_dt = math.inf
    for other in range(status.count):
        separation, other_mass = vector_at(table, POSITION, other) - position, number_at(table, MASS, other)
        separation2, pair_mass = dot(separation, separation), mass + other_mass
        if not (0.0 < separation2 < 0.25 * distance2 and other_mass > 0.0):
            continue
        relative_velocity = vector_at(table, VELOCITY, other) - velocity
        if other_mass * other_mass > max_potential2 * separation2:
            max_potential2 = other_mass * other_mass / separation2
            pair_velocity = velocity + (other_mass / pair_mass) * relative_velocity
        if dot(relative_velocity, relative_velocity) ** 2 * separation2 < (2.0 * G_ORBITAL * pair_mass) ** 2:
            contact = number_at(table, RADIUS, body) + number_at(table, RADIUS, other)
            period, passage = period_and_passage(
                separation, relative_velocity, G_ORBITAL * pair_mass, contact
            )
            hill_radius = math.sqrt(distance2) * (pair_mass / (3.0 * status.star_mass)) ** (1 / 3)
            a = (G_ORBITAL * pair_mass * (period / (2.0 * math.pi)) ** 2) ** (1 / 3)
            if a < MOON_AXIS * hill_radius and separation2 < (MOON_APOCENTRE * hill_radius) ** 2:
                passage = max(PASSAGE_ANGLE * passage, period / status.light_refinement)
                moon_dt = min(moon_dt, min(period, passage) / status.steps_per_orbit)
    return pair_velocity, moon_dt


@internal
def _required_steps(system: System, with_pairs: bool) -> tuple[float, float, float, int, int]:
    """The timesteps needed by orbits about the star, by moons, and by heavy planets' pericentre passages.

    They are followed by the columns of the planet with the shortest period and of the heavy planet with the
    shortest passage, or -1 where none sets a limit. Without `with_pairs` this is fast, but moons are ignored
    and a close encounter may make the first timestep too short.
    """
    table, status = system.table, system.status[0]
    period_dt, light_dt, heavy_dt, moon_dt = status.max_dt, math.inf, math.inf, math.inf
    shortest_period_body, shortest_passage_body = -1, -1
    for body in range(status.count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        velocity = vector_at(table, VELOCITY, body)
        if with_pairs:
            velocity, own_moon_dt = _pair_velocity_and_moon_dt(system, body)
            moon_dt = min(moon_dt, own_moon_dt)
        contact = status.star_radius + number_at(table, RADIUS, body)
        period, passage = period_and_passage(
            vector_at(table, POSITION, body), velocity, G_ORBITAL * status.star_mass, contact
        )
        if period < period_dt * status.steps_per_orbit:
            period_dt, shortest_period_body = period / status.steps_per_orbit, body
        passage *= PASSAGE_ANGLE / status.steps_per_orbit
        if number_at(table, MASS, body) < HEAVY_MASS_RATIO * status.star_mass:
            light_dt = min(light_dt, passage)
        elif passage < heavy_dt:
            heavy_dt, shortest_passage_body = passage, body
    dt = min(
        period_dt,
        max(light_dt, period_dt / status.light_refinement),
        max(heavy_dt, period_dt / status.heavy_refinement),
    )
    return dt, moon_dt, heavy_dt, shortest_period_body, shortest_passage_body


@entry
def required_steps(system: System) -> tuple[float, float, float, int, int]:
    return _required_steps(system, _WITH_PAIRS)


@inlined
def step_too_long(system: System) -> bool:
    """Whether an orbit about the star has changed so that the step no longer resolves it."""
    status = system.status[0]
    limit = status.dt / MAX_STEP_EXCESS
    return (
        _required_steps(system, _WITHOUT_PAIRS)[0] < limit and _required_steps(system, _WITH_PAIRS)[0] < limit
    )
