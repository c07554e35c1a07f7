"""`oligarch bench nbody`: the hybrid integrator against REBOUND.

The times are CPU times on one core, for the same bodies and the same timestep. "Quiet" systems have no close
encounters, and "hot" planets are close to the star. The unit Y is defined in `yardstick.py`.
"""

import importlib.util
import math
import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from oligarch.engine.nbody import IntegratorOptions
from oligarch.engine.simulation import Simulation
from oligarch.state.bodies_io import to_rebound
from oligarch.state.config import load_config
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET, TRACER, Bodies
from oligarch.tools.benchmarks.rebound_timing import QUIET_DT, SAMPLES, Timed, quiet, time_rebound
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.yardstick import yardstick
from oligarch.tools.validation.nbody.steps import started
from oligarch.tools.validation.nbody.systems import EARTH, final, follow, giant_planets, ring, together

_REPEATS, _STEPS_PER_TIMING = 7, 4e6
TRAPPIST_STAR_MASS = 0.0898
TRAPPED_DT = 0.002
"""Years. An N-body timestep below this shows that a planet has reached the migration trap at 0.1 AU."""


def with_tracers(count: int) -> Bodies:
    """The four giant planets and a Kuiper belt."""
    belt = ring(np.linspace(35, 50, count), 0.0, 0.02, 0.01, TRACER, seed=1)
    belt.name = np.char.add("tracer", np.arange(count).astype(str))
    return giant_planets().joined(belt)


def trappist_1() -> Bodies:
    """The seven planets of TRAPPIST-1, with rounded masses and distances, and random angles."""
    bodies = ring(
        [0.01154, 0.01581, 0.02227, 0.02926, 0.0385, 0.04683, 0.06191], 0.0, 0.005, 0.001, PLANET, 1
    )
    mass = EARTH * np.array([1.37, 1.31, 0.39, 0.69, 1.04, 1.32, 0.33])
    return Bodies.create(mass, bodies.position, math.sqrt(TRAPPIST_STAR_MASS) * bodies.velocity)


def three_hot() -> Bodies:
    return ring([0.1, 0.17, 0.3], 5 * EARTH, 0.03, 0.01, PLANET, seed=1)


def scattering(count: int, mass: float, inner: float, outer: float, seed: int) -> Bodies:
    return ring(np.geomspace(inner, outer, count), mass, 0.02, 0.01, PLANET, seed)


def time_hybrid(bodies: Bodies, span: float, dt: float) -> Timed:
    """Time the hybrid integrator, with its symplectic corrector."""
    start = time.process_time()
    results = list(
        follow(
            bodies, span, dt, SAMPLES, options=IntegratorOptions(corrected=True), ejection_distance="1e9 AU"
        )
    )
    seconds = time.process_time() - start
    drift = np.cumsum([result.energy_drift for result in results])
    return Timed(seconds, float(np.median(np.abs(drift / results[0].energy))))


def compare_with_rebound(
    name: str, systems: list[Bodies], span: float, dt: float, rebound_integrator: str, target: float
) -> Iterator[Result]:
    """Compare speed and energy error with the REBOUND integrator `rebound_integrator`.

    The medians over `systems` are compared, so a chaotic case needs several.
    """
    final(systems[0], dt, dt)  # compile
    samples = [
        (time_hybrid(bodies, span, dt), time_rebound(bodies, span, dt, rebound_integrator.lower()))
        for bodies in systems
    ]
    (own, own_error), (reference, reference_error) = np.median(
        [[(run.seconds, run.energy_error) for run in pair] for pair in samples], axis=0
    )
    per_step = 1e6 * dt / span
    detail = f"{own * per_step:.3g} and {reference * per_step:.3g} µs a step, median of {len(systems)} runs"
    yield Result(f"{name}: times faster than {rebound_integrator}", reference / own, detail, at_least=target)
    detail = f"{own_error:.2g} and {reference_error:.2g} over {span:g} yr, with steps of {dt:g} yr"
    yield Result(
        f"{name}: energy error over {rebound_integrator}'s", own_error / reference_error, detail, at_most=2
    )


