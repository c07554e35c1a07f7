"""Two steps in one map: a short one for an inner shell of planets, and a long one for the rest.

Seen from the centre of mass of the star and the inner shell, the energy is that of two separate systems and
of the tide between them. Each system takes its own hybrid map, with its own encounters and outside forces.
The tide acts every few short steps, so that it samples the quickest orbit well. A tide that acted only at the
long steps would resonate with the inner orbits, and could trap a planet that migrates.

The outer shell steps when the inner one is half way through that long step, which keeps the map symmetric in
time. Neither step changes within a call. The call ends if one is outgrown, or if the shells come too close.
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
from oligarch.engine.nbody.hybrid.level_kick import ROOM_ROWS, kick_between_levels
from oligarch.engine.nbody.hybrid.wisdom_holman import steps_in_one_block
from oligarch.engine.nbody.problem import TimestepLevels
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats, Ints

CROWDED = 0.55
"""A call ends when an inner apocentre passes this fraction of an outer pericentre."""
MAX_CROWDED = 0.8
"""A heavy planet's recoil can put the shells beyond that from the start. The limit then grows, up to this."""

_OWN_FORCES: Any = np.True_
_UNDER_WAY: Any = np.False_
"""Given plain truth values, numba would compile the callees a second time."""


class Level(NamedTuple):
    system: System
    close: Encounters


class Rhythm(NamedTuple):
    step_ratio: int
    kick_interval: int
    """As in `TimestepLevels`."""
    crowded: float


@entry
def crowded(inner: System, outer: System, limit: float) -> bool:
    """Whether an inner apocentre lies beyond `limit` times an outer pericentre."""
    table, mu, farthest = inner.table, G_ORBITAL * inner.status[0].star_mass, 0.0
    for body in range(inner.status[0].count):
        if number_at(table, FATE, body) == ALIVE:
            position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
            spin = cross(position, velocity)
            binding = 2.0 * mu / math.sqrt(dot(position, position)) - dot(velocity, velocity)
            if not binding > 0.0:
                return True
            apocentre = (mu + math.sqrt(max(mu * mu - binding * dot(spin, spin), 0.0))) / binding
            farthest = max(farthest, apocentre)
    table, mu, found = outer.table, G_ORBITAL * outer.status[0].star_mass, 0
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        dips = pericentre_within(position, velocity, mu, farthest / limit)
        found |= bitmask(dips & (lanes_at(table, FATE, block) == ALIVE))
    return found != 0


@inlined
def _must_end(inner: System, outer: System, rhythm: Rhythm) -> bool:
    """At the start of a long step."""
    if crowded(inner, outer, rhythm.crowded):
        return True
    if not (inner.status[0].steps_per_orbit and inner.status[0].step):
        return False
    if inner.status[0].step % step.WATCH_EVERY == 0 and step_too_long(inner):
        return True
    return outer.status[0].step % step.WATCH_EVERY == 0 and step_too_long(outer)


@internal
def _pass_on_impulse(inner: System, outer: System) -> None:
    """What outside forces have given to the inner shell as a whole moves the centre of the outer one."""
    impulse, centre_mass = vector_at(inner.table, NET_IMPULSE, 0), outer.status[0].star_mass
    put(inner.table, NET_IMPULSE, 0, vector(0.0, 0.0, 0.0))
    mass, moment, momentum = mass_moments(outer.table)
    inverse_mass = 1.0 / (centre_mass + mass)
    shift(outer.table, VELOCITY, -inverse_mass * impulse)
    mean_momentum = (0.5 * mass * inverse_mass) * impulse - momentum
    add(outer.table, ADDED_ENERGY, 0, dot(impulse, mean_momentum) / centre_mass)
    add(outer.table, ADDED_ANGULAR_MOMENTUM, 0, cross(-inverse_mass * moment, impulse))


@entry
def _kick_by_tide(inner: System, outer: System, room: Floats, lead: float, span: float) -> None:
    kick_between_levels(inner, outer, room, lead, span)


@internal
def _advance(shell: Level, no_trajectory: Floats, stop: int) -> float:
    """Bring a shell to step `stop`, unless it fails. Returns the work."""
    status, work = shell.system.status[0], 0.0
    while status.step < stop and not status.failure:
        step.run(shell.system, shell.close, no_trajectory, stop, _OWN_FORCES)
        work, status.cost = work + status.cost, 0.0
    return work


@inlined
def _short_steps(inner: Level, no_trajectory: Floats, steps: int) -> float:
    """Most often they are quiet, and the way through `step.run` would take as long as one of them."""
    (system, close), status, tally = inner, inner.system.status[0], inner.close.tally[0]
    stop, running = status.step + steps, tally.phase == step.BETWEEN_STEPS
    if (
        running
        and status.count <= WIDTH
        and step.was_quiet(system, close)
        and not has_external_forces(system)
    ):
        taken, whole = steps_in_one_block(system, tally.plunge_distance, steps)
        status.step = status.row = status.step + taken - (0 if whole else 1)
        tally.phase = step.BETWEEN_STEPS if whole else step.FORCES
    return 0.2 * steps if status.step == stop else _advance(inner, no_trajectory, stop)


@inlined
def _long_step(outer: Level, no_trajectory: Floats) -> float:
    """The tide has moved the planets a little, so their forces are found again."""
    (system, close), status = outer, outer.system.status[0]
    if status.step:
        planets_gravity(system, close)
        close.tally[0].pairs = update_close_pairs(system, close.pairs, close.tally[0].pairs, _UNDER_WAY)
    return _advance(outer, no_trajectory, status.step + 1)


