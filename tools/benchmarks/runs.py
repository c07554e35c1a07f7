"""Timing of a whole run of the `giants` preset, or of a variant of it, started as a user would."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oligarch.state.run_folder import RunFolder
from oligarch.tools.benchmarks.commands import seconds
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.yardstick import yardstick

EXTRAPOLATION_SECONDS = 20
"""How long a stopped run is resumed, to measure the rate from which its remaining time is extrapolated."""


@dataclass(frozen=True)
class Timed:
    wall: float
    """Seconds to the end of the run, extrapolated if it was stopped before that."""
    status: dict[str, Any]

    @property
    def detail(self) -> str:
        status, timings = self.status, self.status["timings_s"]
        parts = ", ".join(f"{name} {timings[name]:.0f}" for name in sorted(timings, key=timings.get)[:-7:-1])
        stopped = status["time_yr"] < status["until_yr"]
        note = f", extrapolated from {status['time_yr'] / 1e6:.3g} Myr" * stopped
        return (
            f"{self.wall:.0f} s{note} ({parts}); {status['bodies']} bodies; {status['peak_memory_mb']:.0f} MB"
        )

    def in_yardsticks(self, name: str, target: float) -> Result:
        unit = f"Y = {yardstick():.0f} s" if math.isfinite(yardstick()) else "for Y, pip install rebound"
        return Result(f"{name}, Y", self.wall / yardstick(), f"{self.detail}; {unit}", at_most=target)


def timed(*changes: str, threads: int = 1, budget: float = 1e9) -> Timed:
    """Time a run. After `budget` seconds it is resumed briefly, and the rest is extrapolated at that rate."""
    options = [word for change in (*changes, f"threads={threads}") for word in ("--set", change)]
    with tempfile.TemporaryDirectory() as folder:
        wall = seconds("run", "giants", "--out", Path(folder), "--wall-time", f"{budget} s", *options)
        status = stopped = RunFolder(folder).status()
        if stopped["time_yr"] < stopped["until_yr"]:
            seconds("resume", Path(folder), "--wall-time", f"{EXTRAPOLATION_SECONDS} s")
            status = RunFolder(folder).status()
            resumed_seconds = sum(status["timings_s"].values()) - sum(stopped["timings_s"].values())
            remaining_ratio = (status["until_yr"] - stopped["time_yr"]) / (
                status["time_yr"] - stopped["time_yr"]
            )
            wall += resumed_seconds * remaining_ratio
    return Timed(wall, status)


def second_core(name: str, one_core: Timed, *changes: str) -> Result:
    two_cores = timed(*changes, threads=2)
    return Result(
        f"{name}: speed-up from a second core", one_core.wall / two_cores.wall, two_cores.detail, at_least=1.5
    )
