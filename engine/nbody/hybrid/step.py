"""The `hybrid` integrator: the Wisdom-Holman map in democratic heliocentric coordinates, with encounters.

The Hamiltonian is split into Kepler motion about the star (the drift), the planets' mutual gravity (the
kick), and the star's kinetic energy (the jump), following Duncan, Levison & Lee (1998). A step is

    kick/2, jump/2, drift, jump/2, kick/2

Planets in a close encounter form a group. Part of their mutual force moves from the kick to the drift, which
is then integrated numerically (`forces/changeover.py`, `encounters.py`).

A planet whose pericentre passage is too quick for the timestep is *plunging*: a jump near the star would give
its orbit a large error. Plunging planets, and any that they encounter, form the *inner group*, which is
integrated together with the jump:

    kick/2, drift/2 of the rest, inner group and jump, drift/2 of the rest, kick/2

In this order, the other planets' forces on the star and on the inner group act between the same two inner
drifts, so that only their tidal difference remains, as it should. Membership depends on the orbit, not on the
orbital phase, so the map does not change from one passage to the next and the energy does not drift. The
inner group is also free of the spurious precession that the jump causes, so a planet that would suffer from
that can be kept in it.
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
from oligarch.engine.nbody.forces.relativity import relativistic_acceleration
from oligarch.engine.nbody.forces.schedule import force_duration, next_force_step, schedule_forces
from oligarch.engine.nbody.hybrid.corrector import correct, find_correction
from oligarch.engine.nbody.hybrid.encounters import GROUP_RANGES, NO_BODY, TRIAL_ROWS, drift_group
from oligarch.engine.nbody.hybrid.wisdom_holman import (
    any_plunges,
    drift_each,
    jump_and_drift,
    kick,
    quick_drift_ungrouped,
    steps_in_one_block,
    steps_in_two_blocks,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

RELEASE_FACTOR = 1.25
"""A plunging planet leaves the inner group when its pericentre exceeds this many plunge distances."""

TALLY = np.dtype([("pairs", "i8"), ("groups", "i8"), ("phase", "i8"), ("plunge_distance", "f8")], align=True)
"""The numbers of close pairs and of groups, the phase of the step, and the plunge distance in AU."""

# Phases of a step: the points from which `run` can resume.
NOT_STARTED = 0
BETWEEN_STEPS = 1
NEEDS_FIRST_FORCES = 2
NEEDS_FORCES = 3
KICK_DONE = 4

RESOLUTION_CHECK_INTERVAL = 32
"""The number of steps between two checks that the timestep still resolves the orbits."""


def no_encounters(count: int) -> Encounters:
    """An empty list of encounters, with work arrays for `count` planets."""
    return Encounters(
        pairs=np.empty(min(count * (count - 1) // 2, 64 * count), PAIR),
        members=np.empty(count, np.int64),
        groups=np.empty(count // 2 + 1, GROUP_RANGES),
        trial=zeroed_table(TRIAL_ROWS, WIDTH * count),
        float32_scratch=float32_table(count),
        tally=np.zeros(1, TALLY),
    )


@internal
def _form_groups(system: System, encounters: Encounters) -> None:
    """Mark the plunging planets, and sort the members and pairs into connected groups."""
    table, status, tally = system.table, system.status[0], encounters.tally[0]
    members, pairs = encounters.members, encounters.pairs
    n_members = 0
    for block in range(0, status.count, WIDTH):
        limit = maximum(tally.plunge_distance, 2.0 * (status.star_radius + lanes_at(table, RADIUS, block)))
        was_plunging = lanes_at(table, PLUNGING, block) > 0.0
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        plunging = pericentre_within(
            position,
            velocity,
            G_ORBITAL * status.star_mass,
            where(was_plunging, RELEASE_FACTOR * limit, limit),
        )
        plunging |= was_plunging & (lanes_at(table, GROUP, block) > 0.0) & (broadcast(tally.pairs) > 0.0)
        plunging |= lanes_at(table, DIRECTLY_INTEGRATED, block) > 0.0
        plunging &= lanes_at(table, FATE, block) == ALIVE
        put(table, PLUNGING, block, where(plunging, 1.0, 0.0))
        put(table, GROUP, block, where(plunging, INNER_GROUP + 1, 0.0))
        found = bitmask(plunging)
        while found:
            members[n_members] = block + first_lane(found)
            n_members += 1
            found &= found - 1

    number = start = n_sorted = 0
    while True:
        group, label = encounters.groups[number], number + 1
        group.start, group.first_pair = start, n_sorted
        index = n_sorted if n_members > start else tally.pairs
        while index < tally.pairs:
            pair, target = pairs[index], pairs[n_sorted]
            index += 1
            if number_at(table, GROUP, pair.first) != label and number_at(table, GROUP, pair.second) != label:
                continue
            for body in (pair.first, pair.second):
                if number_at(table, GROUP, body) != label:
                    put(table, GROUP, body, label)
                    members[n_members] = body
                    n_members += 1
            pair.first, target.first = target.first, pair.first
            pair.second, target.second = target.second, pair.second
            pair.changeover, target.changeover = target.changeover, pair.changeover
            n_sorted += 1
            index = n_sorted
        group.stop, group.last_pair = n_members, n_sorted
        number += 1
        if n_sorted == tally.pairs:
            break
        start = n_members
        members[n_members] = pairs[n_sorted].first
        put(table, GROUP, members[n_members], number + 1)
        n_members += 1
    tally.groups = number


@inlined
def _collide(system: System, encounters: Encounters, body: int, other: int, time: float) -> None:
    """Merge two bodies that touch. The survivor takes over the encounters of the other."""
    absorbed = remove(system, body, other, time)
    if other < 0:
        return
    survivor, n_pairs = body + other - absorbed, encounters.tally[0].pairs
    table = system.table
    put(
        table,
        MIN_CHANGEOVER,
        survivor,
        maximum(number_at(table, MIN_CHANGEOVER, survivor), 8.0 * number_at(table, RADIUS, survivor)),
    )
    for index in range(n_pairs):
        pair = encounters.pairs[index]
        third = pair.first + pair.second - absorbed
        involved = absorbed == pair.first or absorbed == pair.second
        if involved and third != survivor and find_pair(encounters.pairs, n_pairs, survivor, third) < 0:
            pair.first, pair.second = min(survivor, third), max(survivor, third)


@inlined
def _add_to_members(table: Floats, encounters: Encounters, group: Any, row: int, change: Any) -> None:
    for member in range(group.start, group.stop):
        add(table, row, encounters.members[member], change)


@internal
def _advance_group(system: System, encounters: Encounters, number: int, time: float, duration: float) -> None:
    """Advance one group, merging any bodies that collide. For the inner group this includes the jump."""
    table, status, group = system.table, system.status[0], encounters.groups[number]
    recoil = 1.0 if number == INNER_GROUP else 0.0
    while True:
        initial_star_velocity = moment = vector(0.0, 0.0, 0.0)
        if number == INNER_GROUP:
            initial_star_velocity = star_velocity(system)
            _add_to_members(table, encounters, group, VELOCITY, 0.0 - initial_star_velocity)
        # The centre of mass of the star and the inner group moves uniformly.
        mass, momentum = status.star_mass, moment
        for member in range(group.start, group.stop if number == INNER_GROUP else 0):
            body = encounters.members[member]
            mass += number_at(table, MASS, body)
            moment += number_at(table, MASS, body) * vector_at(table, POSITION, body)
            momentum += number_at(table, MASS, body) * vector_at(table, VELOCITY, body)
        centre_velocity = initial_star_velocity + (1.0 / mass) * momentum

        body = encounters.members[group.start]
        position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
        contact = status.star_radius + number_at(table, RADIUS, body)
        two_body = group.stop == group.start + 1 and not status.relativity
        if two_body and not pericentre_within(position, velocity, G_ORBITAL * mass, contact):
            position, velocity = drift(position, velocity, G_ORBITAL * mass, duration)
            put(table, POSITION, body, position)
            put(table, VELOCITY, body, velocity)
            elapsed, touching, touched = duration, NO_BODY, NO_BODY
        else:
            elapsed, touching, touched = drift_group(system, encounters, group, duration, recoil)

        if number == INNER_GROUP:
            momentum = vector(0.0, 0.0, 0.0)
            for member in range(group.start, group.stop):
                body = encounters.members[member]
                moment -= number_at(table, MASS, body) * vector_at(table, POSITION, body)
                momentum += number_at(table, MASS, body) * vector_at(table, VELOCITY, body)
            _add_to_members(table, encounters, group, VELOCITY, centre_velocity - (1.0 / mass) * momentum)
            star_displacement = elapsed * centre_velocity + (1.0 / mass) * moment
            for block in range(0, status.count, WIDTH):
                add(
                    table,
                    POSITION,
                    block,
                    where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, 0.0 - star_displacement),
                )
        if touching == NO_BODY:
            return
        time, duration = time + elapsed, duration - elapsed
        _collide(system, encounters, touching, touched, time)


@inlined
def _short_drift_ungrouped(table: Floats, mu: float, duration: float) -> None:
    """Kepler motion of the planets that are in no group."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        new_position, new_velocity, exact = short_drift(position, velocity, mu, duration)
        ungrouped = lanes_at(table, GROUP, block) + lanes_at(table, FATE, block) == 0.0
        put(table, POSITION, block, where(ungrouped & exact, new_position, position))
        put(table, VELOCITY, block, where(ungrouped & exact, new_velocity, velocity))
        drift_each(table, block, bitmask(ungrouped) & ~bitmask(exact), mu, duration)


