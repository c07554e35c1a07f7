"""Mutual gravity by direct summation: in the integrator for a few planets, on threads or OpenCL for many.

Each planet's sum runs over the others in order, so the result does not depend on how the planets are divided
among threads.
"""

from collections.abc import Callable

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.jit import entry, integer
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    broadcast,
    dot,
    lanes_at,
    lanes_of,
    number_at,
    padded,
    put,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core import system as layout
from oligarch.engine.nbody.forces import changeover
from oligarch.engine.nbody.forces.gravity import gravity_on_block, inverse_cube
from oligarch.kernels_cl.devices import Device
from oligarch.kernels_cl.direct.launcher import DirectKernel
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

MIN_OPENCL_PLANETS = 9
"""Fewer planets are summed in numba even under `backend = opencl`: a launch takes 100 times as long."""
MIN_PARALLEL_PLANETS = 512
"""The fewest planets for which threads or a device are worth their overhead. It is independent of the
number of threads, so that the results are too."""

# Rows of the table that `direct_gravity` works on.
SUM_POSITION = 0
GM = 3
LEFT_OUT = 4
"""The column of a planet whose gravity on this one is left out, or -1."""
SUM_ACCELERATION = 5
SUM_ROWS = 8

ParallelSum = Callable[[], object]
"""A function that updates the accelerations in its table, on threads or on an OpenCL device."""


@entry
def direct_gravity(table: Floats, count: int, first: int, stop: int) -> None:
    """Fill `SUM_ACCELERATION` with the gravity of the first `count` columns, in blocks `first` to `stop`."""
    for block in range(first, stop, WIDTH):
        position, left_out = vectors_at(table, SUM_POSITION, block), lanes_at(table, LEFT_OUT, block)
        columns = lanes_of(LANE_NUMBERS) + block
        acceleration = broadcast(vector(0.0, 0.0, 0.0))
        for other in range(count):
            separation = vector_at(table, SUM_POSITION, other) - position
            gm_over_r3 = number_at(table, GM, other) * inverse_cube(dot(separation, separation))
            acceleration += where((columns == other) | (left_out == other), 0.0, gm_over_r3) * separation
        put(table, SUM_ACCELERATION, block, acceleration)


@entry
def _hybrid_gravity(table: Floats, count: int, dt: float, first: int, stop: int) -> None:
    for block in range(first, stop, WIDTH):
        gravity_on_block(table, block, integer(0), count, dt, None)


def _on_threads(function: Callable[[int, int], None], count: int, backend: Backend) -> ParallelSum | None:
    if count < MIN_PARALLEL_PLANETS:
        return None
    chunk = max(padded(-(-count // backend.threads)), MIN_PARALLEL_PLANETS // 4)
    firsts = range(0, count, chunk)
    return lambda: backend.map(lambda first: function(first, min(first + chunk, count)), firsts)


def _device(count: int, backend: Backend) -> Device | None:
    return (
        backend.device_for("direct", large=count >= MIN_PARALLEL_PLANETS)
        if count >= MIN_OPENCL_PLANETS
        else None
    )


def parallel_direct_gravity(table: Floats, count: int, backend: Backend) -> ParallelSum | None:
    """A parallel version of `direct_gravity` for this table, or None if the serial one is faster."""
    if device := _device(count, backend):
        return DirectKernel(
            device, "direct_gravity", table, count, range(SUM_ACCELERATION), range(SUM_ACCELERATION, SUM_ROWS)
        )
    return _on_threads(lambda first, stop: direct_gravity(table, count, first, stop), count, backend)


def parallel_hybrid_gravity(system: layout.System, backend: Backend) -> ParallelSum | None:
    """A parallel version of `gravity.mutual_gravity`, or None if the serial one is faster."""
    table, count, dt = system.table, int(system.status["count"][0]), float(system.status["dt"][0])
    if device := _device(count, backend):
        reads = [*range(layout.POSITION, layout.VELOCITY + 3), layout.MASS, layout.MIN_CHANGEOVER]
        writes = [*range(layout.ACCELERATION, layout.ACCELERATION + 3), layout.NEAR_FROM, layout.NEAR_TO]
        search_time, margin = (changeover.CROSSING_STEPS + 1.0) * dt, 1.0 + 1.0 / changeover.CROSSING_STEPS
        constants = (G_ORBITAL, changeover.CHANGEOVER_CORE**2, search_time**2, margin**2)
        return DirectKernel(device, "hybrid_gravity", table, count, reads, writes, constants)
    return _on_threads(lambda first, stop: _hybrid_gravity(table, count, dt, first, stop), count, backend)
