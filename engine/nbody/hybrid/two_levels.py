"""The hybrid map on two timestep levels: a short step for the inner planets, and a long one for the rest.

Relative to the centre of mass of the star and the inner planets, the Hamiltonian is that of two separate
systems plus their interaction (`level_kick.py`). Each system has its own hybrid map, with its own encounters
and external forces. The kick between the levels is applied every few short steps, so that it samples the
fastest orbit well. A kick only at the long steps would resonate with the inner orbits, and could trap a
migrating planet.

The outer level takes its step when the inner one is half way through that long step, which keeps the map
symmetric in time. Neither timestep changes within a call. The call ends if one becomes too long for its
orbits, or if the levels come too close.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    add,
    bitmask,
    cross,
    dot,
    lanes_at,
    number_at,
    padded,
    put,
    vector,
    vector_at,
    vectors_at,
)
from oligarch.engine.nbody.core.kepler import pericentre_within
from oligarch.engine.nbody.core.resolution import step_too_long
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    ALIVE,
    COST_PER_POLL,
    FATE,
    MASS,
    MERGED,
    NET_IMPULSE,
    PARTNER,
    POSITION,
    POSITION_ROWS,
    ROWS,
    SHARED_ROWS,
    VELOCITY,
    VELOCITY_ROWS,
    System,
    mass_moments,
    pad,
    shift,
    zeroed_table,
)
from oligarch.engine.nbody.forces.changeover import Encounters, update_close_pairs
from oligarch.engine.nbody.forces.external import has_external_forces
from oligarch.engine.nbody.forces.mixed_precision import planets_gravity
from oligarch.engine.nbody.hybrid import step
from oligarch.engine.nbody.hybrid.level_kick import SCRATCH_ROWS, kick_between_levels
from oligarch.engine.nbody.hybrid.wisdom_holman import steps_in_one_block
from oligarch.engine.nbody.problem import TimestepLevels
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats, Ints

APSIS_RATIO_LIMIT = 0.55
"""A call ends when an inner apocentre exceeds this fraction of an outer pericentre."""
MAX_APSIS_RATIO_LIMIT = 0.8
"""The recoil from a heavy planet can put the levels beyond that limit from the start. The limit is then
raised, up to this value."""

_OWN_FORCES: Any = np.True_
_NOT_AT_START: Any = np.False_
"""These are NumPy booleans because numba would compile the callees a second time for Python's literals."""


class Level(NamedTuple):
    system: System
    encounters: Encounters


class LevelSettings(NamedTuple):
    step_ratio: int
    kick_interval: int
    """As in `TimestepLevels`."""
    apsis_ratio_limit: float
    """The limit on the ratio of an inner apocentre to an outer pericentre."""


@entry
def levels_too_close(inner: System, outer: System, limit: float) -> bool:
    """Whether an inner apocentre lies beyond `limit` times an outer pericentre."""
    table, mu, farthest = inner.table, G_ORBITAL * inner.status[0].star_mass, 0.0
    for body in range(inner.status[0].count):
        if number_at(table, FATE, body) == ALIVE:
            position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
            h = cross(position, velocity)
            binding = 2.0 * mu / math.sqrt(dot(position, position)) - dot(velocity, velocity)
            if not binding > 0.0:
                return True
            apocentre = (mu + math.sqrt(max(mu * mu - binding * dot(h, h), 0.0))) / binding
            farthest = max(farthest, apocentre)
    table, mu, found = outer.table, G_ORBITAL * outer.status[0].star_mass, 0
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        too_close = pericentre_within(position, velocity, mu, farthest / limit)
        found |= bitmask(too_close & (lanes_at(table, FATE, block) == ALIVE))
    return found != 0


@inlined
def _must_end(inner: System, outer: System, settings: LevelSettings) -> bool:
    """Whether the levels are too close or a timestep is too long. Checked at the start of a long step."""
    if levels_too_close(inner, outer, settings.apsis_ratio_limit):
        return True
    if not (inner.status[0].steps_per_orbit and inner.status[0].step):
        return False
    if inner.status[0].step % step.RESOLUTION_CHECK_INTERVAL == 0 and step_too_long(inner):
        return True
    return outer.status[0].step % step.RESOLUTION_CHECK_INTERVAL == 0 and step_too_long(outer)