@inlined
def _relativistic_kick(system: System, interval: float) -> None:
    """Kick all but the inner group, which has relativity in its drift, where its passages are resolved."""
    table, status = system.table, system.status[0]
    for block in range(0, table.shape[1] if status.relativity else 0, WIDTH):
        acceleration = relativistic_acceleration(
            vectors_at(table, POSITION, block), status.star_mass, status.relativity
        )
        add(
            table,
            VELOCITY,
            block,
            where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, interval * acceleration),
        )


@inlined
def _set_encounter_distances(system: System, encounters: Encounters) -> None:
    """Set the plunge distance, and each planet's minimum changeover distance, for this timestep."""
    table, status = system.table, system.status[0]
    encounters.tally[0].plunge_distance = plunge_distance(status.star_mass, status.dt)
    for body in range(table.shape[1]):
        put(
            table,
            MIN_CHANGEOVER,
            body,
            min_changeover(number_at(table, MASS, body), number_at(table, RADIUS, body), status.dt),
        )


@entry
def convert(system: System, encounters: Encounters) -> None:
    """Convert to the map's coordinates before the first step, or back to the true ones after the last."""
    tally = encounters.tally[0]
    at_start = tally.phase == NOT_STARTED
    if at_start:
        _set_encounter_distances(system, encounters)
        planets_gravity(system, encounters)
        tally.pairs = update_close_pairs(system, encounters.pairs, tally.pairs, at_start)
        _form_groups(system, encounters)
    correct(system, encounters, -1.0 if at_start else 1.0)