def _rebound_step_cost(bodies: Bodies, star_mass: float, integrator: str, steps: int) -> float:
    """REBOUND's CPU seconds for a step of a twentieth of the innermost period."""
    a, simulation = orbit_shape(bodies, star_mass).a, to_rebound(bodies, star_mass)
    simulation.integrator, simulation.dt = integrator, math.sqrt(a[a > 0].min() ** 3 / star_mass) / 20
    if integrator == "whfast":
        simulation.integrator.safe_mode = 0
    start = time.process_time()
    simulation.steps(steps)
    return (time.process_time() - start) / steps


def _warmed_up(bodies: Bodies, star_mass: float = 1.0) -> Simulation:
    """A run with default settings, compiled and past its first step-halving test."""
    simulation = started(bodies, f"star.mass={star_mass} Msun", "star.radius=0.1 Rsun")
    simulation.step()
    return simulation


def _nbody_dt(simulation: Simulation) -> float:
    """The N-body timestep in years. It is infinite until there are bodies."""
    dt = simulation.state.orbit_memory.dt
    return math.inf if dt is None else dt


def _step_cost(simulation: Simulation) -> float:
    """CPU seconds per N-body step, including timestep selection, step-halving tests and macro steps."""
    steps, start = 0.0, time.process_time()
    while steps < _STEPS_PER_TIMING:
        span = simulation.state.dt
        simulation.step()
        steps += span / _nbody_dt(simulation)
    return (time.process_time() - start) / steps


def compact(name: str, bodies: Bodies, star_mass: float, target: float) -> Result:
    """Compare a default run of a compact system with WHFast, in alternating timings."""
    simulation = _warmed_up(bodies, star_mass)
    samples = [
        (_step_cost(simulation), _rebound_step_cost(bodies, star_mass, "whfast", 200_000))
        for _ in range(_REPEATS)
    ]
    own, reference = np.mean(samples, axis=0)
    detail = f"{own * 1e6:.3g} and {reference * 1e6:.3g} µs a step, mean of {_REPEATS} timings"
    return Result(f"{name}: times faster than WHFast", reference / own, detail, at_least=target)


def hot_and_cold() -> Iterator[Result]:
    """The cost of adding distant bodies to three hot planets, on two timestep levels.

    Heavier distant bodies make the kick between the levels stronger, so it must be applied more often.
    """
    cores = ring(np.geomspace(3, 30, 30), EARTH, 0.002, 0.001, PLANET, seed=1)
    for name, cold in (("30 quiet bodies", quiet(30)), ("30 Earths", cores)):
        runs = _warmed_up(together(three_hot(), cold)), _warmed_up(three_hot())
        samples = [[_step_cost(run) / _nbody_dt(run) for run in runs] for _ in range(_REPEATS)]
        both, alone = np.mean(samples, axis=0)
        detail = f"{both * 1e6:.3g} and {alone * 1e6:.3g} µs a year, mean of {_REPEATS} timings"
        yield Result(f"3 hot planets and {name}: cost over the 3 alone", both / alone, detail, at_most=2)


def _giants(*settings: str) -> Simulation:
    from oligarch.tools.benchmarks.commands import warm_up

    warm_up()
    return Simulation(load_config("giants", ["threads=1", "backend=numba", *settings]))


def _run_until(simulation: Simulation, stop: Callable[[], bool]) -> tuple[float, float]:
    """Step until `stop` or 10 Myr. Returns the CPU seconds, and those spent on the N-body integration."""
    before, start = dict(simulation.timings), time.process_time()
    while simulation.time < 1e7 and not stop():
        simulation.step()
    spent = {name: wall - before.get(name, 0.0) for name, wall in simulation.timings.items()}
    seconds = time.process_time() - start
    return seconds, seconds * spent.get("orbits", 0.0) / (sum(spent.values()) or 1.0)


