"""The drift of a group of planets that are close to each other or to the star, resolved to contact.

Only each planet's departure from a straight line is integrated, and positions carry their rounding errors, so
the separation of any pair is as precise as if the pair had a frame of its own.
"""

import math
from typing import Any

import numpy as np

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    add,
    broadcast,
    dot,
    lanes_of,
    maximum,
    minimum,
    number_at,
    put,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.extrapolation import (
    MIN_DISTANCE2,
    ROUNDING,
    STEP_COUNTS,
    STEP_FRACTIONS,
    TRIALS,
    WEIGHTS,
    contact_timestep,
    squared_error,
    step_factor,
)
from oligarch.engine.nbody.core.removal import STAR
from oligarch.engine.nbody.core.system import (
    MASS,
    MAX_COST_PER_STEP,
    POSITION,
    POSITION_ERROR,
    RADIUS,
    TOO_COSTLY,
    VELOCITY,
    System,
)
from oligarch.engine.nbody.forces.changeover import CHANGEOVER_CORE, Encounters, changeover_function
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

SPAN = np.dtype([("start", "i8"), ("stop", "i8"), ("first_pair", "i8"), ("last_pair", "i8")], align=True)
"""A group: its half-open ranges in the lists of members and of pairs."""

# Rows of the trial table, in which each planet has a block of lanes.
OFFSET = 0
"""Departure from the straight line."""
GAIN = 3
"""Change of velocity."""
TRIAL_ROWS = 6

CHANGEOVER_TOLERANCE = 1e-5
"""The changeover is not analytic, so extrapolation stalls there. Its force need only be this accurate."""

NOTHING = -1


@inlined
def _separation(table: Floats, first: int, second: int) -> tuple[Vector, Vector]:
    apart = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
    apart += vector_at(table, POSITION_ERROR, second) - vector_at(table, POSITION_ERROR, first)
    return apart, vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)


@inlined
def _attempt(system: System, close: Encounters, group: Any, interval: float, recoil: float) -> None:
    """Cross `interval` by drift-kick-drift leapfrog, with a different number of steps in each lane."""
    table, trial = system.table, close.trial
    mu = G_ORBITAL * system.status[0].star_mass
    relativity = recoil * system.status[0].relativity * system.status[0].star_mass
    zero = broadcast(vector(0.0, 0.0, 0.0))
    for member in range(group.start, group.stop):
        put(trial, OFFSET, WIDTH * close.members[member], zero)
        put(trial, GAIN, WIDTH * close.members[member], zero)
    length = interval * lanes_of(STEP_FRACTIONS)
    for stage in range(TRIALS):
        step = where(lanes_of(STEP_COUNTS) > stage, length, 0.0)
        time = minimum((stage + 0.5) * length, interval)
        star_gain = zero
        for member in range(group.start, group.stop):
            body = close.members[member]
            position = vector_at(table, POSITION, body) + time * vector_at(table, VELOCITY, body)
            position += vectors_at(trial, OFFSET, WIDTH * body)
            distance2 = dot(position, position)
            strength = inverse_cube(distance2)
            if relativity:
                strength *= 1.0 + relativity * distance2 * strength
            pull = (step * strength) * position
            add(trial, GAIN, WIDTH * body, -mu * pull)
            star_gain += (recoil * G_ORBITAL * number_at(table, MASS, body)) * pull
        for index in range(group.first_pair, group.last_pair):
            pair = close.pairs[index]
            first, second = WIDTH * pair.first, WIDTH * pair.second
            start, closing = _separation(table, pair.first, pair.second)
            apart = (
                start
                + time * closing
                + (vectors_at(trial, OFFSET, second) - vectors_at(trial, OFFSET, first))
            )
            distance2 = maximum(dot(apart, apart), MIN_DISTANCE2)
            strength = inverse_cube(distance2)
            share = 1.0 - changeover_function((distance2 * distance2 * (1.0 / pair.changeover)) * strength)
            pull = (G_ORBITAL * step * strength * share) * apart
            add(trial, GAIN, first, number_at(table, MASS, pair.second) * pull)
            add(trial, GAIN, second, -number_at(table, MASS, pair.first) * pull)
        coast = where(lanes_of(STEP_COUNTS) > stage + 1, step, 0.5 * step)
        for member in range(group.start, group.stop):
            block = WIDTH * close.members[member]
            gain = vectors_at(trial, GAIN, block) - star_gain
            put(trial, GAIN, block, gain)
            add(trial, OFFSET, block, coast * gain)