@inlined
def allows_plain_step(system: System, encounters: Encounters) -> bool:
    """Whether the next step may be a plain Wisdom-Holman step, provided that no planet plunges.

    There must be no close pairs, and no groups left from the last step. Without the corrector, as with a
    fixed timestep, the general step is always taken.
    """
    tally = encounters.tally[0]
    alone = tally.pairs == 0 and tally.groups == 1 and encounters.groups[INNER_GROUP].stop == 0
    return bool(alone and system.status[0].corrected)


@inlined
def _step_until_forces(system: System, encounters: Encounters) -> None:
    """The part of a step that comes before its forces are computed."""
    table, status, tally = system.table, system.status[0], encounters.tally[0]
    dt, time = status.dt, status.step * status.dt
    kick(table, 0.5 * dt)
    plain = allows_plain_step(system, encounters) and not any_plunges(system, tally.plunge_distance)
    if not plain:
        _form_groups(system, encounters)
    _relativistic_kick(system, 0.5 * dt)
    if plain:
        jump_and_drift(system)
    else:
        halves = 2 if encounters.groups[INNER_GROUP].stop else 1
        if halves == 1:
            shift(table, POSITION, (0.5 * dt / status.star_mass) * mass_moments(table)[2])
        for half in range(halves):
            if half:
                _advance_group(system, encounters, integer(INNER_GROUP), time, dt)
            if status.corrected:
                quick_drift_ungrouped(table, G_ORBITAL * status.star_mass, dt / halves, vector(0.0, 0.0, 0.0))
            else:
                _short_drift_ungrouped(table, G_ORBITAL * status.star_mass, dt / halves)
            for number in range(1, tally.groups):
                _advance_group(system, encounters, number, time + 0.5 * half * dt, dt / halves)
        if halves == 1:
            shift(table, POSITION, (0.5 * dt / status.star_mass) * mass_moments(table)[2])
    _relativistic_kick(system, 0.5 * dt)
    status.cost += 0.3 + 1e-3 * status.count**2


