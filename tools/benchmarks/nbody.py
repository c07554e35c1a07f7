"""The hybrid integrator beside REBOUND: CPU time on one core, for the same bodies and the same step."""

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
from oligarch.tools.benchmarks.peer import QUIET_STEP, SAMPLES, Timed, quiet, theirs
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.yardstick import yardstick
from oligarch.tools.validation.nbody.steps import started
from oligarch.tools.validation.nbody.systems import EARTH, final, follow, giant_planets, ring, together

_HEATS, _HEAT_STEPS = 7, 4e6
TRAPPIST_STAR = 0.0898
TRAPPED_STEP = 0.002
"""An orbit step below this shows that a planet has come to the trap at 0.1 AU."""


def with_tracers(count: int) -> Bodies:
    """The four giant planets and a Kuiper belt."""
    belt = ring(np.linspace(35, 50, count), 0.0, 0.02, 0.01, TRACER, seed=1)
    belt.name = np.char.add("tracer", np.arange(count).astype(str))
    return giant_planets().joined(belt)


def trappist_1() -> Bodies:
    """Its seven masses and distances, rounded, with random angles."""
    bodies = ring(
        [0.01154, 0.01581, 0.02227, 0.02926, 0.0385, 0.04683, 0.06191], 0.0, 0.005, 0.001, PLANET, 1
    )
    mass = EARTH * np.array([1.37, 1.31, 0.39, 0.69, 1.04, 1.32, 0.33])
    return Bodies.create(mass, bodies.position, math.sqrt(TRAPPIST_STAR) * bodies.velocity)


def three_hot() -> Bodies:
    return ring([0.1, 0.17, 0.3], 5 * EARTH, 0.03, 0.01, PLANET, seed=1)


def scattering(count: int, mass: float, inner: float, outer: float, seed: int) -> Bodies:
    return ring(np.geomspace(inner, outer, count), mass, 0.02, 0.01, PLANET, seed)


def ours(bodies: Bodies, span: float, dt: float) -> Timed:
    start = time.process_time()
    results = list(
        follow(
            bodies, span, dt, SAMPLES, options=IntegratorOptions(corrected=True), ejection_distance="1e9 AU"
        )
    )
    seconds = time.process_time() - start
    drift = np.cumsum([result.energy_drift for result in results])
    return Timed(seconds, float(np.median(np.abs(drift / results[0].energy))))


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


def _peer_step(bodies: Bodies, star_mass: float, integrator: str, steps: int) -> float:
    """REBOUND's CPU seconds for a step of a twentieth of the innermost period."""
    a, simulation = orbit_shape(bodies, star_mass).a, to_rebound(bodies, star_mass)
    simulation.integrator, simulation.dt = integrator, math.sqrt(a[a > 0].min() ** 3 / star_mass) / 20
    if integrator == "whfast":
        simulation.integrator.safe_mode = 0
    start = time.process_time()
    simulation.steps(steps)
    return (time.process_time() - start) / steps


def _under_way(bodies: Bodies, star_mass: float = 1.0) -> Simulation:
    """A run with default settings, compiled and past its first audit."""
    simulation = started(bodies, f"star.mass={star_mass} Msun", "star.radius=0.1 Rsun")
    simulation.step()
    return simulation


def _orbit_step(simulation: Simulation) -> float:
    """The N-body timestep in years. It is infinite until there are bodies."""
    dt = simulation.state.orbit_memory.dt
    return math.inf if dt is None else dt


def _own_step(simulation: Simulation) -> float:
    """CPU seconds for an orbit step of the run, with its planning, audits and macro steps."""
    steps, start = 0.0, time.process_time()
    while steps < _HEAT_STEPS:
        span = simulation.state.dt
        simulation.step()
        steps += span / _orbit_step(simulation)
    return (time.process_time() - start) / steps


def compact(name: str, bodies: Bodies, star_mass: float, target: float) -> Result:
    simulation = _under_way(bodies, star_mass)
    heats = [(_own_step(simulation), _peer_step(bodies, star_mass, "whfast", 200_000)) for _ in range(_HEATS)]
    own, other = np.mean(heats, axis=0)
    detail = f"{own * 1e6:.3g} and {other * 1e6:.3g} µs a step, over {_HEATS} heats"
    return Result(f"{name}: times faster than WHFast", other / own, detail, at_least=target)


