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
map does not change from one passage to the next and the energy does not drift.
"""

from typing import Any

import numpy as np

from oligarch.engine.lanes import (
    WIDTH,
    add,
    bits,
    lanes_at,
    larger,
    lowest,
    number_at,
    put,
    spread,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.compiled import entry, inlined, integer, internal
from oligarch.engine.nbody.gravity import mutual_gravity
from oligarch.engine.nbody.groups import NOTHING, SPAN, TRIAL_ROWS, drift_group
from oligarch.engine.nbody.kepler import dips_within, drift, short_drift
from oligarch.engine.nbody.outside import apply_outside
from oligarch.engine.nbody.pairs import (
    PAIR,
    Encounters,
    find_pair,
    plunge_distance,
    reach,
    soften,
)
from oligarch.engine.nbody.path import END, START, record
from oligarch.engine.nbody.removal import eject, remove
from oligarch.engine.nbody.system import (
    ACCELERATION,
    ALIVE,
    FATE,
    GROUP,
    MASS,
    PLUNGING,
    POSITION,
    RADIUS,
    REACH,
    VELOCITY,
    WORK_PER_POLL,
    System,
    blank_table,
    moments,
    shift,
    star_velocity,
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

INNER = 0
"""The inner group is always first in the list, even if it is empty."""


def no_encounters(count: int) -> Encounters:
    return Encounters(
        pairs=np.empty(min(count * (count - 1) // 2, 64 * count), PAIR),
        members=np.empty(count, np.int64),
        groups=np.empty(count // 2 + 1, SPAN),
        trial=blank_table(TRIAL_ROWS, WIDTH * count),
        tally=np.zeros(1, TALLY),
    )


@internal
def _form_groups(system: System, close: Encounters) -> None:
    """Mark the plunging planets, and sort the members and pairs into connected groups."""
    table, status, tally = system.table, system.status[0], close.tally[0]
    members, pairs = close.members, close.pairs
    size = 0
    for block in range(0, status.count, WIDTH):
        limit = larger(tally.plunge_distance, 2.0 * (status.star_radius + lanes_at(table, RADIUS, block)))
        was = lanes_at(table, PLUNGING, block) > 0.0
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        plunging = dips_within(
            position, velocity, G_ORBITAL * status.star_mass, where(was, RELEASE * limit, limit)
        )
        plunging |= was & (lanes_at(table, GROUP, block) > 0.0) & (spread(tally.pairs) > 0.0)
        plunging &= lanes_at(table, FATE, block) == ALIVE
        put(table, PLUNGING, block, where(plunging, 1.0, 0.0))
        put(table, GROUP, block, where(plunging, INNER + 1, 0.0))
        found = bits(plunging)
        while found:
            members[size] = block + lowest(found)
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
        REACH,
        survivor,
        larger(number_at(table, REACH, survivor), 8.0 * number_at(table, RADIUS, survivor)),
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
    recoil = 1.0 if number == INNER else 0.0
    while True:
        star_pace = moment = vector(0.0, 0.0, 0.0)
        if number == INNER:
            star_pace = star_velocity(system)
            _add_to_members(table, close, group, VELOCITY, 0.0 - star_pace)
        # The centre of mass of the star and the inner group moves uniformly.
        mass, momentum = status.star_mass, moment
        for member in range(group.start, group.stop if number == INNER else 0):
            body = close.members[member]
            mass += number_at(table, MASS, body)
            moment += number_at(table, MASS, body) * vector_at(table, POSITION, body)
            momentum += number_at(table, MASS, body) * vector_at(table, VELOCITY, body)
        centre_velocity = star_pace + (1.0 / mass) * momentum

        body = close.members[group.start]
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        contact = status.star_radius + number_at(table, RADIUS, body)
        if group.stop == group.start + 1 and not dips_within(position, velocity, G_ORBITAL * mass, contact):
            position, velocity = drift(position, velocity, G_ORBITAL * mass, duration)
            put(table, POSITION, body, position)
            put(table, VELOCITY, body, velocity)
            taken, touching, touched = duration, NOTHING, NOTHING
        else:
            taken, touching, touched = drift_group(system, close, group, duration, recoil)

        if number == INNER:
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
                    where(lanes_at(table, GROUP, block) == INNER + 1, 0.0, 0.0 - star_moved),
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
        missed = bits(single) & ~bits(exact)
        while missed:
            body = block + lowest(missed)
            there, speed = drift(
                vector_at(table, POSITION, body), vector_at(table, VELOCITY, body), mu, duration
            )
            put(table, POSITION, body, there)
            put(table, VELOCITY, body, speed)
            missed &= missed - 1


@inlined
def _kick(table: Floats, interval: float) -> None:
    for block in range(0, table.shape[1], WIDTH):
        add(table, VELOCITY, block, interval * vectors_at(table, ACCELERATION, block))


@entry
def run(system: System, close: Encounters, path: Floats, stop: int, own_forces: bool) -> bool:
    """Step until step `stop`, a failure, or the time to poll; a later call carries on exactly.

    Unless `own_forces`, it returns True whenever it needs the caller to do the work of `mutual_gravity`.
    """
    table, status, tally = system.table, system.status[0], close.tally[0]
    dt = status.dt
    supplied = tally.phase >= FIRST_FORCES
    while True:
        if tally.phase == FRESH:
            tally.plunge_distance = plunge_distance(status.star_mass, dt)
            for body in range(table.shape[1]):
                put(
                    table,
                    REACH,
                    body,
                    reach(number_at(table, MASS, body), number_at(table, RADIUS, body), dt),
                )
            tally.phase = FIRST_FORCES
        elif tally.phase == BETWEEN_STEPS:
            if status.step == stop or status.failure or status.work > WORK_PER_POLL:
                return False
            if len(path):
                record(system, path, START)
            _kick(table, 0.5 * dt)
            _form_groups(system, close)
            time = status.step * dt
            halves = 2 if close.groups[INNER].stop else 1
            if halves == 1:
                shift(table, POSITION, (0.5 * dt / status.star_mass) * moments(table)[2])
            for half in range(halves):
                if half:
                    _advance_group(system, close, integer(INNER), time, dt)
                _drift_singles(table, G_ORBITAL * status.star_mass, dt / halves)
                for number in range(1, tally.groups):
                    _advance_group(system, close, number, time + 0.5 * half * dt, dt / halves)
            if halves == 1:
                shift(table, POSITION, (0.5 * dt / status.star_mass) * moments(table)[2])
            status.work += 0.3 + 1e-3 * status.count**2
            tally.phase = FORCES
        if own_forces:
            mutual_gravity(table, status.count, dt, close.trial)
        elif not supplied:
            return True
        supplied = False

        fresh = tally.phase == FIRST_FORCES
        tally.pairs = soften(system, close.pairs, tally.pairs, fresh)
        if not fresh:
            _kick(table, 0.5 * dt)
            if len(path):
                record(system, path, END)
            status.step += 1
            eject(system)
        apply_outside(system, 0.5 * dt if fresh or status.step == status.steps else dt)
        tally.phase = BETWEEN_STEPS
