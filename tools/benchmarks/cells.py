"""Each cell of the paper's grid beside `giants`, one core each."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from oligarch.state.folder import RunFolder
from oligarch.state.machine import available_cores
from oligarch.tools.benchmarks.commands import seconds, warm_up
from oligarch.tools.benchmarks.result import Result

MASSES = (0.1, 0.04, 0.02, 0.01)
ALPHAS = (1e-2, 1e-3, 1e-4, 1e-5)
GIANTS = (0.1, 1e-4)
LIMIT = 3.0
PACE_SECONDS = 20


def _run(cell: tuple[float, float], budget: float) -> tuple[float, int, float]:
    """Wall time, bodies at the end, and the years reached.

    A run that uses up `budget` goes on for a little, and the rest is extrapolated at that pace.
    """
    changes = (f"disk.mass={cell[0]} Msun", f"disk.alpha={cell[1]}", "threads=1")
    with tempfile.TemporaryDirectory() as folder:
        options = [word for change in changes for word in ("--set", change)]
        wall = seconds("run", "giants", "--out", Path(folder), "--wall-time", f"{budget} s", *options)
        status = stopped = RunFolder(folder).status()
        if stopped["time_yr"] < stopped["until_yr"]:
            seconds("resume", Path(folder), "--wall-time", f"{PACE_SECONDS} s")
            status = RunFolder(folder).status()
            spent = sum(status["timings_s"].values()) - sum(stopped["timings_s"].values())
            wall += (
                spent * (status["until_yr"] - stopped["time_yr"]) / (status["time_yr"] - stopped["time_yr"])
            )
    return wall, status["bodies"], status["time_yr"]


def results(full: bool) -> Iterator[Result]:
    if not full:
        yield Result("the paper's grid", math.nan, "not measured: it takes half an hour, so add --full")
        return
    warm_up()
    usual = _run(GIANTS, 1e9)[0]
    cells = [cell for cell in itertools.product(MASSES, ALPHAS) if cell != GIANTS]
    with ThreadPoolExecutor(available_cores()) as pool:
        runs = pool.map(lambda cell: _run(cell, LIMIT * usual), cells)
        for (mass, alpha), (wall, bodies, reached) in zip(cells, runs, strict=True):
            detail = f"{wall:.0f} s and {usual:.0f} s; run to {reached / 1e6:.3g} Myr, with {bodies} bodies"
            yield Result(
                f"{mass:g} Msun, alpha {alpha:g}: time over giants'", wall / usual, detail, at_most=LIMIT
            )
