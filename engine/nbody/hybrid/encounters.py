"""Close encounters in the hybrid map: the drift of a group of planets close to each other or to the star.

A group is integrated by Richardson extrapolation of the leapfrog, in adaptive substeps that converge on the
moment of any collision. Only each planet's departure from a straight line is integrated, and the rounding
error of each position is stored with it. The separation of any pair is therefore as precise as if it were
integrated in the pair's own frame.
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

GROUP_RANGES = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("first_pair", "i8"), ("last_pair", "i8")], align=True
)
"""A group, as its half-open index ranges in the lists of members and of pairs."""

# Rows of the table of trial substeps, in which each planet has one SIMD block, with a lane for each trial.
OFFSET = 0
"""Departure from the straight line."""
DELTA_VELOCITY = 3
"""Change of velocity."""
TRIAL_ROWS = 6

CHANGEOVER_TOLERANCE = 1e-5
"""The relative accuracy required of the force in the changeover region. The changeover function is not
analytic, so extrapolation converges poorly there."""

NO_BODY = -1
"""Returned in place of a body's column when there is no collision."""


@inlined
def _separation(table: Floats, first: int, second: int) -> tuple[Vector, Vector]:
    """The position and velocity of `second` relative to `first`."""
    separation = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
    separation += vector_at(table, POSITION_ERROR, second) - vector_at(table, POSITION_ERROR, first)
    return separation, vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)


@inlined
def _trial_substep(
    system: System, encounters: Encounters, group: Any, interval: float, recoil: float
) -> None:
    """Try a substep of `interval` by drift-kick-drift leapfrog, with a different step count in each lane."""
    table, trial = system.table, encounters.trial
    mu = G_ORBITAL * system.status[0].star_mass
    relativity = recoil * system.status[0].relativity * system.status[0].star_mass
    zero = broadcast(vector(0.0, 0.0, 0.0))
    for member in range(group.start, group.stop):
        put(trial, OFFSET, WIDTH * encounters.members[member], zero)
        put(trial, DELTA_VELOCITY, WIDTH * encounters.members[member], zero)
    lane_dt = interval * lanes_of(STEP_FRACTIONS)
    for stage in range(TRIALS):
        kick_dt = where(lanes_of(STEP_COUNTS) > stage, lane_dt, 0.0)
        time = minimum((stage + 0.5) * lane_dt, interval)
        star_dv = zero
        for member in range(group.start, group.stop):
            body = encounters.members[member]
            position = vector_at(table, POSITION, body) + time * vector_at(table, VELOCITY, body)
            position += vectors_at(trial, OFFSET, WIDTH * body)
            distance2 = dot(position, position)
            strength = inverse_cube(distance2)
            if relativity:
                strength *= 1.0 + relativity * distance2 * strength
            kick = (kick_dt * strength) * position
            add(trial, DELTA_VELOCITY, WIDTH * body, -mu * kick)
            star_dv += (recoil * G_ORBITAL * number_at(table, MASS, body)) * kick
        for index in range(group.first_pair, group.last_pair):
            pair = encounters.pairs[index]
            first, second = WIDTH * pair.first, WIDTH * pair.second
            initial_separation, relative_velocity = _separation(table, pair.first, pair.second)
            separation = (
                initial_separation
                + time * relative_velocity
                + (vectors_at(trial, OFFSET, second) - vectors_at(trial, OFFSET, first))
            )
            distance2 = maximum(dot(separation, separation), MIN_DISTANCE2)
            strength = inverse_cube(distance2)
            drift_fraction = 1.0 - changeover_function(
                (distance2 * distance2 * (1.0 / pair.changeover)) * strength
            )
            kick = (G_ORBITAL * kick_dt * strength * drift_fraction) * separation
            add(trial, DELTA_VELOCITY, first, number_at(table, MASS, pair.second) * kick)
            add(trial, DELTA_VELOCITY, second, -number_at(table, MASS, pair.first) * kick)
        drift_dt = where(lanes_of(STEP_COUNTS) > stage + 1, kick_dt, 0.5 * kick_dt)
        for member in range(group.start, group.stop):
            block = WIDTH * encounters.members[member]
            dv = vectors_at(trial, DELTA_VELOCITY, block) - star_dv
            put(trial, DELTA_VELOCITY, block, dv)
            add(trial, OFFSET, block, drift_dt * dv)