@entry
def run(inner: Level, outer: Level, room: Floats, rhythm: Rhythm, no_trajectory: Floats, stop: int) -> float:
    """Step until short step `stop`, a failure, or the time to poll. Returns the work."""
    short, long = inner.system.status[0], outer.system.status[0]
    span, work = rhythm.kick_interval * short.dt, 0.0
    while short.step < min(stop, short.steps) and work <= COST_PER_POLL:
        if short.step == long.step * rhythm.step_ratio and _must_end(inner.system, outer.system, rhythm):
            short.steps, long.steps = short.step + rhythm.step_ratio, long.step + 1
        work += _short_steps(inner, no_trajectory, rhythm.kick_interval)
        ahead = short.step - long.step * rhythm.step_ratio
        if 2 * ahead == rhythm.step_ratio:
            _kick_by_tide(inner.system, outer.system, room, ahead * short.dt, 0.5 * span)
            work += _long_step(outer, no_trajectory)
            ahead = -ahead
        share = 0.5 if short.step == short.steps or 2 * ahead == -rhythm.step_ratio else 1.0
        kick_between_levels(inner.system, outer.system, room, ahead * short.dt, share * span)
        if short.failure or long.failure:
            break
        if ahead == 0 and has_external_forces(inner.system):
            _pass_on_impulse(inner.system, outer.system)
    return work


def _shell(whole: System, columns: Ints) -> Level:
    count, status = len(columns), whole.status.copy()
    table = zeroed_table(ROWS, padded(count))
    table[:SHARED_ROWS, :count] = whole.table[:SHARED_ROWS, columns]
    pad(table, count)
    status["count"], status["checks_resolution"] = count, False
    return Level(System(table, status, whole.field), step.no_encounters(count))


class TwoLevelStepper:
    """A `Stepper` that records no path. The table of `system` is up to date only after `synchronise`."""

    def __init__(self, system: System, levels: TimestepLevels) -> None:
        """The marks of `levels` are by column. It starts in the true coordinates, and goes to the map's."""
        self.system, self._columns = system, (np.flatnonzero(~levels.outer), np.flatnonzero(levels.outer))
        self._inner, self._outer = (_shell(system, columns) for columns in self._columns)
        inner, outer = self._inner.system, self._outer.system
        self._room = zeroed_table(ROOM_ROWS, outer.table.shape[1])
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

        limit = CROWDED
        while limit < MAX_CROWDED and crowded(inner, outer, limit / 1.1):
            limit *= 1.1
        self._rhythm = Rhythm(levels.step_ratio, levels.kick_interval, limit)
        self._span = levels.kick_interval * float(inner.status["dt"][0])
        self._correct_tide(-1.0)
        step.convert(*self._inner)
        step.convert(*self._outer)
        self._kick(0.0, 0.5 * self._span)

    def __call__(self, trajectory: Floats, stop: int) -> None:
        whole, short = self.system.status[0], self._inner.system.status[0]
        whole["cost"] += run(self._inner, self._outer, self._room, self._rhythm, trajectory, stop)
        whole["step"], whole["row"], whole["steps"] = short["step"], short["step"], short["steps"]
        for shell, columns in zip((self._inner, self._outer), self._columns, strict=True):
            if failure := shell.system.status["failure"][0]:
                whole["failure"], whole["failed_body"] = (
                    failure,
                    columns[shell.system.status["failed_body"][0]],
                )

    def synchronise(self) -> None:
        """Go back to the true coordinates, and to the one table."""
        step.convert(*self._outer)
        step.convert(*self._inner)
        self._correct_tide(1.0)
        self._change_frames(1.0)
        for shell, columns in zip((self._inner, self._outer), self._columns, strict=True):
            own = shell.system.table[:SHARED_ROWS, : len(columns)]
            merged = own[FATE] == MERGED
            own[PARTNER, merged] = columns[own[PARTNER, merged].astype(np.int64)]
            self.system.table[:SHARED_ROWS, columns] = own
        self.system.status["star_mass"] = self._inner.system.status["star_mass"]

    def synchronised_copy(self) -> System:
        """A closed copy of the system, between two long steps."""
        twin, status = copy.deepcopy(self), self.system.status[0]
        if status["step"] < status["steps"]:
            twin._kick(0.0, -0.5 * self._span)
        twin.synchronise()
        return twin.system

    def _kick(self, lead: float, span: float) -> None:
        _kick_by_tide(self._inner.system, self._outer.system, self._room, lead, span)

    def _change_frames(self, sign: float) -> None:
        """From the frames of the shells to that of the whole, or with a `sign` of -1 the other way."""
        inner, outer = self._inner.system.table, self._outer.system.table
        share = sign / self._outer.system.status["star_mass"][0]
        outer[POSITION_ROWS] += share * (inner[POSITION_ROWS] * inner[MASS]).sum(axis=1, keepdims=True)
        inner[VELOCITY_ROWS] -= share * (outer[VELOCITY_ROWS] * outer[MASS]).sum(axis=1, keepdims=True)

    def _correct_tide(self, sign: float) -> None:
        """As `corrector.correct`, by two opposite kicks just before and just after the present."""
        table, lead = self._inner.system.table, 0.02 * self._span
        span = -sign * self._span**2 / (24.0 * lead)
        table[POSITION_ROWS] += sign * lead * table[VELOCITY_ROWS]
        self._kick(sign * lead, sign * span)
        table[POSITION_ROWS] -= 2.0 * sign * lead * table[VELOCITY_ROWS]
        self._kick(-sign * lead, -sign * span)
        table[POSITION_ROWS] += sign * lead * table[VELOCITY_ROWS]
