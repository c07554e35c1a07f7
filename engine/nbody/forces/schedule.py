"""After which steps of the hybrid map the outside forces act, and for how long."""

import math
from typing import Any

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import bit_pattern, components, number_at, vector_at
from oligarch.engine.nbody.core.resolution import period_and_passage
from oligarch.engine.nbody.core.system import DAMPING, FRICTION, POSITION, VELOCITY, System
from oligarch.engine.runtime.random import uniform
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

MAX_FORCE_INTERVAL = 4
"""Forces that act in a regular beat do so at least every this many steps."""
ORBIT_SHARE, PASSAGE_SHARE = 1.1, 12.5
"""Times `MAX_FORCE_INTERVAL` over the steps per orbit: the most of a period or of a passage between two actions."""
GENTLE = 0.01
"""The most that any rate of damping may do between two of them, unless they act at every step."""

SELDOM = 32
"""Under `Care.random_force_steps`, faint forces act once in so many steps. That is at random, so no orbit can resonate."""
FAINT_DAMPING, FAINT_MIGRATION = 3e-4, 1e-6
"""The most that they may do at once. Each e-fold then has an error of about the root of that: a relative one
for e and i, and one in e for a."""


@inlined
def _fastest_rate(table: Floats, body: int) -> float:
    """Of a planet's damping, and of its friction were its orbit circular."""
    a_rate, e_rate, i_rate = components(vector_at(table, DAMPING, body))
    drag = max(number_at(table, FRICTION, body), number_at(table, FRICTION + 1, body))
    if drag > 0.0:
        drag /= number_at(table, FRICTION + 3, body) ** 2
    return max(abs(a_rate), abs(e_rate), abs(i_rate), drag)


@internal
def _steps_between_actions(system: System) -> int:
    """How seldom the outside forces may act. Slow ones need only sample each orbit some five times.

    The radial field, whose precession is wanted in detail, acts at every step.
    """
    table, status = system.table, system.status[0]
    if not status.steps_per_orbit or len(system.field):
        return 1
    longest, mu, every = math.inf, G_ORBITAL * status.star_mass, status.force_interval
    faint, span = (
        status.random_force_steps > 0 and status.has_push == 0 and every == MAX_FORCE_INTERVAL,
        SELDOM * status.dt,
    )
    for body in range(status.count):
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        period, passage = period_and_passage(position, velocity, mu, status.star_radius)
        sampled = (
            MAX_FORCE_INTERVAL * min(ORBIT_SHARE * period, PASSAGE_SHARE * passage) / status.steps_per_orbit
        )
        fastest, migration = _fastest_rate(table, body), abs(number_at(table, DAMPING, body))
        longest = min(longest, sampled, GENTLE / fastest)
        faint &= fastest * span < FAINT_DAMPING and migration * span < FAINT_MIGRATION
    while every > 1 and every * status.dt > longest:
        every //= 2
    return SELDOM if faint else every


@inlined
def schedule_forces(system: System) -> None:
    """Before the first step. The key comes from the state, so that no two calls draw alike."""
    status = system.status[0]
    status.force_interval = _steps_between_actions(system)
    status.key = bit_pattern(number_at(system.table, POSITION, 0))


@inlined
def _drawn(status: Any, first: int) -> int:
    """The count of steps at which they act, in the stretch that begins at `first`."""
    return first + 1 + int(uniform(status.key, first) * max(min(SELDOM, status.steps - first), 0))


@inlined
def next_force_step(system: System) -> int:
    """A count of steps, above the present one, before which they do not act."""
    status = system.status[0]
    last = (status.step | (status.force_interval - 1)) + 1
    if status.force_interval < SELDOM:
        return last
    drawn = _drawn(status, last - SELDOM)
    return drawn if drawn > status.step else last


@inlined
def force_duration(system: System) -> float:
    """The time for which they act after this many steps. A regular beat follows the trapezoidal rule."""
    status = system.status[0]
    if status.force_interval == SELDOM:
        first = (status.step - 1) & -SELDOM
        acts = status.step > 0 and status.step == _drawn(status, first)
        return min(SELDOM, status.steps - first) * status.dt if acts else 0.0
    past = status.step & (status.force_interval - 1)
    if past and status.step < status.steps:
        return 0.0
    behind = past if past else min(status.force_interval, status.step)
    return 0.5 * (behind + min(status.force_interval, status.steps - status.step)) * status.dt
