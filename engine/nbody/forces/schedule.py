"""After which steps of the hybrid map the external forces are applied, and for what duration."""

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
"""Forces that are applied at regular intervals are applied at least once in this many steps."""
PERIOD_FACTOR, PASSAGE_FACTOR = 1.1, 12.5
"""Times `MAX_FORCE_INTERVAL` and divided by the steps per orbit, these are the longest times between two
applications, in units of a planet's period and of its pericentre passage time."""
MAX_DAMPING = 0.01
"""The limit on any damping rate times the time between two applications, unless they are one step apart."""

RANDOM_INTERVAL = 32
"""With `IntegratorOptions.random_force_steps`, weak forces are applied once in this many steps. The step
is chosen at random, so that no orbit can resonate with it."""
WEAK_DAMPING, WEAK_MIGRATION = 3e-4, 1e-6
"""Forces are weak if their rates times the duration of `RANDOM_INTERVAL` steps are below these limits. The
error per e-folding time is then about the square root of the limit: a relative error of e and i from their
damping, and an absolute error of e from migration."""


@inlined
def _fastest_rate(table: Floats, body: int) -> float:
    """The largest of a planet's damping rates, and of its friction rates if its orbit were circular."""
    a_rate, e_rate, i_rate = components(vector_at(table, DAMPING, body))
    drag = max(number_at(table, FRICTION, body), number_at(table, FRICTION + 1, body))
    if drag > 0.0:
        drag /= number_at(table, FRICTION + 3, body) ** 2
    return max(abs(a_rate), abs(e_rate), abs(i_rate), drag)


@internal
def _force_interval(system: System) -> int:
    """The number of steps between two applications of the external forces.

    Slow forces need to sample each orbit only about five times. The radial field is applied at every step,
    because the precession that it causes has to be accurate.
    """
    table, status = system.table, system.status[0]
    if not status.steps_per_orbit or len(system.field):
        return 1
    max_duration, mu, n_steps = math.inf, G_ORBITAL * status.star_mass, status.force_interval
    weak = status.random_force_steps > 0 and status.has_push == 0 and n_steps == MAX_FORCE_INTERVAL
    random_duration = RANDOM_INTERVAL * status.dt
    for body in range(status.count):
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        period, passage = period_and_passage(position, velocity, mu, status.star_radius)
        sampling_limit = (
            MAX_FORCE_INTERVAL
            * min(PERIOD_FACTOR * period, PASSAGE_FACTOR * passage)
            / status.steps_per_orbit
        )
        fastest_rate, migration_rate = _fastest_rate(table, body), abs(number_at(table, DAMPING, body))
        max_duration = min(max_duration, sampling_limit, MAX_DAMPING / fastest_rate)
        weak &= (
            fastest_rate * random_duration < WEAK_DAMPING
            and migration_rate * random_duration < WEAK_MIGRATION
        )
    while n_steps > 1 and n_steps * status.dt > max_duration:
        n_steps //= 2
    return RANDOM_INTERVAL if weak else n_steps


@inlined
def schedule_forces(system: System) -> None:
    """Call before the first step. The random key comes from the state, so each integration has its own."""
    status = system.status[0]
    status.force_interval = _force_interval(system)
    status.key = bit_pattern(number_at(system.table, POSITION, 0))


@inlined
def _random_step(status: Any, first: int) -> int:
    """The step at which the forces are applied, in the `RANDOM_INTERVAL` steps that follow step `first`."""
    return first + 1 + int(uniform(status.key, first) * max(min(RANDOM_INTERVAL, status.steps - first), 0))


@inlined
def next_force_step(system: System) -> int:
    """A step number, above the present one, before which the external forces are not applied."""
    status = system.status[0]
    interval_end = (status.step | (status.force_interval - 1)) + 1
    if status.force_interval < RANDOM_INTERVAL:
        return interval_end
    random_step = _random_step(status, interval_end - RANDOM_INTERVAL)
    return random_step if random_step > status.step else interval_end


@inlined
def force_duration(system: System) -> float:
    """The time for which to apply the external forces after the present step; zero if they are not due.

    At regular intervals, the durations are the weights of the trapezoidal rule.
    """
    status = system.status[0]
    if status.force_interval == RANDOM_INTERVAL:
        first = (status.step - 1) & -RANDOM_INTERVAL
        is_due = status.step > 0 and status.step == _random_step(status, first)
        return min(RANDOM_INTERVAL, status.steps - first) * status.dt if is_due else 0.0
    steps_into_interval = status.step & (status.force_interval - 1)
    if steps_into_interval and status.step < status.steps:
        return 0.0
    steps_before = steps_into_interval if steps_into_interval else min(status.force_interval, status.step)
    return 0.5 * (steps_before + min(status.force_interval, status.steps - status.step)) * status.dt