@inlined
def _total_error(system: System, encounters: Encounters, group: Any, interval: float) -> float:
    """The sum of the squared ratios of error to allowed error, for each member relative to the star and for
    each pair. The substep is accepted if this is at most 1."""
    table, trial, status = system.table, encounters.trial, system.status[0]
    changeover_error = 0.0
    for index in range(group.first_pair, group.last_pair):
        pair = encounters.pairs[index]
        separation, relative_velocity = _separation(table, pair.first, pair.second)
        if (
            dot(separation, separation) + interval**2 * dot(relative_velocity, relative_velocity)
            > 0.5 * (CHANGEOVER_CORE * pair.changeover) ** 2
        ):
            mass = number_at(table, MASS, pair.first) + number_at(table, MASS, pair.second)
            changeover_error += CHANGEOVER_TOLERANCE * G_ORBITAL * mass * (interval / pair.changeover) ** 2
    total = 0.0
    for member in range(group.start, group.stop):
        body = encounters.members[member]
        position = vector_at(table, POSITION, body)
        distance2 = dot(position, position)
        error2 = squared_error(
            vectors_at(trial, OFFSET, WIDTH * body), vectors_at(trial, DELTA_VELOCITY, WIDTH * body), interval
        )
        total += error2 / (status.tolerance**2 * distance2 + changeover_error * changeover_error)
    for index in range(group.first_pair, group.last_pair):
        pair = encounters.pairs[index]
        first, second = WIDTH * pair.first, WIDTH * pair.second
        offset = vectors_at(trial, OFFSET, second) - vectors_at(trial, OFFSET, first)
        dv = vectors_at(trial, DELTA_VELOCITY, second) - vectors_at(trial, DELTA_VELOCITY, first)
        separation, _ = _separation(table, pair.first, pair.second)
        displacement = vector_at(trial, OFFSET, first)
        allowed2 = (
            status.tolerance**2 * dot(separation, separation)
            + changeover_error * changeover_error
            + ROUNDING**2 * dot(displacement, displacement)
        )
        total += squared_error(offset, dv, interval) / allowed2
    return total


@inlined
def _safe_interval(
    system: System, encounters: Encounters, group: Any, interval: float
) -> tuple[float, bool, int, int]:
    """Shorten `interval` so that no collision is missed.

    Returns the interval, whether two bodies touch, and those two bodies. If none touch, the first body is the
    member that is hardest to resolve, for use in an error message.
    """
    table, status = system.table, system.status[0]
    for member in range(group.start, group.stop):
        body = encounters.members[member]
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        contact = status.star_radius + number_at(table, RADIUS, body)
        limit = contact_timestep(position, velocity, G_ORBITAL * status.star_mass, contact)
        if limit == 0.0:
            return 0.0, True, body, STAR
        interval = minimum(limit, interval)
    limiting_body = encounters.members[group.start]
    for index in range(group.first_pair, group.last_pair):
        first, second = encounters.pairs[index].first, encounters.pairs[index].second
        separation, relative_velocity = _separation(table, first, second)
        mu = G_ORBITAL * (number_at(table, MASS, first) + number_at(table, MASS, second))
        contact = number_at(table, RADIUS, first) + number_at(table, RADIUS, second)
        limit = contact_timestep(separation, relative_velocity, mu, contact)
        if limit == 0.0:
            return 0.0, True, first, second
        if limit < 4.0 * interval:
            interval, limiting_body = minimum(limit, interval), first
    return interval, False, limiting_body, NO_BODY


@inlined
def _accept(table: Floats, encounters: Encounters, group: Any, interval: float) -> None:
    """Move the members to the extrapolated end of the substep, and store the rounding errors."""
    for member in range(group.start, group.stop):
        body = encounters.members[member]
        position = vector_at(table, POSITION, body)
        displacement = sum_lanes(lanes_of(WEIGHTS) * vectors_at(encounters.trial, OFFSET, WIDTH * body))
        displacement += interval * vector_at(table, VELOCITY, body) + vector_at(table, POSITION_ERROR, body)
        new_position = position + displacement
        put(table, POSITION, body, new_position)
        put(table, POSITION_ERROR, body, displacement - (new_position - position))
        add(
            table,
            VELOCITY,
            body,
            sum_lanes(lanes_of(WEIGHTS) * vectors_at(encounters.trial, DELTA_VELOCITY, WIDTH * body)),
        )


@internal
def drift_group(
    system: System, encounters: Encounters, group: Any, duration: float, recoil: float
) -> tuple[float, int, int]:
    """Advance a group for `duration`, or until a member touches another or the star.

    `recoil` is 1 for the inner group: the star responds to its members, whose velocities are heliocentric,
    and its gravity includes relativity. For other groups it is 0, and the star is held still. Returns the
    time advanced, and the two bodies that touch or `NO_BODY`.
    """
    table, status = system.table, system.status[0]
    for member in range(group.start, group.stop):
        put(table, POSITION_ERROR, encounters.members[member], vector(0.0, 0.0, 0.0))
    cost = 0.25 * (group.stop - group.start + group.last_pair - group.first_pair)
    budget = status.cost + MAX_COST_PER_STEP
    remaining = proposed = duration
    while True:
        interval, touching, limiting_body, touched = _safe_interval(
            system, encounters, group, minimum(proposed, remaining)
        )
        if touching:
            return duration - remaining, limiting_body, touched
        status.cost += cost
        if status.cost > budget:
            status.failure, status.failed_body = TOO_COSTLY, limiting_body
            return duration, NO_BODY, NO_BODY

        _trial_substep(system, encounters, group, interval, recoil)
        error2 = _total_error(system, encounters, group, interval)
        if error2 <= 1.0:
            _accept(table, encounters, group, interval)
            if interval == remaining:
                return duration, NO_BODY, NO_BODY
            remaining -= interval
        proposed = interval * step_factor(error2)
        if not proposed > 0.0 or math.isinf(proposed):
            status.cost = budget