def hot_and_cold() -> Iterator[Result]:
    """Heavier cold bodies raise a stronger tide, which must then act more often."""
    cores = ring(np.geomspace(3, 30, 30), EARTH, 0.002, 0.001, PLANET, seed=1)
    for name, cold in (("30 quiet bodies", quiet(30)), ("30 Earths", cores)):
        runs = _under_way(together(three_hot(), cold)), _under_way(three_hot())
        heats = [[_own_step(run) / _orbit_step(run) for run in runs] for _ in range(_HEATS)]
        both, alone = np.mean(heats, axis=0)
        detail = f"{both * 1e6:.3g} and {alone * 1e6:.3g} µs a year, over {_HEATS} heats"
        yield Result(f"3 hot planets and {name}: cost over the 3 alone", both / alone, detail, at_most=2)


def _giants(*settings: str) -> Simulation:
    from oligarch.tools.benchmarks.commands import warm_up

    warm_up()
    return Simulation(load_config("giants", ["threads=1", "backend=numba", *settings]))


def _run_on(simulation: Simulation, stop: Callable[[], bool]) -> tuple[float, float]:
    """Step until `stop` or 10 Myr. Returns the CPU seconds, and the orbits' part of them."""
    before, start = dict(simulation.timings), time.process_time()
    while simulation.time < 1e7 and not stop():
        simulation.step()
    spent = {name: wall - before.get(name, 0.0) for name, wall in simulation.timings.items()}
    seconds = time.process_time() - start
    return seconds, seconds * spent.get("orbits", 0.0) / (sum(spent.values()) or 1.0)


def migration(full: bool) -> Iterator[Result]:
    """Unless `full`, it stops 50 kyr after a planet is trapped, and the last 2 kyr stand for the rest."""
    _under_way(together(three_hot(), quiet(30)))  # compile
    simulation = _giants("plugins.migration=tanaka")
    early, _ = _run_on(simulation, lambda: _orbit_step(simulation) < TRAPPED_STEP)
    end = 1e7 if full else simulation.time + 5e4
    middle, _ = _run_on(simulation, lambda: simulation.next_time > end - 2e3)
    start = simulation.time
    last, orbits = _run_on(simulation, lambda: simulation.time >= end)
    state, span = simulation.state, simulation.time - start
    rest = max(1e7 - state.time, 0.0) * last / span
    detail = f"{early + middle + last:.0f} s to {state.time / 1e6:.3g} Myr"
    if rest:
        detail += f", and a PROJECTED {rest:.0f} s at the last pace, {orbits / last:.0%} of it in the orbits"
    name = "giants with migration, Y" + ", projected" * bool(rest)
    yield Result(name, (early + middle + last + rest) / yardstick(), detail, at_most=1.5)

    own = orbits * (state.orbit_memory.mean_dt or math.nan) / span
    other = _peer_step(state.bodies, state.star_mass, "trace", 50_000)
    detail = f"{own * 1e6:.3g} and {other * 1e6:.3g} µs a step for {len(state.bodies)} bodies; ours migrate"
    yield Result("its last system's orbits: times faster than TRACE", other / own, detail, at_least=7)


def orbits_of_giants() -> Result:
    """The target is a third of that for the whole run."""
    seconds, orbits = _run_on(_giants(), lambda: False)
    detail = f"{orbits:.1f} of {seconds:.1f} s, with Y = {yardstick():.0f} s"
    return Result("the orbits of giants, Y", orbits / yardstick(), detail, at_most=0.04 / 3)


def tracer_scaling(steps: int = 1000) -> Iterator[Result]:
    def cost(count: int) -> tuple[float, int]:
        bodies, times = with_tracers(count), []
        for _ in range(3):
            start = time.process_time()
            final(bodies, steps * QUIET_STEP, QUIET_STEP, backend="numba")
            times.append(time.process_time() - start)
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
        yield compact("TRAPPIST-1", trappist_1(), TRAPPIST_STAR, 4)
        yield compact("3 planets at 0.1-0.3 AU", three_hot(), 1.0, 2.5)
        yield from migration(full)
        if full:
            yield orbits_of_giants()
    yield from hot_and_cold()
    yield from tracer_scaling()
