"""Advancing a table of test particles, with numba or on an OpenCL device.

The work is counted in passes over all the particles, about one for each timestep. See `layout.py`.
"""

from collections.abc import Callable

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.lanes import WIDTH
from oligarch.engine.nbody.core import extrapolation, kepler, system, trajectory
from oligarch.engine.nbody.core.system import System, zeroed_table
from oligarch.engine.nbody.forces import changeover
from oligarch.engine.nbody.test_particles import layout
from oligarch.engine.nbody.test_particles.layout import KICK_ROWS, KICKS, UNFINISHED
from oligarch.engine.nbody.test_particles.step import TILE, gather, sweep
from oligarch.kernels_cl.devices import Device, macros_of
from oligarch.kernels_cl.test_particles.launcher import TestParticleKernel
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

MIN_SIZE_FOR_THREADS = 20_000
"""The number of particles times passes from which it is faster to use several threads."""
MIN_SIZE_FOR_GPU = 20_000
MIN_SIZE_FOR_CPU_DEVICE = 2_000_000
"""Likewise for a GPU and for an OpenCL CPU device, under `backend = auto`."""

_MACROS = macros_of(system, trajectory, changeover, kepler, extrapolation, layout) | {"G_ORBITAL": G_ORBITAL}


class TestParticles:
    """Test particles that are advanced with numba."""

    def __init__(self, bodies: System, planets: int, backend: Backend, passes: int) -> None:
        self.system = bodies
        self.totals = np.zeros((KICKS + KICK_ROWS * planets, 1))
        """The sums of the last call of `advance`."""
        columns = bodies.table.shape[1]
        tiles = -(-columns // TILE)
        self.sums = zeroed_table(len(self.totals), WIDTH * tiles)
        self.n_threads = min(backend.threads, tiles) if columns * passes >= MIN_SIZE_FOR_THREADS else 1
        self._backend = backend

    def advance(self, trajectory: Floats, stop: int, poll: Callable[[], None]) -> None:
        """Make the passes before number `stop`. `trajectory` must hold the planets' steps for them."""

        def run_thread(thread: int) -> bool:
            return sweep(self.system, trajectory, stop, self.sums, thread, self.n_threads)

        while not all(self._backend.map(run_thread, range(self.n_threads))):
            poll()
        gather(self.sums, self.totals)

    def table(self) -> Floats:
        """The particles' current table. Changes to it take effect only once it is given to `replace`."""
        return self.system.table

    def replace(self, table: Floats) -> None:
        self.system.table[:] = table


class DeviceTestParticles(TestParticles):
    """Test particles whose table stays on an OpenCL device."""

    def __init__(self, bodies: System, planets: int, device: Device) -> None:
        self.system = bodies
        self.totals = np.zeros((KICKS + KICK_ROWS * planets, 1))
        self.n_threads = 0
        status = bodies.status[0]
        settings = {name: float(status[name]) for name in TestParticleKernel.SETTINGS}
        self._kernel = TestParticleKernel(device, bodies.table, bodies.field, settings, self.totals, _MACROS)

    def advance(self, trajectory: Floats, stop: int, poll: Callable[[], None]) -> None:
        self._kernel.launch(trajectory, stop)
        while self.totals[UNFINISHED, 0]:
            poll()
            self._kernel.launch(None, stop)

    def table(self) -> Floats:
        self._kernel.read(self.system.table)
        return self.system.table

    def replace(self, table: Floats) -> None:
        self._kernel.write(table)


def on_best_backend(bodies: System, planets: int, backend: Backend, passes: int) -> TestParticles:
    """The particles on the backend that suits their number and the number of `passes` made at a time."""
    min_size = MIN_SIZE_FOR_GPU if backend.opencl and backend.opencl.gpu else MIN_SIZE_FOR_CPU_DEVICE
    if device := backend.device_for("small", large=bodies.table.shape[1] * passes >= min_size):
        return DeviceTestParticles(bodies, planets, device)
    return TestParticles(bodies, planets, backend, passes)