@internal
def _transfer_impulse(inner: System, outer: System) -> None:
    """Account for the net impulse of the external forces on the inner level.

    It accelerates the centre that the outer planets orbit, and so changes their velocities relative to it.
    """
    impulse, centre_mass = vector_at(inner.table, NET_IMPULSE, 0), outer.status[0].star_mass
    put(inner.table, NET_IMPULSE, 0, vector(0.0, 0.0, 0.0))
    mass, moment, momentum = mass_moments(outer.table)
    inverse_mass = 1.0 / (centre_mass + mass)
    shift(outer.table, VELOCITY, -inverse_mass * impulse)
    mean_momentum = (0.5 * mass * inverse_mass) * impulse - momentum
    add(outer.table, ADDED_ENERGY, 0, dot(impulse, mean_momentum) / centre_mass)
    add(outer.table, ADDED_ANGULAR_MOMENTUM, 0, cross(-inverse_mass * moment, impulse))


@entry
def _apply_level_kick(inner: System, outer: System, scratch: Floats, lead: float, duration: float) -> None:
    """`kick_between_levels`, as a function that is not inlined and can be called from Python."""
    kick_between_levels(inner, outer, scratch, lead, duration)


@internal
def _advance(level: Level, no_trajectory: Floats, stop: int) -> float:
    """Advance one level to step `stop`, unless it fails. Returns the cost."""
    status, cost = level.system.status[0], 0.0
    while status.step < stop and not status.failure:
        step.run(level.system, level.encounters, no_trajectory, stop, _OWN_FORCES)
        cost, status.cost = cost + status.cost, 0.0
    return cost


@inlined
def _short_steps(inner: Level, no_trajectory: Floats, steps: int) -> float:
    """Advance the inner level by `steps`, and return the cost.

    Plain Wisdom-Holman steps, the usual case, bypass `step.run`, whose overhead is as large as one such step.
    """
    (system, encounters), status, tally = inner, inner.system.status[0], inner.encounters.tally[0]
    stop, running = status.step + steps, tally.phase == step.BETWEEN_STEPS
    if (
        running
        and status.count <= WIDTH
        and step.allows_plain_step(system, encounters)
        and not has_external_forces(system)
    ):
        n_steps, complete = steps_in_one_block(system, tally.plunge_distance, steps)
        status.step = status.row = status.step + n_steps - (0 if complete else 1)
        tally.phase = step.BETWEEN_STEPS if complete else step.NEEDS_FORCES
    return 0.2 * steps if status.step == stop else _advance(inner, no_trajectory, stop)


@inlined
def _long_step(outer: Level, no_trajectory: Floats) -> float:
    """Advance the outer level by one step, and return the cost.

    The kicks between the levels have moved the planets a little, so their forces are computed again first.
    """
    (system, encounters), status = outer, outer.system.status[0]
    if status.step:
        planets_gravity(system, encounters)
        encounters.tally[0].pairs = update_close_pairs(
            system, encounters.pairs, encounters.tally[0].pairs, _NOT_AT_START
        )
    return _advance(outer, no_trajectory, status.step + 1)


@entry
def run(
    inner: Level, outer: Level, scratch: Floats, settings: LevelSettings, no_trajectory: Floats, stop: int
) -> float:
    """Step until short step `stop`, a failure, or the time to poll. Returns the cost."""
    short, long = inner.system.status[0], outer.system.status[0]
    duration, cost = settings.kick_interval * short.dt, 0.0
    while short.step < min(stop, short.steps) and cost <= COST_PER_POLL:
        if short.step == long.step * settings.step_ratio and _must_end(inner.system, outer.system, settings):
            short.steps, long.steps = (short.step + settings.step_ratio, long.step + 1)
        cost += _short_steps(inner, no_trajectory, settings.kick_interval)
        steps_ahead = short.step - long.step * settings.step_ratio
        if 2 * steps_ahead == settings.step_ratio:
            _apply_level_kick(inner.system, outer.system, scratch, steps_ahead * short.dt, 0.5 * duration)
            cost += _long_step(outer, no_trajectory)
            steps_ahead = -steps_ahead
        kick_fraction = 0.5 if short.step == short.steps or 2 * steps_ahead == -settings.step_ratio else 1.0
        kick_between_levels(
            inner.system, outer.system, scratch, steps_ahead * short.dt, kick_fraction * duration
        )
        if short.failure or long.failure:
            break
        if steps_ahead == 0 and has_external_forces(inner.system):
            _transfer_impulse(inner.system, outer.system)
    return cost


def _new_level(system: System, columns: Ints) -> Level:
    """A level that holds the planets in `columns` of the whole system."""
    count, status = len(columns), system.status.copy()
    table = zeroed_table(ROWS, padded(count))
    table[:SHARED_ROWS, :count] = system.table[:SHARED_ROWS, columns]
    pad(table, count)
    status["count"], status["checks_resolution"] = count, False
    return Level(System(table, status, system.field), step.no_encounters(count))


