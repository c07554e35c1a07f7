"""A table of small bodies, advanced in numba or on an OpenCL device."""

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

THREADS_FROM = 20_000
"""Bodies times passes from which a sweep repays waking other threads."""
GPU_FROM = 20_000
CPU_DEVICE_FROM = 2_000_000
"""Likewise for a launch under `backend = auto`."""

_MACROS = macros_of(system, trajectory, changeover, kepler, extrapolation, layout) | {"G_ORBITAL": G_ORBITAL}


class TestParticles:
    """Small bodies in numba."""

    def __init__(self, bodies: System, planets: int, backend: Backend, passes: int) -> None:
        self.system = bodies
        self.totals = np.zeros((KICKS + KICK_ROWS * planets, 1))
        """The sums of the last call of `advance`."""
        columns = bodies.table.shape[1]
        tiles = -(-columns // TILE)
        self.sums = zeroed_table(len(self.totals), WIDTH * tiles)
        self.shares = min(backend.threads, tiles) if columns * passes >= THREADS_FROM else 1
        self._backend = backend

    def advance(self, guide: Floats, stop: int, poll: Callable[[], None]) -> None:
        """Make the passes before number `stop`, whose rows of the path are in `guide`."""

        def work(share: int) -> bool:
            return sweep(self.system, guide, stop, self.sums, share, self.shares)

        while not all(self._backend.map(work, range(self.shares))):
            poll()
        gather(self.sums, self.totals)

    def table(self) -> Floats:
        """The bodies as they are now. Changes count only once they are given to `replace`."""
        return self.system.table

    def replace(self, table: Floats) -> None:
        self.system.table[:] = table


class DeviceTestParticles(TestParticles):
    """Small bodies that stay on an OpenCL device."""

    def __init__(self, bodies: System, planets: int, device: Device) -> None:
        self.system = bodies
        self.totals = np.zeros((KICKS + KICK_ROWS * planets, 1))
        self.shares = 0
        status = bodies.status[0]
        settings = {name: float(status[name]) for name in TestParticleKernel.SETTINGS}
        self._kernel = TestParticleKernel(device, bodies.table, bodies.field, settings, self.totals, _MACROS)

    def advance(self, guide: Floats, stop: int, poll: Callable[[], None]) -> None:
        self._kernel.launch(guide, stop)
        while self.totals[UNFINISHED, 0]:
            poll()
            self._kernel.launch(None, stop)

    def table(self) -> Floats:
        self._kernel.read(self.system.table)
        return self.system.table

    def replace(self, table: Floats) -> None:
        self._kernel.write(table)


def on_best_backend(bodies: System, planets: int, backend: Backend, passes: int) -> TestParticles:
    """A flock on the backend that suits its size and the number of `passes` that it makes at a time."""
    least = GPU_FROM if backend.opencl and backend.opencl.gpu else CPU_DEVICE_FROM
    if device := backend.device_for("small", large=bodies.table.shape[1] * passes >= least):
        return DeviceTestParticles(bodies, planets, device)
    return TestParticles(bodies, planets, backend, passes)
