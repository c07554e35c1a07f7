"""Timing of REBOUND, the reference code of the N-body benchmarks, and a test system without encounters."""

import time
from dataclasses import dataclass

import numpy as np

from oligarch.state.bodies_io import to_rebound
from oligarch.state.records import PLANET, Bodies
from oligarch.tools.validation.nbody.systems import ring

QUIET_DT = 0.25
"""The timestep for the `quiet` system, in years."""
SAMPLES = 10
"""The number of times at which the energy error of a timed integration is measured."""


@dataclass(frozen=True)
class Timed:
    seconds: float
    energy_error: float
    """The median over the samples."""


def quiet(count: int) -> Bodies:
    """Bodies of the promotion mass, evenly spread in log radius over 3-30 AU. No orbits cross."""
    return ring(np.geomspace(3, 30, count), 1.5e-7, 0.002, 0.001, PLANET, seed=1)


def time_rebound(bodies: Bodies, span: float, dt: float, integrator: str) -> Timed:
    """Time one of REBOUND's integrators. Only the steps are timed, not the evaluations of the energy."""
    simulation = to_rebound(bodies)
    simulation.integrator, simulation.dt = integrator, dt
    if integrator == "whfast":
        simulation.integrator.safe_mode = 0
    initial_energy, seconds, errors = simulation.energy(), 0.0, []
    for _ in range(SAMPLES):
        start = time.process_time()
        simulation.steps(round(span / SAMPLES / dt))
        simulation.synchronize()
        seconds += time.process_time() - start
        errors.append(abs(simulation.energy() / initial_energy - 1))
    return Timed(seconds, float(np.median(errors)))
