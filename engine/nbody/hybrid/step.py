"""The `hybrid` integrator: the Wisdom-Holman map in democratic heliocentric coordinates, with encounters.

The Hamiltonian is split into Kepler motion about the star, the planets' mutual kicks, and the jump, which is
the star's kinetic energy (Duncan, Levison & Lee 1998). A step is

    kick/2, jump/2, drift, jump/2, kick/2

where close pairs drift together under their own share of the force (`pairs`, `groups`).

A planet whose pericentre passage is too quick for the step is *plunging*: a jump near the star would wreck
its orbit. Plunging planets, and any that they meet, form the inner group, which is advanced with the jump:

    kick/2, drift/2 of the rest, inner group and jump, drift/2 of the rest, kick/2

In this order the other planets' pulls on the star and on the inner group fall between the same two inner
drifts, and cancel to a tide as they should. Membership depends on the orbit, not on the place in it, so the
map does not change from one passage to the next and the energy does not drift. The inner group is also free
of the false precession that the jump gives, so a planet that would suffer from that can be kept in it.
"""

from typing import Any

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined, integer, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    add,
    bitmask,
    broadcast,
    first_lane,
    lanes_at,
    maximum,
    number_at,
    put,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.kepler import drift, pericentre_within, short_drift
from oligarch.engine.nbody.core.removal import eject, remove
from oligarch.engine.nbody.core.resolution import step_too_long
from oligarch.engine.nbody.core.system import (
    ALIVE,
    COST_PER_POLL,
    DIRECTLY_INTEGRATED,
    FATE,
    GROUP,
    MASS,
    MIN_CHANGEOVER,
    PLUNGING,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    mass_moments,
    shift,
    star_velocity,
    zeroed_table,
)
from oligarch.engine.nbody.core.trajectory import record_step_end, record_step_start
from oligarch.engine.nbody.forces.changeover import (
    INNER_GROUP,
    PAIR,
    Encounters,
    find_pair,
    min_changeover,
    plunge_distance,
    update_close_pairs,
)
from oligarch.engine.nbody.forces.external import apply_external_forces, has_external_forces
from oligarch.engine.nbody.forces.mixed_precision import float32_table, planets_gravity
from oligarch.engine.nbody.forces.relativity import relativistic_pull
from oligarch.engine.nbody.forces.schedule import force_duration, next_force_step, schedule_forces
from oligarch.engine.nbody.hybrid.corrector import correct, find_correction
from oligarch.engine.nbody.hybrid.encounters import NOTHING, SPAN, TRIAL_ROWS, drift_group
from oligarch.engine.nbody.hybrid.wisdom_holman import (
    any_plunges,
    drift_each,
    drift_quickly,
    jump_and_drift,
    kick,
    steps_in_one_block,
    steps_in_two_blocks,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

RELEASE = 1.25
"""A plunging planet is released when its pericentre is this many times the plunge distance."""

TALLY = np.dtype([("pairs", "i8"), ("groups", "i8"), ("phase", "i8"), ("plunge_distance", "f8")], align=True)

# Phases: where `run` carries on from.
FRESH = 0
BETWEEN_STEPS = 1
FIRST_FORCES = 2
FORCES = 3
KICKED = 4

WATCH_EVERY = 32
"""Steps between two looks at whether the step still resolves the orbits."""


def no_encounters(count: int) -> Encounters:
    return Encounters(
        pairs=np.empty(min(count * (count - 1) // 2, 64 * count), PAIR),
        members=np.empty(count, np.int64),
        groups=np.empty(count // 2 + 1, SPAN),
        trial=zeroed_table(TRIAL_ROWS, WIDTH * count),
        singles=float32_table(count),
        tally=np.zeros(1, TALLY),
    )


@internal
def _form_groups(system: System, close: Encounters) -> None:
    """Mark the plunging planets, and sort the members and pairs into connected groups."""
    table, status, tally = system.table, system.status[0], close.tally[0]
    members, pairs = close.members, close.pairs
    size = 0
    for block in range(0, status.count, WIDTH):
        limit = maximum(tally.plunge_distance, 2.0 * (status.star_radius + lanes_at(table, RADIUS, block)))
        was = lanes_at(table, PLUNGING, block) > 0.0
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        plunging = pericentre_within(
            position, velocity, G_ORBITAL * status.star_mass, where(was, RELEASE * limit, limit)
        )
        plunging |= was & (lanes_at(table, GROUP, block) > 0.0) & (broadcast(tally.pairs) > 0.0)
        plunging |= lanes_at(table, DIRECTLY_INTEGRATED, block) > 0.0
        plunging &= lanes_at(table, FATE, block) == ALIVE
        put(table, PLUNGING, block, where(plunging, 1.0, 0.0))
        put(table, GROUP, block, where(plunging, INNER_GROUP + 1, 0.0))
        found = bitmask(plunging)
        while found:
            members[size] = block + first_lane(found)
            size += 1
            found &= found - 1

    number = start = placed = 0
    while True:
        group, label = close.groups[number], number + 1
        group.start, group.first_pair = start, placed
        index = placed if size > start else tally.pairs
        while index < tally.pairs:
            pair, spot = pairs[index], pairs[placed]
            index += 1
            if number_at(table, GROUP, pair.first) != label and number_at(table, GROUP, pair.second) != label:
                continue
            for body in (pair.first, pair.second):
                if number_at(table, GROUP, body) != label:
                    put(table, GROUP, body, label)
                    members[size] = body
                    size += 1
            pair.first, spot.first = spot.first, pair.first
            pair.second, spot.second = spot.second, pair.second
            pair.changeover, spot.changeover = spot.changeover, pair.changeover
            placed += 1
            index = placed
        group.stop, group.last_pair = size, placed
        number += 1
        if placed == tally.pairs:
            break
        start = size
        members[size] = pairs[placed].first
        put(table, GROUP, members[size], number + 1)
        size += 1
    tally.groups = number


@inlined
def _collide(system: System, close: Encounters, body: int, other: int, time: float) -> None:
    """Merge two bodies that touch. The survivor takes over the encounters of the other."""
    gone = remove(system, body, other, time)
    if other < 0:
        return
    survivor, listed = body + other - gone, close.tally[0].pairs
    table = system.table
    put(
        table,
        MIN_CHANGEOVER,
        survivor,
        maximum(number_at(table, MIN_CHANGEOVER, survivor), 8.0 * number_at(table, RADIUS, survivor)),
    )
    for index in range(listed):
        pair = close.pairs[index]
        third = pair.first + pair.second - gone
        involved = gone == pair.first or gone == pair.second
        if involved and third != survivor and find_pair(close.pairs, listed, survivor, third) < 0:
            pair.first, pair.second = min(survivor, third), max(survivor, third)


@inlined
def _add_to_members(table: Floats, close: Encounters, group: Any, row: int, change: Any) -> None:
    for member in range(group.start, group.stop):
        add(table, row, close.members[member], change)


@internal
def _advance_group(system: System, close: Encounters, number: int, time: float, duration: float) -> None:
    """Advance one group through any collisions; the inner group carries the jump with it."""
    table, status, group = system.table, system.status[0], close.groups[number]
    recoil = 1.0 if number == INNER_GROUP else 0.0
    while True:
        star_pace = moment = vector(0.0, 0.0, 0.0)
        if number == INNER_GROUP:
            star_pace = star_velocity(system)
            _add_to_members(table, close, group, VELOCITY, 0.0 - star_pace)
        # The centre of mass of the star and the inner group moves uniformly.
        mass, momentum = status.star_mass, moment
        for member in range(group.start, group.stop if number == INNER_GROUP else 0):
            body = close.members[member]
            mass += number_at(table, MASS, body)
            moment += number_at(table, MASS, body) * vector_at(table, POSITION, body)
            momentum += number_at(table, MASS, body) * vector_at(table, VELOCITY, body)
        centre_velocity = star_pace + (1.0 / mass) * momentum

        body = close.members[group.start]
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        contact = status.star_radius + number_at(table, RADIUS, body)
        two_body = group.stop == group.start + 1 and not status.relativity
        if two_body and not pericentre_within(position, velocity, G_ORBITAL * mass, contact):
            position, velocity = drift(position, velocity, G_ORBITAL * mass, duration)
            put(table, POSITION, body, position)
            put(table, VELOCITY, body, velocity)
            taken, touching, touched = duration, NOTHING, NOTHING
        else:
            taken, touching, touched = drift_group(system, close, group, duration, recoil)

        if number == INNER_GROUP:
            momentum = vector(0.0, 0.0, 0.0)
            for member in range(group.start, group.stop):
                body = close.members[member]
                moment -= number_at(table, MASS, body) * vector_at(table, POSITION, body)
                momentum += number_at(table, MASS, body) * vector_at(table, VELOCITY, body)
            _add_to_members(table, close, group, VELOCITY, centre_velocity - (1.0 / mass) * momentum)
            star_moved = taken * centre_velocity + (1.0 / mass) * moment
            for block in range(0, status.count, WIDTH):
                add(
                    table,
                    POSITION,
                    block,
                    where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, 0.0 - star_moved),
                )
        if touching == NOTHING:
            return
        time, duration = time + taken, duration - taken
        _collide(system, close, touching, touched, time)


@inlined
def _drift_singles(table: Floats, mu: float, duration: float) -> None:
    """Kepler motion of the planets that are in no group."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        moved, turned, exact = short_drift(position, velocity, mu, duration)
        single = lanes_at(table, GROUP, block) + lanes_at(table, FATE, block) == 0.0
        put(table, POSITION, block, where(single & exact, moved, position))
        put(table, VELOCITY, block, where(single & exact, turned, velocity))
        drift_each(table, block, bitmask(single) & ~bitmask(exact), mu, duration)


@inlined
def _relativistic_kick(system: System, interval: float) -> None:
    """The inner group feels relativity in its drift instead, where its passages are resolved."""
    table, status = system.table, system.status[0]
    for block in range(0, table.shape[1] if status.relativity else 0, WIDTH):
        pull = relativistic_pull(vectors_at(table, POSITION, block), status.star_mass, status.relativity)
        add(
            table,
            VELOCITY,
            block,
            where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, interval * pull),
        )


@inlined
def _set_zones(system: System, close: Encounters) -> None:
    table, status = system.table, system.status[0]
    close.tally[0].plunge_distance = plunge_distance(status.star_mass, status.dt)
    for body in range(table.shape[1]):
        put(
            table,
            MIN_CHANGEOVER,
            body,
            min_changeover(number_at(table, MASS, body), number_at(table, RADIUS, body), status.dt),
        )


@entry
def convert(system: System, close: Encounters) -> None:
    """Go to the map's coordinates before the first step, or back to the true ones after the last."""
    tally = close.tally[0]
    fresh = tally.phase == FRESH
    if fresh:
        _set_zones(system, close)
        planets_gravity(system, close)
        tally.pairs = update_close_pairs(system, close.pairs, tally.pairs, fresh)
        _form_groups(system, close)
    correct(system, close, -1.0 if fresh else 1.0)


@inlined
def was_quiet(system: System, close: Encounters) -> bool:
    """Whether no groups are left from the last step, and none are due. A fixed step takes no short cuts."""
    tally = close.tally[0]
    alone = tally.pairs == 0 and tally.groups == 1 and close.groups[INNER_GROUP].stop == 0
    return bool(alone and system.status[0].corrected)


@inlined
def _first_part(system: System, close: Encounters) -> None:
    """All of a step that comes before its forces are found."""
    table, status, tally = system.table, system.status[0], close.tally[0]
    dt, time = status.dt, status.step * status.dt
    kick(table, 0.5 * dt)
    quiet = was_quiet(system, close) and not any_plunges(system, tally.plunge_distance)
    if not quiet:
        _form_groups(system, close)
    _relativistic_kick(system, 0.5 * dt)
    if quiet:
        jump_and_drift(system)
    else:
        halves = 2 if close.groups[INNER_GROUP].stop else 1
        if halves == 1:
            shift(table, POSITION, (0.5 * dt / status.star_mass) * mass_moments(table)[2])
        for half in range(halves):
            if half:
                _advance_group(system, close, integer(INNER_GROUP), time, dt)
            if status.corrected:
                drift_quickly(table, G_ORBITAL * status.star_mass, dt / halves, vector(0.0, 0.0, 0.0))
            else:
                _drift_singles(table, G_ORBITAL * status.star_mass, dt / halves)
            for number in range(1, tally.groups):
                _advance_group(system, close, number, time + 0.5 * half * dt, dt / halves)
        if halves == 1:
            shift(table, POSITION, (0.5 * dt / status.star_mass) * mass_moments(table)[2])
    _relativistic_kick(system, 0.5 * dt)
    status.cost += 0.3 + 1e-3 * status.count**2


@inlined
def _begin_steps(system: System, close: Encounters, stop: int, own_forces: bool) -> int:
    """Begin the next step, or as many of those up to `stop` as need nothing done between them.

    All but the last are counted. Returns the phase in which that one is left.
    """
    status, taken, whole = system.status[0], 0, False
    if own_forces and status.count <= 2 * WIDTH and was_quiet(system, close):
        watch = (status.step | (WATCH_EVERY - 1)) + 1
        most = (
            min(stop, watch, next_force_step(system) if has_external_forces(system) else watch) - status.step
        )
        if status.count <= WIDTH:
            taken, whole = steps_in_one_block(system, close.tally[0].plunge_distance, most)
        elif not status.relativity:
            taken, whole = steps_in_two_blocks(system, close.tally[0].plunge_distance, most)
    if not taken:
        _first_part(system, close)
        return FORCES
    status.step = status.row = status.step + taken - 1
    status.cost += 0.1 * taken
    return KICKED if whole else FORCES


@entry
def run(system: System, close: Encounters, trajectory: Floats, stop: int, own_forces: bool) -> bool:
    """Step until step `stop`, a failure, or the time to poll; a later call carries on exactly.

    Unless `own_forces`, it returns True whenever it needs the caller to do the work of `planets_gravity`.
    """
    table, status, tally = system.table, system.status[0], close.tally[0]
    dt = status.dt
    supplied = tally.phase >= FIRST_FORCES
    while True:
        if tally.phase == FRESH:
            _set_zones(system, close)
            schedule_forces(system)
            tally.phase = FIRST_FORCES
        elif tally.phase == BETWEEN_STEPS:
            last = min(stop, status.steps)
            if status.step == last or status.failure or status.cost > COST_PER_POLL:
                return False
            if len(trajectory):
                record_step_start(system, trajectory, status.step * dt)
                last = status.step + 1
            tally.phase = _begin_steps(system, close, last, own_forces)

        fresh = tally.phase == FIRST_FORCES
        if tally.phase != KICKED:
            if own_forces:
                planets_gravity(system, close)
            elif not supplied:
                return True
            supplied = False
            tally.pairs = update_close_pairs(system, close.pairs, tally.pairs, fresh)
            if not fresh:
                kick(table, 0.5 * dt)
        if not fresh:
            if len(trajectory):
                if status.corrected:
                    find_correction(system, close)
                record_step_end(system, trajectory, dt)
            status.step = status.row = status.step + 1
            if tally.phase != KICKED:
                eject(system)
            if status.step % WATCH_EVERY == 0 and status.checks_resolution and step_too_long(system):
                status.steps = status.step
        span = force_duration(system) if has_external_forces(system) else 0.0
        if span:
            apply_external_forces(system, span)
        tally.phase = BETWEEN_STEPS
