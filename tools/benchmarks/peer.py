"""Timing REBOUND, the peer of the N-body benchmarks, and the system without encounters that they share."""

import time
from dataclasses import dataclass

import numpy as np

from oligarch.state.bodies_io import to_rebound
from oligarch.state.records import PLANET, Bodies
from oligarch.tools.validation.nbody.systems import ring

QUIET_STEP = 0.25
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


def theirs(bodies: Bodies, span: float, dt: float, integrator: str) -> Timed:
    """Only the steps are timed, and not the sums of the energy."""
    simulation = to_rebound(bodies)
    simulation.integrator, simulation.dt = integrator, dt
    if integrator == "whfast":
        simulation.integrator.safe_mode = 0
    first, seconds, errors = simulation.energy(), 0.0, []
    for _ in range(SAMPLES):
        start = time.process_time()
        simulation.steps(round(span / SAMPLES / dt))
        simulation.synchronize()
        seconds += time.process_time() - start
        errors.append(abs(simulation.energy() / first - 1))
    return Timed(seconds, float(np.median(errors)))
