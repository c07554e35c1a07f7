"""`oligarch bench plugins`: the cost of a third-party plugin, and the run time of the viscous disk."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from oligarch.engine import Simulation
from oligarch.plugins.registry import Registry
from oligarch.state.config import config_from
from oligarch.state.constants import SOLAR_MASS
from oligarch.tools.benchmarks.result import Result

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin" / "oligarch_rubble.py"

CASCADE = {
    "threads": 1,
    "swarm": {"annuli": 32, "sizes": "single", "radius": "1 km", "eccentricity": 1e-3, "inclination": 5e-4},
}
"""Planetesimals that are stirred enough to fragment, so that the fragmentation law is used in every step."""


def example_law(steps: int = 150, rounds: int = 5) -> Result:
    """Continue the same cascade under each law. The time includes loading the law and tabulating it."""
    name = "the example's fragmentation law: CPU time over the built-in law's"
    installed = "rubble" in Registry().names("fragmentation")
    if not (installed or EXAMPLE.is_file()):
        return Result(name, math.nan, "not measured: install examples/plugin from the source tree")
    parent = Simulation(config_from(CASCADE))
    for _ in range(steps):
        parent.step()

    def seconds(law: str, files: list[str]) -> float:
        config = config_from(CASCADE | {"plugins": {"fragmentation": law, "files": files}})
        start = time.process_time()
        simulation = Simulation.fork(parent.checkpoint(), config)
        for _ in range(steps):
            simulation.step()
        return time.process_time() - start

    files = [] if installed else [str(EXAMPLE)]
    pairs = [(seconds("rubble", files), seconds("kenyon_bromley", [])) for _ in range(rounds)]
    example, built_in = map(min, zip(*pairs, strict=True))
    detail = f"{steps} steps of 32 annuli, best of {rounds}: {example:.2f} s and {built_in:.2f} s"
    return Result(name, example / built_in, detail, at_most=1.1)


def viscous_disk() -> Result:
    """The disk of Bromley & Kenyon (2011), figure 3. With its weakest wind, gas lasts the whole run."""
    table = {
        "swarm": {"enabled": False},
        "plugins": {"disk": "viscous", "wind": "alexander"},
        "disk": {"mass": "0.04 Msun", "radius": "10 AU", "alpha": 1e-2},
        "wind": {"rate": "1e-10 Msun/yr"},
    }
    start = time.perf_counter()
    disk = Simulation(config_from(table)).advance(1e7).disk
    elapsed = time.perf_counter() - start
    assert disk is not None
    detail = f"1000 cells; {disk.budget.disk / SOLAR_MASS:.2g} Msun of gas is left"
    return Result("viscous disk with a wind for 10 Myr, seconds", elapsed, detail, at_most=30)


def results(full: bool) -> Iterator[Result]:
    yield example_law()
    yield viscous_disk()