@inlined
def _worst_error(system: System, close: Encounters, group: Any, interval: float) -> float:
    """The largest squared ratio of an error to that allowed, from the star and within each pair."""
    table, trial, status = system.table, close.trial, system.status[0]
    slack = 0.0
    for index in range(group.first_pair, group.last_pair):
        pair = close.pairs[index]
        apart, closing = _separation(table, pair.first, pair.second)
        if (
            dot(apart, apart) + interval**2 * dot(closing, closing)
            > 0.5 * (CHANGEOVER_CORE * pair.changeover) ** 2
        ):
            mass = number_at(table, MASS, pair.first) + number_at(table, MASS, pair.second)
            slack += CHANGEOVER_TOLERANCE * G_ORBITAL * mass * (interval / pair.changeover) ** 2
    worst = 0.0
    for member in range(group.start, group.stop):
        body = close.members[member]
        position = vector_at(table, POSITION, body)
        distance2 = dot(position, position)
        error2 = squared_error(
            vectors_at(trial, OFFSET, WIDTH * body), vectors_at(trial, GAIN, WIDTH * body), interval
        )
        worst += error2 / (status.tolerance**2 * distance2 + slack * slack)
    for index in range(group.first_pair, group.last_pair):
        pair = close.pairs[index]
        first, second = WIDTH * pair.first, WIDTH * pair.second
        offset = vectors_at(trial, OFFSET, second) - vectors_at(trial, OFFSET, first)
        gain = vectors_at(trial, GAIN, second) - vectors_at(trial, GAIN, first)
        apart, _ = _separation(table, pair.first, pair.second)
        moved = vector_at(trial, OFFSET, first)
        allowed2 = status.tolerance**2 * dot(apart, apart) + slack * slack + ROUNDING**2 * dot(moved, moved)
        worst += squared_error(offset, gain, interval) / allowed2
    return worst


@inlined
def _safe_interval(
    system: System, close: Encounters, group: Any, interval: float
) -> tuple[float, bool, int, int]:
    """`interval`, cut so that no contact is missed; whether two bodies touch; and those two.

    If none do, the first is the member that is hardest to follow.
    """
    table, status = system.table, system.status[0]
    for member in range(group.start, group.stop):
        body = close.members[member]
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        contact = status.star_radius + number_at(table, RADIUS, body)
        limit = contact_timestep(position, velocity, G_ORBITAL * status.star_mass, contact)
        if limit == 0.0:
            return 0.0, True, body, STAR
        interval = minimum(limit, interval)
    tightest = close.members[group.start]
    for index in range(group.first_pair, group.last_pair):
        first, second = close.pairs[index].first, close.pairs[index].second
        apart, closing = _separation(table, first, second)
        mu = G_ORBITAL * (number_at(table, MASS, first) + number_at(table, MASS, second))
        contact = number_at(table, RADIUS, first) + number_at(table, RADIUS, second)
        limit = contact_timestep(apart, closing, mu, contact)
        if limit == 0.0:
            return 0.0, True, first, second
        if limit < 4.0 * interval:
            interval, tightest = minimum(limit, interval), first
    return interval, False, tightest, NOTHING


@inlined
def _accept(table: Floats, close: Encounters, group: Any, interval: float) -> None:
    """Move the members to the extrapolated end of the attempt, and keep what rounding leaves out."""
    for member in range(group.start, group.stop):
        body = close.members[member]
        position = vector_at(table, POSITION, body)
        moved = sum_lanes(lanes_of(WEIGHTS) * vectors_at(close.trial, OFFSET, WIDTH * body))
        moved += interval * vector_at(table, VELOCITY, body) + vector_at(table, POSITION_ERROR, body)
        arrived = position + moved
        put(table, POSITION, body, arrived)
        put(table, POSITION_ERROR, body, moved - (arrived - position))
        add(table, VELOCITY, body, sum_lanes(lanes_of(WEIGHTS) * vectors_at(close.trial, GAIN, WIDTH * body)))


@internal
def drift_group(
    system: System, close: Encounters, group: Any, duration: float, recoil: float
) -> tuple[float, int, int]:
    """Advance a group for `duration`, or until a member touches another or the star.

    `recoil` is 1 for the inner group: the star responds to its members, whose velocities are heliocentric,
    and its pull includes relativity. For other groups it is 0, and the star is held still. Returns the time
    taken, and the two that touch or `NOTHING`.
    """
    table, status = system.table, system.status[0]
    for member in range(group.start, group.stop):
        put(table, POSITION_ERROR, close.members[member], vector(0.0, 0.0, 0.0))
    cost = 0.25 * (group.stop - group.start + group.last_pair - group.first_pair)
    budget = status.cost + MAX_COST_PER_STEP
    left = proposed = duration
    while True:
        interval, touching, tightest, touched = _safe_interval(system, close, group, minimum(proposed, left))
        if touching:
            return duration - left, tightest, touched
        status.cost += cost
        if status.cost > budget:
            status.failure, status.failed_body = TOO_COSTLY, tightest
            return duration, NOTHING, NOTHING

        _attempt(system, close, group, interval, recoil)
        error2 = _worst_error(system, close, group, interval)
        if error2 <= 1.0:
            _accept(table, close, group, interval)
            if interval == left:
                return duration, NOTHING, NOTHING
            left -= interval
        proposed = interval * step_factor(error2)
        if not proposed > 0.0 or math.isinf(proposed):
            status.cost = budget
