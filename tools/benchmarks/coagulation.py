"""The pair-rate kernels and the swarm's whole step, on 96 annuli in which every batch is occupied."""

import math
import multiprocessing
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from oligarch.engine.backend import choose_backend
from oligarch.engine.coagulation.pairs import pair_count
from oligarch.state.records import copied
from oligarch.tools.benchmarks.plain_rates import plain_rates
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.validation.coagulation_box import Box

USUAL_ECCENTRICITY = 0.02
"""Each annulus then meets two neighbours on either side."""


class Cost(NamedTuple):
    """Seconds, and the size of the problem."""

    kernel: float
    step: float
    links: int
    pairs: int


def full_swarm(backend: str, threads: int, batches: int = 100, e: float = USUAL_ECCENTRICITY) -> Box:
    """A cascade from 1 mm to 1000 km, with 5 Earth masses in each annulus."""
    spacing = 1e27 ** (1 / (batches - 0.5))
    grid = {"bin_spacing": spacing, "promotion_mass": "6.2832e24 g", "eccentricity": e, "inclination": e / 2}
    box = Box(grid, backend=backend, threads=threads)
    mass = box.solver.grid.nominal
    number = np.ceil(3e28 * mass ** (1 / 6) / (mass ** (1 / 6)).sum() / mass)
    box.fill(*((annulus, *batch) for annulus in range(96) for batch in zip(number, mass, strict=True)))
    return box


def _best(work: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def _measured(backend: str, threads: int, batches: int, e: float) -> Cost:
    box = full_swarm(backend, threads, batches, e)
    pairs, start = box.solver.pairs(box.swarm, box.gas), box.swarm
    start.dt, repeats = 1e-3, 25 if pair_count(pairs) < 5e6 else 7

    def step() -> None:
        box.swarm = copied(start)
        box.step()

    kernel = _best(lambda: box.solver.rates(pairs), repeats)
    return Cost(kernel, _best(step, repeats), len(pairs.links), pair_count(pairs))


def cost(backend: str, threads: int, batches: int = 100, e: float = USUAL_ECCENTRICITY) -> Cost:
    """Measured in a new process, since OpenCL fixes its number of threads when it starts."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, backend, threads, batches, e).result()


def _ms(*seconds: float) -> str:
    return " and ".join(f"{1e3 * each:.0f}" for each in seconds) + " ms"


def _scaling(backend: str, usual: Cost) -> Iterator[Result]:
    finer = cost(backend, 2, batches=320)
    power = math.log(finer.kernel / usual.kernel) / math.log(3.2)
    yield Result(
        "100 to 320 batches: power of the kernel's time", power, _ms(usual.kernel, finer.kernel), 1.7, 2.3
    )
    hotter = cost(backend, 2, e=0.45)
    power = math.log(hotter.kernel / usual.kernel) / math.log(hotter.links / usual.links)
    name = f"{usual.links} to {hotter.links} overlapping annulus pairs: power of the kernel's time"
    yield Result(name, power, _ms(usual.kernel, hotter.kernel), 0.85, 1.15)


def results(full: bool) -> Iterator[Result]:
    box = full_swarm("numba", 1)
    pairs = box.solver.pairs(box.swarm, box.gas)
    plain, twin = _best(lambda: plain_rates(pairs), 3), cost("numba", 2)
    backend, usual = "numba", twin
    if reason := choose_backend("auto", 1).reason:
        yield Result("OpenCL", math.nan, f"not measured: {reason}")
    else:
        backend, usual, single = "opencl", cost("opencl", 2), cost("opencl", 1)
        gain = single.kernel / usual.kernel
        yield Result(
            "OpenCL: gain from the second core", gain, _ms(single.kernel, usual.kernel), at_least=1.7
        )
        ratio = twin.kernel / usual.kernel
        yield Result("numba's time over OpenCL's", ratio, _ms(twin.kernel, usual.kernel), at_most=2)
    detail = f"{_ms(usual.kernel, plain)} for {usual.pairs:,} pairs of batches"
    yield Result(
        f"{backend} on 2 cores: times faster than a plain loop", plain / usual.kernel, detail, at_least=8
    )
    ratio = usual.step / usual.kernel
    yield Result("a whole step over its rate kernel", ratio, _ms(usual.step, usual.kernel), at_most=2)
    yield from _scaling(backend, usual)
