"""Planets and small bodies through one call of `advance`.

Swarm particles act back on the planets, so they keep step with them. Tracers follow afterwards, many steps
at a time, and change nothing that the planets' integrator reads.
"""

import math
from collections.abc import Callable

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.lanes import WIDTH
from oligarch.engine.nbody.core.driver import Stepper, advance_to, raise_or_poll, unresolved_orbit
from oligarch.engine.nbody.core.system import (
    ADDED_ENERGY,
    ALIVE,
    COST_PER_POLL,
    FATE,
    FATE_TIME,
    MASS,
    POSITION_ROWS,
    VELOCITY_ROWS,
    System,
    zeroed_table,
)
from oligarch.engine.nbody.hybrid.stepper import HybridStepper
from oligarch.engine.nbody.problem import Forces, IntegrationResult, IntegratorOptions
from oligarch.engine.nbody.tables import pack, to_barycentric, to_heliocentric, unpack
from oligarch.engine.nbody.test_particles.backends import DeviceTestParticles, TestParticles, on_best_backend
from oligarch.engine.nbody.test_particles.interpolation import (
    BOOST,
    CARRY_ROWS,
    SHIFT,
    close_frame,
    interpolate_planets,
)
from oligarch.engine.nbody.test_particles.layout import (
    INTERPOLATION_ROWS,
    LOST,
    QUIET_COST,
    SMALL_ROWS,
    SOURCE_COST,
    STUCK,
)
from oligarch.engine.nbody.test_particles.lockstep import OneThread, Shared, compiled_in_step, in_step
from oligarch.engine.nbody.test_particles.losses import particle_invariants, settle
from oligarch.engine.nbody.test_particles.step import convert
from oligarch.state.records import PARTICLE, PLANET, Bodies, Floats, Ints

Poll = Callable[[], None]

MAX_PASSES = 256
PATH_BYTES = 1 << 20
"""Small bodies make as many passes at a time as these two allow. The path should stay in the cache."""