@inlined
def _begin_steps(system: System, encounters: Encounters, stop: int, own_forces: bool) -> int:
    """Begin the next step, or take as many steps towards `stop` as need nothing done between them.

    All but the last are added to the step count. Returns the phase in which the last is left.
    """
    status, n_steps, complete = system.status[0], 0, False
    if own_forces and status.count <= 2 * WIDTH and allows_plain_step(system, encounters):
        next_check = (status.step | (RESOLUTION_CHECK_INTERVAL - 1)) + 1
        max_steps = (
            min(stop, next_check, next_force_step(system) if has_external_forces(system) else next_check)
            - status.step
        )
        if status.count <= WIDTH:
            n_steps, complete = steps_in_one_block(system, encounters.tally[0].plunge_distance, max_steps)
        elif not status.relativity:
            n_steps, complete = steps_in_two_blocks(system, encounters.tally[0].plunge_distance, max_steps)
    if not n_steps:
        _step_until_forces(system, encounters)
        return NEEDS_FORCES
    status.step = status.row = status.step + n_steps - 1
    status.cost += 0.1 * n_steps
    return KICK_DONE if complete else NEEDS_FORCES


@entry
def run(system: System, encounters: Encounters, trajectory: Floats, stop: int, own_forces: bool) -> bool:
    """Step until step `stop`, a failure, or the time to poll. A later call resumes exactly.

    Unless `own_forces`, it returns True whenever the caller must compute the forces in place of
    `planets_gravity`.
    """
    table, status, tally = system.table, system.status[0], encounters.tally[0]
    dt = status.dt
    forces_ready = tally.phase >= NEEDS_FIRST_FORCES
    while True:
        if tally.phase == NOT_STARTED:
            _set_encounter_distances(system, encounters)
            schedule_forces(system)
            tally.phase = NEEDS_FIRST_FORCES
        elif tally.phase == BETWEEN_STEPS:
            last = min(stop, status.steps)
            if status.step == last or status.failure or status.cost > COST_PER_POLL:
                return False
            if len(trajectory):
                record_step_start(system, trajectory, status.step * dt)
                last = status.step + 1
            tally.phase = _begin_steps(system, encounters, last, own_forces)

        at_start = tally.phase == NEEDS_FIRST_FORCES
        if tally.phase != KICK_DONE:
            if own_forces:
                planets_gravity(system, encounters)
            elif not forces_ready:
                return True
            forces_ready = False
            tally.pairs = update_close_pairs(system, encounters.pairs, tally.pairs, at_start)
            if not at_start:
                kick(table, 0.5 * dt)
        if not at_start:
            if len(trajectory):
                if status.corrected:
                    find_correction(system, encounters)
                record_step_end(system, trajectory, dt)
            status.step = status.row = status.step + 1
            if tally.phase != KICK_DONE:
                eject(system)
            if (
                status.step % RESOLUTION_CHECK_INTERVAL == 0
                and status.checks_resolution
                and step_too_long(system)
            ):
                status.steps = status.step
        duration = force_duration(system) if has_external_forces(system) else 0.0
        if duration:
            apply_external_forces(system, duration)
        tally.phase = BETWEEN_STEPS
