"""`oligarch bench dust`: runs from dust to planets on one core, in units of Y (see `yardstick.py`)."""

import math
import time
from collections.abc import Iterator

from oligarch.engine import Simulation
from oligarch.state.config import Config, load_config
from oligarch.state.records import Bodies
from oligarch.state.run_folder import largest_mass
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.yardstick import yardstick
from oligarch.tools.validation.dust.runs import DISK_A, config, planets


def _timed(name: str, target: float, settings: Config, years: float, bodies: Bodies | None = None) -> Result:
    Simulation(settings, bodies).advance(min(years, 1e3))
    start = time.process_time()
    state = Simulation(settings, bodies).advance(years)
    seconds = time.process_time() - start
    unit = f"Y = {yardstick():.0f} s" if math.isfinite(yardstick()) else "for Y, pip install rebound"
    heaviest = f", and the heaviest body has {largest_mass(state):.3g} Mearth" * (largest_mass(state) > 0)
    return Result(
        f"{name}, over Y", seconds / yardstick(), f"{seconds:.1f} s; {unit}{heaviest}", at_most=target
    )


def results(full: bool) -> Iterator[Result]:
    yield _timed("the dust alone for 3 Myr", 0.003, config("two_population", *DISK_A), 3e6)
    accreting = config("two_population", *DISK_A, "plugins.solid_accretion=ormel_liu", "nbody.dt=1 yr")
    yield _timed("one planet on a pebble flux for 3 Myr", 0.005, accreting, 3e6, planets([0.1], [5]))
    for name, target, changes in (("without", 0.3, ["plugins.migration=none"]), ("with", 1.5, [])):
        title = f"dust to 10 Myr {name} migration"
        if full:
            yield _timed(title, target, load_config("dust", ["threads=1", "backend=numba", *changes]), 1e7)
        else:
            yield Result(title, math.nan, "not measured: it takes minutes, so add --full")