class TwoLevelStepper:
    """A `Stepper` that records no trajectory. `system.table` is up to date only after `synchronise`."""

    def __init__(self, system: System, levels: TimestepLevels) -> None:
        """Split `system` and convert it to the map's coordinates. The masks of `levels` are by column."""
        self.system, self._columns = system, (np.flatnonzero(~levels.outer), np.flatnonzero(levels.outer))
        self._inner, self._outer = (_new_level(system, columns) for columns in self._columns)
        inner, outer = self._inner.system, self._outer.system
        self._scratch = zeroed_table(SCRATCH_ROWS, outer.table.shape[1])
        status = outer.status[0]
        status["star_mass"] += inner.table[MASS].sum()
        status["dt"] *= levels.step_ratio
        status["steps"] //= levels.step_ratio
        status["force_interval"], status["light_refinement"], status["heavy_refinement"] = (
            1,
            math.inf,
            math.inf,
        )
        self._change_frames(-1.0)

        limit = APSIS_RATIO_LIMIT
        while limit < MAX_APSIS_RATIO_LIMIT and levels_too_close(inner, outer, limit / 1.1):
            limit *= 1.1
        self._settings = LevelSettings(levels.step_ratio, levels.kick_interval, limit)
        self._kick_duration = levels.kick_interval * float(inner.status["dt"][0])
        self._correct_level_kick(-1.0)
        step.convert(*self._inner)
        step.convert(*self._outer)
        self._kick(0.0, 0.5 * self._kick_duration)

    def __call__(self, trajectory: Floats, stop: int) -> None:
        status, short = self.system.status[0], self._inner.system.status[0]
        status["cost"] += run(self._inner, self._outer, self._scratch, self._settings, trajectory, stop)
        status["step"], status["row"], status["steps"] = (short["step"], short["step"], short["steps"])
        for level, columns in zip((self._inner, self._outer), self._columns, strict=True):
            if failure := level.system.status["failure"][0]:
                status["failure"], status["failed_body"] = (
                    failure,
                    columns[level.system.status["failed_body"][0]],
                )

    def synchronise(self) -> None:
        """Convert back to the true coordinates, and write both levels into the table of `system`."""
        step.convert(*self._outer)
        step.convert(*self._inner)
        self._correct_level_kick(1.0)
        self._change_frames(1.0)
        for level, columns in zip((self._inner, self._outer), self._columns, strict=True):
            table = level.system.table[:SHARED_ROWS, : len(columns)]
            merged = table[FATE] == MERGED
            table[PARTNER, merged] = columns[table[PARTNER, merged].astype(np.int64)]
            self.system.table[:SHARED_ROWS, columns] = table
        self.system.status["star_mass"] = self._inner.system.status["star_mass"]

    def synchronised_copy(self) -> System:
        """A synchronised copy of the system. It must be between two long steps."""
        duplicate, status = copy.deepcopy(self), self.system.status[0]
        if status["step"] < status["steps"]:
            duplicate._kick(0.0, -0.5 * self._kick_duration)
        duplicate.synchronise()
        return duplicate.system

    def _kick(self, lead: float, duration: float) -> None:
        _apply_level_kick(self._inner.system, self._outer.system, self._scratch, lead, duration)

    def _change_frames(self, sign: float) -> None:
        """Convert from the levels' frames to the whole system's, or back with a `sign` of -1."""
        inner, outer = self._inner.system.table, self._outer.system.table
        factor = sign / self._outer.system.status["star_mass"][0]
        outer[POSITION_ROWS] += factor * (inner[POSITION_ROWS] * inner[MASS]).sum(axis=1, keepdims=True)
        inner[VELOCITY_ROWS] -= factor * (outer[VELOCITY_ROWS] * outer[MASS]).sum(axis=1, keepdims=True)

    def _correct_level_kick(self, sign: float) -> None:
        """The symplectic corrector (see `corrector.correct`) for the kick between the levels.

        It consists of two opposite kicks, just before and just after the current time.
        """
        table, lead = self._inner.system.table, 0.02 * self._kick_duration
        duration = -sign * self._kick_duration**2 / (24.0 * lead)
        table[POSITION_ROWS] += sign * lead * table[VELOCITY_ROWS]
        self._kick(sign * lead, sign * duration)
        table[POSITION_ROWS] -= 2.0 * sign * lead * table[VELOCITY_ROWS]
        self._kick(-sign * lead, -sign * duration)
        table[POSITION_ROWS] += sign * lead * table[VELOCITY_ROWS]
