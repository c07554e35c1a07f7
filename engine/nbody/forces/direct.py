"""Mutual gravity by direct summation: inside the integrator for a few planets, shared out for many.

Each planet's sum runs over the others in order, so the result is the same however the planets are shared.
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
from oligarch.engine.nbody.forces.gravity import inverse_cube, pull_on_block
from oligarch.kernels_cl.devices import Device
from oligarch.kernels_cl.direct.launcher import DirectKernel
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

MIN_OPENCL_PLANETS = 9
"""Fewer planets are summed in numba even under `backend = opencl`: a launch takes 100 times as long."""
MIN_PARALLEL_PLANETS = 512
"""Planets from which the sum repays a launch. It ignores the thread count, so that results do too."""

# Rows of the table that `pulls` works on.
SITE = 0
GM = 3
LEFT_OUT = 4
"""The column of a planet that this one does not feel, or -1."""
PULL = 5
SUM_ROWS = 8

Supply = Callable[[], object]
"""Brings the accelerations in a table up to date."""


@entry
def pulls(table: Floats, count: int, first: int, stop: int) -> None:
    """Fill PULL with the gravity of the first `count` columns, in the blocks from `first` to `stop`."""
    for block in range(first, stop, WIDTH):
        site, left_out = vectors_at(table, SITE, block), lanes_at(table, LEFT_OUT, block)
        columns = lanes_of(LANE_NUMBERS) + block
        pull = broadcast(vector(0.0, 0.0, 0.0))
        for other in range(count):
            apart = vector_at(table, SITE, other) - site
            strength = number_at(table, GM, other) * inverse_cube(dot(apart, apart))
            pull += where((columns == other) | (left_out == other), 0.0, strength) * apart
        put(table, PULL, block, pull)


@entry
def _screened_pulls(table: Floats, count: int, dt: float, first: int, stop: int) -> None:
    for block in range(first, stop, WIDTH):
        pull_on_block(table, block, integer(0), count, dt, None)


def _on_threads(work: Callable[[int, int], None], count: int, backend: Backend) -> Supply | None:
    if count < MIN_PARALLEL_PLANETS:
        return None
    share = max(padded(-(-count // backend.threads)), MIN_PARALLEL_PLANETS // 4)
    firsts = range(0, count, share)
    return lambda: backend.map(lambda first: work(first, min(first + share, count)), firsts)


def _device(count: int, backend: Backend) -> Device | None:
    return (
        backend.device_for("direct", large=count >= MIN_PARALLEL_PLANETS)
        if count >= MIN_OPENCL_PLANETS
        else None
    )


def shared_pulls(table: Floats, count: int, backend: Backend) -> Supply | None:
    """What does the work of `pulls` on OpenCL or on threads. None if it is best called directly."""
    if device := _device(count, backend):
        return DirectKernel(device, "pulls", table, count, range(PULL), range(PULL, SUM_ROWS))
    return _on_threads(lambda first, stop: pulls(table, count, first, stop), count, backend)


def parallel_hybrid_gravity(system: layout.System, backend: Backend) -> Supply | None:
    """Likewise for `gravity.mutual_gravity`, which also looks out for encounters."""
    table, count, dt = system.table, int(system.status["count"][0]), float(system.status["dt"][0])
    if device := _device(count, backend):
        reads = [*range(layout.POSITION, layout.VELOCITY + 3), layout.MASS, layout.MIN_CHANGEOVER]
        writes = [*range(layout.ACCELERATION, layout.ACCELERATION + 3), layout.NEAR_FROM, layout.NEAR_TO]
        travel, margin = (changeover.CROSSING_STEPS + 1.0) * dt, 1.0 + 1.0 / changeover.CROSSING_STEPS
        constants = (G_ORBITAL, changeover.CHANGEOVER_CORE**2, travel**2, margin**2)
        return DirectKernel(device, "screened_pulls", table, count, reads, writes, constants)
    return _on_threads(lambda first, stop: _screened_pulls(table, count, dt, first, stop), count, backend)