def migration(full: bool) -> Iterator[Result]:
    """Time the `giants` preset with migration.

    Unless `full`, the run stops 50 kyr after a planet is trapped, and the rest of its time is extrapolated
    from the last 2 kyr.
    """
    _warmed_up(together(three_hot(), quiet(30)))  # compile
    simulation = _giants("plugins.migration=tanaka")
    early, _ = _run_until(simulation, lambda: _nbody_dt(simulation) < TRAPPED_DT)
    end = 1e7 if full else simulation.time + 5e4
    middle, _ = _run_until(simulation, lambda: simulation.next_time > end - 2e3)
    start = simulation.time
    last, orbits = _run_until(simulation, lambda: simulation.time >= end)
    state, span = simulation.state, simulation.time - start
    rest = max(1e7 - state.time, 0.0) * last / span
    detail = f"{early + middle + last:.0f} s to {state.time / 1e6:.3g} Myr"
    if rest:
        detail += f", and a PROJECTED {rest:.0f} s at the last rate, {orbits / last:.0%} of it in the orbits"
    name = "giants with migration, Y" + ", projected" * bool(rest)
    yield Result(name, (early + middle + last + rest) / yardstick(), detail, at_most=1.5)

    own = orbits * (state.orbit_memory.mean_dt or math.nan) / span
    reference = _rebound_step_cost(state.bodies, state.star_mass, "trace", 50_000)
    detail = (
        f"{own * 1e6:.3g} and {reference * 1e6:.3g} µs a step for {len(state.bodies)} bodies; ours migrate"
    )
    yield Result(
        "the orbits of its final system: times faster than TRACE", reference / own, detail, at_least=7
    )


def orbits_of_giants() -> Result:
    """The time that the `giants` preset spends on orbits. The target is a third of the whole run's."""
    seconds, orbits = _run_until(_giants(), lambda: False)
    detail = f"{orbits:.1f} of {seconds:.1f} s, with Y = {yardstick():.0f} s"
    return Result("the orbits of giants, Y", orbits / yardstick(), detail, at_most=0.04 / 3)


def tracer_scaling(steps: int = 1000) -> Iterator[Result]:
    def cost(count: int) -> tuple[float, int]:
        bodies, times = with_tracers(count), []
        for _ in range(3):
            start = time.process_time()
            final(bodies, steps * QUIET_DT, QUIET_DT, backend="numba")
            times.append(time.process_time() - start)
        tracemalloc.start()
        final(bodies, steps * QUIET_DT, QUIET_DT, backend="numba")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return min(times) / steps, peak

    (few_time, few_bytes), (many_time, many_bytes) = cost(10_000), cost(100_000)
    detail = f"{few_time * 1e6:.0f} and {many_time * 1e6:.0f} µs a step"
    yield Result(
        "1e4 to 1e5 tracers: exponent of the time", math.log10(many_time / few_time), detail, 0.9, 1.1
    )
    detail = f"{few_bytes / 1e6:.1f} and {many_bytes / 1e6:.1f} MB"
    exponent = math.log10(many_bytes / few_bytes)
    yield Result("1e4 to 1e5 tracers: exponent of the memory", exponent, detail, 0.9, 1.1)


def results(full: bool) -> Iterator[Result]:
    if importlib.util.find_spec("rebound") is None:
        yield Result("against REBOUND", math.nan, "not measured: pip install rebound")
    else:
        yield from compare_with_rebound("8 quiet planets", [quiet(8)] * 5, 5e4, QUIET_DT, "WHFast", 2)
        yield from compare_with_rebound("32 quiet bodies", [quiet(32)] * 3, 1e4, QUIET_DT, "TRACE", 5)
        yield from compare_with_rebound("96 quiet bodies", [quiet(96)] * 3, 2e3, QUIET_DT, "TRACE", 5)
        yield from compare_with_rebound(
            "4 planets, 1000 tracers", [with_tracers(1000)] * 3, 2e3, QUIET_DT, "TRACE", 5
        )
        # The errors spread over a factor of 20, so medians of a few systems differ severalfold by chance.
        jupiters = [scattering(5, 1e-3, 4, 9, seed) for seed in range(200)]
        yield from compare_with_rebound("5 Jupiters over 4-9 AU", jupiters, 1e4, 0.2, "TRACE", 3)
        cores = [scattering(32, 10 * EARTH, 3, 20, seed) for seed in range(15 if full else 5)]
        yield from compare_with_rebound("32 cores over 3-20 AU", cores, 1e4, 0.2, "TRACE", 3)
        yield compact("TRAPPIST-1", trappist_1(), TRAPPIST_STAR_MASS, 4)
        yield compact("3 planets at 0.1-0.3 AU", three_hot(), 1.0, 2.5)
        yield from migration(full)
        if full:
            yield orbits_of_giants()
    yield from hot_and_cold()
    yield from tracer_scaling()
