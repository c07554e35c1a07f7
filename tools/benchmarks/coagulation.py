"""`oligarch bench coagulation`: the pair-rate kernels and a whole step of the swarm.

The swarm has 96 annuli, in which every mass bin is occupied.
"""

import math
import multiprocessing
import timeit
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from oligarch.engine import Simulation
from oligarch.engine.coagulation import pair_count
from oligarch.engine.compiled.backend import Backend, choose_backend
from oligarch.state.config import load_config
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, copied
from oligarch.tools.benchmarks.plain_rates import plain_rates
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.validation.coagulation.box import Box

BASELINE_ECCENTRICITY = 0.02
"""At this eccentricity, each annulus interacts with two neighbours on either side."""


class Cost(NamedTuple):
    """The seconds for the rate kernel and for a whole step, and the numbers of annulus and batch pairs."""

    kernel: float
    step: float
    links: int
    pairs: int
    bytes_copied: int
    """Bytes copied to and from the device in a step."""


def full_swarm(backend: str, threads: int, batches: int = 100, e: float = BASELINE_ECCENTRICITY) -> Box:
    """A collisional cascade from 1 mm to 1000 km, with 5 Earth masses in each annulus."""
    spacing = 1e27 ** (1 / (batches - 0.5))
    grid = {"bin_spacing": spacing, "promotion_mass": "6.2832e24 g", "eccentricity": e, "inclination": e / 2}
    box = Box(grid, backend=backend, threads=threads)
    mass = box.solver.grid.nominal
    number = np.ceil(3e28 * mass ** (1 / 6) / (mass ** (1 / 6)).sum() / mass)
    box.fill(*((annulus, *batch) for annulus in range(96) for batch in zip(number, mass, strict=True)))
    return box


def _best_time(function: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(function, number=1, repeat=repeats))


def _traffic(backend: Backend, function: Callable[[], object]) -> Counter[str]:
    """The kernel launches and the bytes copied to and from the device during one call of `function`."""
    counter = backend.opencl.traffic if backend.opencl else Counter()
    before = counter.copy()
    function()
    return counter - before


def _macro_steps() -> Iterator[Result]:
    """The launches and copies that would cost time on a GPU.

    The run is the `giants` preset, with a cascade up to 100 km and four planets.
    """
    cascade = ["swarm.sizes=power_law", "swarm.smallest=1 mm", "swarm.largest=100 km"]
    axis, steps = np.array([4.0, 7.0, 12.0, 20.0]), 10
    planets = Bodies.create(np.full(4, 3e-7), *coordinates(1.0, axis, 1e-3, 1e-3), 2e-5)
    simulation = Simulation(load_config("giants", [*cascade, "backend=opencl"]), planets)
    simulation.step()
    swarm = simulation.state.swarm
    assert swarm
    traffic = sum((_traffic(simulation.backend, simulation.step) for _ in range(steps)), Counter[str]())
    detail = f"the mean of {steps}, with {np.count_nonzero(swarm.number):,} batches and 4 planets"
    yield Result("OpenCL: launches in a macro step", traffic["launches"] / steps, detail)
    yield Result("OpenCL: MB to and from the device in a macro step", traffic["bytes"] / steps / 1e6, detail)


def _measure_cost(backend: str, threads: int, batches: int, e: float) -> Cost:
    box = full_swarm(backend, threads, batches, e)
    pairs, start = box.solver.pairs(box.swarm, box.gas), box.swarm
    start.dt, repeats = 1e-3, 25 if pair_count(pairs) < 5e6 else 7

    def step() -> None:
        box.swarm = copied(start)
        box.step()

    kernel = _best_time(lambda: box.solver.rates(pairs), repeats)
    step_time, traffic = _best_time(step, repeats), _traffic(box.solver.backend, step)
    return Cost(kernel, step_time, len(pairs.links), pair_count(pairs), traffic["bytes"])


def cost(backend: str, threads: int, batches: int = 100, e: float = BASELINE_ECCENTRICITY) -> Cost:
    """Measure in a new process, since OpenCL fixes its number of threads when it starts."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_cost, backend, threads, batches, e).result()


def _ms(*seconds: float) -> str:
    return " and ".join(f"{1e3 * each:.0f}" for each in seconds) + " ms"


def _scaling(backend: str, baseline: Cost) -> Iterator[Result]:
    """The power-law exponents of the cost in the numbers of batches and of overlapping annuli."""
    finer = cost(backend, 2, batches=320)
    exponent = math.log(finer.kernel / baseline.kernel) / math.log(3.2)
    yield Result(
        "100 to 320 batches: exponent of the kernel's time",
        exponent,
        _ms(baseline.kernel, finer.kernel),
        1.7,
        2.3,
    )
    hotter = cost(backend, 2, e=0.45)
    exponent = math.log(hotter.kernel / baseline.kernel) / math.log(hotter.links / baseline.links)
    name = f"{baseline.links} to {hotter.links} overlapping annulus pairs: exponent of the kernel's time"
    yield Result(name, exponent, _ms(baseline.kernel, hotter.kernel), 0.85, 1.15)
    if backend == "opencl":
        for name, other, size in (
            ("batches", finer, 3.2),
            ("annulus pairs", hotter, hotter.links / baseline.links),
        ):
            exponent = math.log(other.bytes_copied / baseline.bytes_copied) / math.log(size)
            detail = (
                f"{baseline.bytes_copied / 1e6:.1f} and {other.bytes_copied / 1e6:.1f} MB in a step, "
                "with its rare collisions"
            )
            limit = 1.1 if other is finer else 0.1
            yield Result(f"OpenCL: exponent of bytes copied against {name}", exponent, detail, at_most=limit)
        yield from _macro_steps()


def results(full: bool) -> Iterator[Result]:
    box = full_swarm("numba", 1)
    pairs = box.solver.pairs(box.swarm, box.gas)
    plain, numba_cost = _best_time(lambda: plain_rates(pairs), 3), cost("numba", 2)
    backend, baseline = "numba", numba_cost
    if reason := choose_backend("auto", 1).reason:
        yield Result("OpenCL", math.nan, f"not measured: {reason}")
    else:
        backend, baseline, single = "opencl", cost("opencl", 2), cost("opencl", 1)
        speed_up = single.kernel / baseline.kernel
        yield Result(
            "OpenCL: speed-up from the second core",
            speed_up,
            _ms(single.kernel, baseline.kernel),
            at_least=1.7,
        )
        ratio = numba_cost.kernel / baseline.kernel
        yield Result("numba's time over OpenCL's", ratio, _ms(numba_cost.kernel, baseline.kernel), at_most=2)
    detail = f"{_ms(baseline.kernel, plain)} for {baseline.pairs:,} pairs of batches"
    yield Result(
        f"{backend} on 2 cores: times faster than a plain loop", plain / baseline.kernel, detail, at_least=8
    )
    ratio = baseline.step / baseline.kernel
    yield Result(
        "time of a whole step over that of its rate kernel",
        ratio,
        _ms(baseline.step, baseline.kernel),
        at_most=2,
    )
    yield from _scaling(backend, baseline)
