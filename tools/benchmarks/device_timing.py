"""Time one kernel on the preferred OpenCL device and in numba, so that `backend = auto` can choose.

This file is run as a child process. The problems are a few times larger than the smallest that `auto` would
give to a device. The times include copies to and from the device.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

from oligarch.engine.coagulation import Coagulation, centres, initial_swarm
from oligarch.engine.compiled.backend import Backend, choose_backend
from oligarch.engine.nbody import Integrator, Steps, advance
from oligarch.engine.runtime.timers import Timings
from oligarch.kernels_cl.devices import Timing, device_fault
from oligarch.plugins.physics import Physics
from oligarch.state.config import NBodySettings, config_from
from oligarch.state.orbits import coordinates
from oligarch.state.records import PLANET, TRACER, Bodies, Ledger, copied

Task = Callable[[], object]

_REPEATS = 5


def _swarm(backend: Backend) -> Task:
    """One step of a cascade from 1 mm to 100 km, in 96 annuli that each interact with four others."""
    sizes = {"sizes": "power_law", "smallest": "1 mm", "largest": "100 km", "seeds": 0, "bin_spacing": 2.5}
    table = sizes | {"solids": "power_law", "eccentricity": 0.02, "inclination": 0.01, "annuli": 96}
    no_gas = {"disk": "none", "atmosphere": "none", "gas_accretion": "none"}
    physics = Physics(config_from({"swarm": table, "plugins": no_gas}))
    physics.start()
    swarm = initial_swarm(physics.config.swarm, physics)
    gas, solids = physics.gas(0.0, centres(swarm.edges)), float(swarm.mass.sum())
    solver = Coagulation(physics.config.swarm, physics, backend, 1, Timings())
    return lambda: solver.advance(copied(swarm), 1e-3, gas, Ledger(initial_solids=solids))


def _orbits(backend: Backend, planets: int, tracers: int, steps: int) -> Task:
    """An integration of nearly circular orbits over 3-30 AU."""
    count, random = planets + tracers, np.random.default_rng(1)
    axis = np.concatenate([np.geomspace(3, 30, planets), np.geomspace(3, 30, tracers)])
    kind = np.where(np.arange(count) < planets, PLANET, TRACER)
    shape = np.full((2, count), 1e-3)
    position, velocity = coordinates(1.0, axis, *shape, *random.uniform(0, 2 * np.pi, (3, count)))
    bodies = Bodies.create(np.where(kind == PLANET, 1e-11, 0.0), position, velocity, 1e-7, kind=kind)
    return lambda: advance(bodies, 1.0, Steps(0.0, 0.1, steps), Integrator(NBodySettings(), 0.005, backend))


PROBLEMS: dict[str, Callable[[Backend], Task]] = {
    "swarm": _swarm,
    "direct": lambda backend: _orbits(backend, planets=1024, tracers=0, steps=32),
    "small": lambda backend: _orbits(backend, planets=4, tracers=16_384, steps=256),
}


def measure(kernel: str) -> Timing:
    """The best of a few alternating runs. A CPU device is timed in CPU time, which excludes other jobs."""
    device = choose_backend("opencl", 1)
    gpu = bool(device.opencl and device.opencl.gpu)
    host = choose_backend("numba", 0 if gpu else 1)
    clock = time.perf_counter if gpu else time.process_time

    def seconds(task: Task) -> float:
        start = clock()
        task()
        return clock() - start

    tasks = PROBLEMS[kernel](device), PROBLEMS[kernel](host)
    opencl, numba = np.min([[seconds(task) for task in tasks] for _ in range(1 + _REPEATS)], axis=0)
    return Timing(float(opencl), float(numba), host.threads)


if __name__ == "__main__":
    try:
        print("timing:", json.dumps(measure(sys.argv[1])))
    except Exception as error:
        sys.exit(device_fault(error) or f"{type(error).__name__}: {error}")
