"""`oligarch bench cells`: a 10 Myr run for each disk mass and alpha of Bromley & Kenyon (2011).

Each run has one core. Times are in units of Y, which `yardstick.py` defines.
"""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from oligarch.state.host import available_cores
from oligarch.tools.benchmarks.commands import warm_up
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.runs import second_core, timed
from oligarch.tools.benchmarks.yardstick import yardstick

DISK_MASSES = (0.1, 0.04, 0.02, 0.01)
ALPHAS = (1e-2, 1e-3, 1e-4, 1e-5)
TARGET = 0.15
"""The longest time that a run should take, in units of Y."""


def results(full: bool) -> Iterator[Result]:
    if not full:
        yield Result("the paper's grid", math.nan, "not measured: it takes half an hour, so add --full")
        return
    warm_up()
    budget = 3 * TARGET * yardstick() if math.isfinite(yardstick()) else 1e9
    cells = {
        f"{mass:g} Msun, alpha {alpha:g}": (f"disk.mass={mass} Msun", f"disk.alpha={alpha}")
        for mass, alpha in itertools.product(DISK_MASSES, ALPHAS)
    }
    runs = {}
    with ThreadPoolExecutor(available_cores()) as pool:
        for name, run in zip(
            cells, pool.map(lambda c: timed(*c, budget=budget), cells.values()), strict=True
        ):
            runs[name] = run
            yield run.in_yardsticks(name, TARGET)
    slowest = max(runs, key=lambda name: runs[name].wall)
    yield second_core(slowest, runs[slowest], *cells[slowest])
