"""The longest step that resolves the planets' periods, their pericentre passages and their moons."""

import math
from typing import Any

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined, internal
from oligarch.engine.compiled.lanes import Vector, cross, dot, number_at, vector_at
from oligarch.engine.nbody.core.system import ALIVE, FATE, MASS, POSITION, RADIUS, VELOCITY, System
from oligarch.state.constants import G_ORBITAL

PASSAGE_ANGLE = 11.0
"""Over the steps per orbit: how far a parabola with a planet's pericentre may turn in a step, in radians."""
HEAVY = 1e-5
"""A planet above this fraction of the star's mass shakes the star enough for its passages to matter."""
ENGAGED = 0.01
"""A pair whose potential is above this fraction of the star's has an orbit only as a whole."""
MOON_AXIS, MOON_APOCENTRE = 0.6, 1.0
"""The most, in Hill radii, for a bound pair to count as a planet and its moon."""
MAX_STEP_EXCESS = 1.25
"""A call ends once its step is this many times too long."""

_SINGLY: Any = np.False_
_PAIRED: Any = np.True_


@inlined
def period_and_passage(position: Vector, velocity: Vector, mu: float, contact: float) -> tuple[float, float]:
    """The period, and the time in which a parabola with the same pericentre turns by a radian.

    Both are infinite for a body that is leaving for good.
    """
    inverse_axis = 2.0 / math.sqrt(dot(position, position)) - dot(velocity, velocity) / mu
    spin = cross(position, velocity)
    latus = dot(spin, spin) / mu
    pericentre = max(latus / (1.0 + math.sqrt(max(1.0 - latus * inverse_axis, 0.0))), contact)
    passage = pericentre * math.sqrt(pericentre / (2.0 * mu))
    if inverse_axis > 0.0:
        return 2.0 * math.pi / (inverse_axis * math.sqrt(mu * inverse_axis)), passage
    return math.inf, passage if dot(position, velocity) < 0.0 else math.inf


@inlined
def _with_partners(system: System, body: int) -> tuple[Vector, float]:
    """The velocity of a planet together with its strongest partner, and the step that its moons need."""
    table, status = system.table, system.status[0]
    position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    distance2, mass = dot(position, position), number_at(table, MASS, body)
    deepest2, shared, moon_step = (ENGAGED * status.star_mass) ** 2 / distance2, velocity, math.inf
    for other in range(status.count):
        apart, pull = vector_at(table, POSITION, other) - position, number_at(table, MASS, other)
        apart2, both = dot(apart, apart), mass + pull
        if not (0.0 < apart2 < 0.25 * distance2 and pull > 0.0):
            continue
        closing = vector_at(table, VELOCITY, other) - velocity
        if pull * pull > deepest2 * apart2:
            deepest2, shared = pull * pull / apart2, velocity + (pull / both) * closing
        if dot(closing, closing) ** 2 * apart2 < (2.0 * G_ORBITAL * both) ** 2:
            contact = number_at(table, RADIUS, body) + number_at(table, RADIUS, other)
            period, passage = period_and_passage(apart, closing, G_ORBITAL * both, contact)
            hill = math.sqrt(distance2) * (both / (3.0 * status.star_mass)) ** (1 / 3)
            axis = (G_ORBITAL * both * (period / (2.0 * math.pi)) ** 2) ** (1 / 3)
            if axis < MOON_AXIS * hill and apart2 < (MOON_APOCENTRE * hill) ** 2:
                passage = max(PASSAGE_ANGLE * passage, period / status.light_refinement)
                moon_step = min(moon_step, min(period, passage) / status.steps_per_orbit)
    return shared, moon_step


@internal
def _required_steps(system: System, paired: bool) -> tuple[float, float, float, int, int]:
    """The steps for orbits about the star, for moons and for heavy passages, and who sets the first and last.

    Unless `paired` it is quick, and a close encounter may make the first too short.
    """
    table, status = system.table, system.status[0]
    orbits, light, heavy, moons = status.max_dt, math.inf, math.inf, math.inf
    quickest, sharpest = -1, -1
    for body in range(status.count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        velocity = vector_at(table, VELOCITY, body)
        if paired:
            velocity, moon_step = _with_partners(system, body)
            moons = min(moons, moon_step)
        contact = status.star_radius + number_at(table, RADIUS, body)
        period, passage = period_and_passage(
            vector_at(table, POSITION, body), velocity, G_ORBITAL * status.star_mass, contact
        )
        if period < orbits * status.steps_per_orbit:
            orbits, quickest = period / status.steps_per_orbit, body
        passage *= PASSAGE_ANGLE / status.steps_per_orbit
        if number_at(table, MASS, body) < HEAVY * status.star_mass:
            light = min(light, passage)
        elif passage < heavy:
            heavy, sharpest = passage, body
    step = min(
        orbits, max(light, orbits / status.light_refinement), max(heavy, orbits / status.heavy_refinement)
    )
    return step, moons, heavy, quickest, sharpest


@entry
def required_steps(system: System) -> tuple[float, float, float, int, int]:
    return _required_steps(system, _PAIRED)


@inlined
def step_too_long(system: System) -> bool:
    """Whether an orbit about the star has changed so that the step no longer resolves it."""
    status = system.status[0]
    limit = status.dt / MAX_STEP_EXCESS
    return _required_steps(system, _SINGLY)[0] < limit and _required_steps(system, _PAIRED)[0] < limit
