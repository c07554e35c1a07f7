"""Advancing the planets and the test particles together, through one call of `integrate.advance`.

Swarm particles act back on the planets, so the two advance in lockstep. Tracers follow afterwards, many steps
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
    FRAME_STATE_ROWS,
    SHIFT,
    interpolate_planets,
    update_frame_at_end,
)
from oligarch.engine.nbody.test_particles.layout import (
    BASE_COST,
    INTERPOLATION_ROWS,
    LOST,
    SOURCE_COST,
    STUCK,
    TEST_PARTICLE_ROWS,
)
from oligarch.engine.nbody.test_particles.lockstep import (
    CompiledContext,
    SharedState,
    compiled_lockstep_loop,
    make_lockstep_loop,
)
from oligarch.engine.nbody.test_particles.losses import apply_losses, particle_invariants
from oligarch.engine.nbody.test_particles.step import convert
from oligarch.state.records import PARTICLE, PLANET, Bodies, Floats, Ints

Poll = Callable[[], None]

MAX_PASSES = 256
MAX_TRAJECTORY_BYTES = 1 << 20
"""Limits on the passes (see `layout.py`) made at a time. The planets' trajectory should fit in the cache."""


class TestParticleDriver:
    """The tracers and swarm particles of one integration."""

    def __init__(
        self,
        bodies: Bodies,
        planets: System,
        forces: Forces,
        options: IntegratorOptions,
        backend: Backend,
        time: float,
    ) -> None:
        """`planets` must have heliocentric velocities, which this converts to barycentric ones."""
        self._planets, self._names, self._time = planets, bodies.name, time
        status = planets.status[0]
        count = int(status["count"])
        massive = (bodies.kind == PARTICLE) & (bodies.mass > 0)
        rows = np.flatnonzero(massive), np.flatnonzero((bodies.kind != PLANET) & ~massive)
        particles, tracers = (
            pack(bodies, chosen, forces, options, planets.status, TEST_PARTICLE_ROWS) for chosen in rows
        )
        tracers.table[MASS] = 0.0
        star_velocity = to_barycentric(status["star_mass"], planets.table, particles.table)
        tracers.table[VELOCITY_ROWS] += star_velocity[:, None]

        n_passes = min(
            MAX_PASSES,
            max(status["steps"], 16),
            MAX_TRAJECTORY_BYTES // (8 * INTERPOLATION_ROWS * (count + 1)),
        )
        self._particles = on_best_backend(particles, count, backend, 1) if len(rows[0]) else None
        if isinstance(self._particles, DeviceTestParticles) and not len(rows[1]):
            n_passes = 1  # the device is sent the whole trajectory at every step
        self._trajectory = np.zeros((max(n_passes, 1), INTERPOLATION_ROWS, count + 1))
        self._frame_state = np.zeros((FRAME_STATE_ROWS, 1))
        self._tracers = (
            on_best_backend(tracers, count, backend, len(self._trajectory)) if len(rows[1]) else None
        )
        self._rows = {
            population: chosen
            for population, chosen in zip((self._particles, self._tracers), rows, strict=True)
            if population
        }
        self._first_kick_dt = 0.0
        self._present = particles.table[FATE] == ALIVE
        self._cost = 5.0 + sum(map(len, rows)) * (BASE_COST + SOURCE_COST * count)

    def invariants(self) -> Floats:
        """The swarm particles' contribution to the energy and the three components of angular momentum."""
        if not self._particles:
            return np.zeros(4)
        return particle_invariants(self._planets, self._particles.system.table)

    def added_invariants(self) -> Floats:
        """What collisions and external forces have added to the four `invariants`."""
        if not self._particles:
            return np.zeros(4)
        return self._particles.system.table[ADDED_ENERGY : ADDED_ENERGY + 4].sum(axis=1)

    def run(self, stepper: Stepper, whole_steps: bool, planet_names: np.ndarray, poll: Poll) -> None:
        """Advance all bodies to the end. With `whole_steps`, each row of the trajectory is a whole step."""
        planets, trajectory, frame_state = self._planets, self._trajectory, self._frame_state
        status, first = planets.status[0], -1
        self._first_kick_dt = 0.5 * status["dt"] if whole_steps else 0.0
        self._convert(to_map=True)
        while status["step"] < status["steps"]:
            stop = 0 if first < 0 else first + len(trajectory)
            if self._particles:
                self._run_lockstep(self._particles, stepper, first, stop, planet_names, poll)
            else:
                advance_to(stop, stepper, planets, planet_names, self._time, poll, trajectory)
                interpolate_planets(
                    planets, trajectory, frame_state, first, int(status["row"]), self._first_kick_dt
                )
            stop = int(status["row"])
            if self._tracers:
                self._tracers.advance(trajectory, stop, poll)
                if self._tracers.totals[LOST, 0]:
                    self._checked_table(self._tracers)
                poll()
            first = stop
        update_frame_at_end(planets, frame_state)
        for population in self._rows:
            table = population.table()
            table[POSITION_ROWS] += frame_state[SHIFT : SHIFT + 3]
            table[VELOCITY_ROWS] += frame_state[BOOST : BOOST + 3]
        self._convert(to_map=False)

    def _convert(self, to_map: bool) -> None:
        """Convert the particles to the map's coordinates or back, while the planets are in the map's."""
        if not self._planets.status["corrected"][0]:
            return
        row = np.zeros((1, *self._trajectory.shape[1:]))
        interpolate_planets(self._planets, row, np.zeros_like(self._frame_state), -1, 0, 0.0)
        for population in self._rows:
            convert(population.system.table, row[0], to_map, zeroed_table(len(population.totals), WIDTH))
            if to_map:
                population.replace(population.system.table)

    def _run_lockstep(
        self,
        particles: TestParticles,
        stepper: Stepper,
        number: int,
        stop: int,
        names: np.ndarray,
        poll: Poll,
    ) -> None:
        """Make the passes from `number` up to `stop`, with planets and swarm particles in lockstep."""
        planets, trajectory, status = self._planets, self._trajectory, self._planets.status[0]
        shared = SharedState(planets, trajectory, self._frame_state, particles.totals, self._first_kick_dt)

        def move_planets(shared: SharedState, context: None, stop: int) -> bool:
            advance_to(stop, stepper, planets, names, self._time, poll, trajectory)
            return False

        def move_particles(shared: SharedState, context: None, stop: int) -> bool:
            particles.advance(trajectory, stop, poll)
            return True

        loop, context = make_lockstep_loop(move_planets, move_particles), None
        if isinstance(stepper, HybridStepper) and not stepper.parallel_gravity and particles.n_threads == 1:
            loop = compiled_lockstep_loop
            context = CompiledContext(stepper.encounters, particles.system, particles.sums)
        passes_per_poll = math.ceil(COST_PER_POLL / self._cost)
        while number < stop and status["step"] < status["steps"]:
            number, lost = loop(shared, context, number, min(stop, number + passes_per_poll))
            raise_or_poll(planets, names, self._time, poll)
            if lost:
                self._apply_losses(particles, trajectory[(number - 1) % len(trajectory)])
            poll()

    def _checked_table(self, population: TestParticles) -> Floats:
        """The table of `population`. Raises an error if a close encounter could not be resolved."""
        table = population.table()
        if len(stuck := np.flatnonzero(table[FATE] == STUCK)):
            name = self._names[self._rows[population][stuck[0]]]
            when = self._time + table[FATE_TIME, stuck[0]]
            raise unresolved_orbit(name, when, population.system.status["dt"][0])
        return table

    def _apply_losses(self, particles: TestParticles, step: Floats) -> None:
        table = self._checked_table(particles)
        removed = np.flatnonzero(self._present & (table[FATE] != ALIVE))
        self._present[removed] = False
        apply_losses(self._planets, table, removed, step, self._frame_state)
        particles.replace(table)

    def unpack(self, result: IntegrationResult, planet_names: np.ndarray) -> Ints:
        """Make all velocities heliocentric, and write the test particles into `result`. Returns the rows of
        those that were removed."""
        particle_tables = []
        if self._particles:
            particle_tables = [self._particles.system.table]
            particle_tables[0][MASS, ~self._present] = 0.0
        star_velocity = to_heliocentric(result.star_mass, self._planets.table, *particle_tables)
        if self._tracers:
            self._tracers.system.table[VELOCITY_ROWS] -= star_velocity[:, None]
        return np.concatenate(
            [
                rows[unpack(population.system, rows, result, planet_names, self._time)]
                for population, rows in self._rows.items()
            ]
        )