class TestParticleDriver:
    """The bodies of one call that are not planets."""

    def __init__(
        self,
        bodies: Bodies,
        planets: System,
        forces: Forces,
        options: IntegratorOptions,
        backend: Backend,
        time: float,
    ) -> None:
        """The `planets`, still with heliocentric velocities, are moved into the frame of the barycentre."""
        self._planets, self._names, self._time = planets, bodies.name, time
        status = planets.status[0]
        count = int(status["count"])
        massive = (bodies.kind == PARTICLE) & (bodies.mass > 0)
        rows = np.flatnonzero(massive), np.flatnonzero((bodies.kind != PLANET) & ~massive)
        particles, tracers = (
            pack(bodies, chosen, forces, options, planets.status, SMALL_ROWS) for chosen in rows
        )
        tracers.table[MASS] = 0.0
        star_velocity = to_barycentric(status["star_mass"], planets.table, particles.table)
        tracers.table[VELOCITY_ROWS] += star_velocity[:, None]

        length = min(
            MAX_PASSES, max(status["steps"], 16), PATH_BYTES // (8 * INTERPOLATION_ROWS * (count + 1))
        )
        self._particles = on_best_backend(particles, count, backend, 1) if len(rows[0]) else None
        if isinstance(self._particles, DeviceTestParticles) and not len(rows[1]):
            length = 1  # the device is sent the whole path at every step
        self._trajectory = np.zeros((max(length, 1), INTERPOLATION_ROWS, count + 1))
        self._carry = np.zeros((CARRY_ROWS, 1))
        self._tracers = (
            on_best_backend(tracers, count, backend, len(self._trajectory)) if len(rows[1]) else None
        )
        self._rows = {
            flock: chosen
            for flock, chosen in zip((self._particles, self._tracers), rows, strict=True)
            if flock
        }
        self._opening = 0.0
        self._present = particles.table[FATE] == ALIVE
        self._cost = 5.0 + sum(map(len, rows)) * (QUIET_COST + SOURCE_COST * count)

    def invariants(self) -> Floats:
        """What the particles add to the energy and angular momentum."""
        if not self._particles:
            return np.zeros(4)
        return particle_invariants(self._planets, self._particles.system.table)

    def added_invariants(self) -> Floats:
        """What collisions and outside forces have added to those four."""
        if not self._particles:
            return np.zeros(4)
        return self._particles.system.table[ADDED_ENERGY : ADDED_ENERGY + 4].sum(axis=1)

    def run(self, stepper: Stepper, steady: bool, planet_names: np.ndarray, poll: Poll) -> None:
        """The rows of a `steady` stepper's path are whole steps."""
        planets, trajectory, carry = self._planets, self._trajectory, self._carry
        status, first = planets.status[0], -1
        self._opening = 0.5 * status["dt"] if steady else 0.0
        self._convert(opening=True)
        while status["step"] < status["steps"]:
            stop = 0 if first < 0 else first + len(trajectory)
            if self._particles:
                self._with_particles(self._particles, stepper, first, stop, planet_names, poll)
            else:
                advance_to(stop, stepper, planets, planet_names, self._time, poll, trajectory)
                interpolate_planets(planets, trajectory, carry, first, int(status["row"]), self._opening)
            stop = int(status["row"])
            if self._tracers:
                self._tracers.advance(trajectory, stop, poll)
                if self._tracers.totals[LOST, 0]:
                    self._checked_table(self._tracers)
                poll()
            first = stop
        close_frame(planets, carry)
        for flock in self._rows:
            table = flock.table()
            table[POSITION_ROWS] += carry[SHIFT : SHIFT + 3]
            table[VELOCITY_ROWS] += carry[BOOST : BOOST + 3]
        self._convert(opening=False)

    def _convert(self, opening: bool) -> None:
        """Between the true coordinates and the map's, while the planets are in the map's."""
        if not self._planets.status["corrected"][0]:
            return
        row = np.zeros((1, *self._trajectory.shape[1:]))
        interpolate_planets(self._planets, row, np.zeros_like(self._carry), -1, 0, 0.0)
        for flock in self._rows:
            convert(flock.system.table, row[0], opening, zeroed_table(len(flock.totals), WIDTH))
            if opening:
                flock.replace(flock.system.table)

    def _with_particles(
        self,
        particles: TestParticles,
        stepper: Stepper,
        number: int,
        stop: int,
        names: np.ndarray,
        poll: Poll,
    ) -> None:
        """Make the passes from `number` up to `stop`, in each of which planets and particles act on both."""
        planets, trajectory, status = self._planets, self._trajectory, self._planets.status[0]
        shared = Shared(planets, trajectory, self._carry, particles.totals, self._opening)

        def move_planets(shared: Shared, means: None, stop: int) -> bool:
            advance_to(stop, stepper, planets, names, self._time, poll, trajectory)
            return False

        def move_particles(shared: Shared, means: None, stop: int) -> bool:
            particles.advance(trajectory, stop, poll)
            return True

        keep_step, means = in_step(move_planets, move_particles), None
        if isinstance(stepper, HybridStepper) and not stepper.supply and particles.shares == 1:
            keep_step, means = compiled_in_step, OneThread(stepper.close, particles.system, particles.sums)
        passes_per_poll = math.ceil(COST_PER_POLL / self._cost)
        while number < stop and status["step"] < status["steps"]:
            number, lost = keep_step(shared, means, number, min(stop, number + passes_per_poll))
            raise_or_poll(planets, names, self._time, poll)
            if lost:
                self._settle(particles, trajectory[(number - 1) % len(trajectory)])
            poll()

    def _checked_table(self, flock: TestParticles) -> Floats:
        table = flock.table()
        if len(stuck := np.flatnonzero(table[FATE] == STUCK)):
            name, when = self._names[self._rows[flock][stuck[0]]], self._time + table[FATE_TIME, stuck[0]]
            raise unresolved_orbit(name, when, flock.system.status["dt"][0])
        return table

    def _settle(self, particles: TestParticles, step: Floats) -> None:
        table = self._checked_table(particles)
        gone = np.flatnonzero(self._present & (table[FATE] != ALIVE))
        self._present[gone] = False
        settle(self._planets, table, gone, step, self._carry)
        particles.replace(table)

    def unpack(self, result: IntegrationResult, planet_names: np.ndarray) -> Ints:
        """Make all velocities heliocentric, and write these bodies. Returns the rows that have gone."""
        heavy = []
        if self._particles:
            heavy = [self._particles.system.table]
            heavy[0][MASS, ~self._present] = 0.0
        star_velocity = to_heliocentric(result.star_mass, self._planets.table, *heavy)
        if self._tracers:
            self._tracers.system.table[VELOCITY_ROWS] -= star_velocity[:, None]
        return np.concatenate(
            [
                rows[unpack(flock.system, rows, result, planet_names, self._time)]
                for flock, rows in self._rows.items()
            ]
        )
