"""The hybrid integrator beside REBOUND: one core each, the same bodies and the same step."""

import importlib.util
import math
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oligarch.state.bodies_io import to_rebound
from oligarch.state.records import PLANET, TRACER, Bodies
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.validation.nbody_systems import EARTH, final, follow, giant_planets, ring

QUIET_STEP = 0.25
_SAMPLES = 10


@dataclass(frozen=True)
class Timed:
    seconds: float
    energy_error: float
    """The median over the samples."""


def quiet(count: int) -> Bodies:
    """Bodies of the promotion mass, evenly spread in log radius over 3-30 AU. No orbits cross."""
    return ring(np.geomspace(3, 30, count), 1.5e-7, 0.002, 0.001, PLANET, seed=1)


def with_tracers(count: int) -> Bodies:
    """The four giant planets and a Kuiper belt."""
    belt = ring(np.linspace(35, 50, count), 0.0, 0.02, 0.01, TRACER, seed=1)
    belt.name = np.char.add("tracer", np.arange(count).astype(str))
    return giant_planets().joined(belt)


def scattering(count: int, mass: float, inner: float, outer: float, seed: int) -> Bodies:
    return ring(np.geomspace(inner, outer, count), mass, 0.02, 0.01, PLANET, seed)


def ours(bodies: Bodies, span: float, dt: float) -> Timed:
    start = time.perf_counter()
    outcomes = list(follow(bodies, span, dt, _SAMPLES, ejection_distance="1e9 AU"))
    seconds = time.perf_counter() - start
    drift = np.cumsum([outcome.energy_drift for outcome in outcomes])
    return Timed(seconds, float(np.median(np.abs(drift / outcomes[0].energy))))


def theirs(bodies: Bodies, span: float, dt: float, integrator: str) -> Timed:
    """Only the steps are timed, and not the sums of the energy."""
    simulation = to_rebound(bodies)
    simulation.integrator, simulation.dt = integrator, dt
    if integrator == "whfast":
        simulation.integrator.safe_mode = 0
    first, seconds, errors = simulation.energy(), 0.0, []
    for _ in range(_SAMPLES):
        start = time.perf_counter()
        simulation.steps(round(span / _SAMPLES / dt))
        simulation.synchronize()
        seconds += time.perf_counter() - start
        errors.append(abs(simulation.energy() / first - 1))
    return Timed(seconds, float(np.median(errors)))


def race(
    name: str, systems: list[Bodies], span: float, dt: float, peer: str, target: float
) -> Iterator[Result]:
    """Chaotic systems need several `systems`: the median time and the median error are compared."""
    final(systems[0], dt, dt)  # compile
    heats = [(ours(bodies, span, dt), theirs(bodies, span, dt, peer.lower())) for bodies in systems]
    (own, own_error), (other, other_error) = np.median(
        [[(run.seconds, run.energy_error) for run in heat] for heat in heats], axis=0
    )
    per_step = 1e6 * dt / span
    detail = f"{own * per_step:.3g} and {other * per_step:.3g} µs a step, median of {len(systems)} runs"
    yield Result(f"{name}: times faster than {peer}", other / own, detail, at_least=target)
    detail = f"{own_error:.2g} and {other_error:.2g} over {span:g} yr, with steps of {dt:g} yr"
    yield Result(f"{name}: energy error over {peer}'s", own_error / other_error, detail, at_most=2)


def tracer_scaling(steps: int = 1000) -> Iterator[Result]:
    def cost(count: int) -> tuple[float, int]:
        bodies, times = with_tracers(count), []
        for _ in range(3):
            start = time.perf_counter()
            final(bodies, steps * QUIET_STEP, QUIET_STEP, backend="numba")
            times.append(time.perf_counter() - start)
        tracemalloc.start()
        final(bodies, steps * QUIET_STEP, QUIET_STEP, backend="numba")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return min(times) / steps, peak

    (few_time, few_bytes), (many_time, many_bytes) = cost(10_000), cost(100_000)
    detail = f"{few_time * 1e6:.0f} and {many_time * 1e6:.0f} µs a step"
    yield Result("1e4 to 1e5 tracers: power of the time", math.log10(many_time / few_time), detail, 0.9, 1.1)
    detail = f"{few_bytes / 1e6:.1f} and {many_bytes / 1e6:.1f} MB"
    power = math.log10(many_bytes / few_bytes)
    yield Result("1e4 to 1e5 tracers: power of the memory", power, detail, 0.9, 1.1)


def results(full: bool) -> Iterator[Result]:
    if importlib.util.find_spec("rebound") is None:
        yield Result("against REBOUND", math.nan, "not measured: pip install rebound")
    else:
        yield from race("8 quiet planets", [quiet(8)] * 5, 5e4, QUIET_STEP, "WHFast", 2)
        yield from race("32 quiet bodies", [quiet(32)] * 3, 1e4, QUIET_STEP, "TRACE", 5)
        yield from race("96 quiet bodies", [quiet(96)] * 3, 2e3, QUIET_STEP, "TRACE", 5)
        yield from race("4 planets, 1000 tracers", [with_tracers(1000)] * 3, 2e3, QUIET_STEP, "TRACE", 5)
        # The errors spread over a factor of 20, so medians of a few systems differ severalfold by chance.
        jupiters = [scattering(5, 1e-3, 4, 9, seed) for seed in range(200)]
        yield from race("5 Jupiters over 4-9 AU", jupiters, 1e4, 0.2, "TRACE", 3)
        cores = [scattering(32, 10 * EARTH, 3, 20, seed) for seed in range(15 if full else 5)]
        yield from race("32 cores over 3-20 AU", cores, 1e4, 0.2, "TRACE", 3)
    yield from tracer_scaling()
