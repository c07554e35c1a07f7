"""`giants` as a user runs it, beside REBOUND's time for the orbits alone."""

import importlib.util
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from oligarch.state.folder import RunFolder
from oligarch.tools.benchmarks.commands import seconds, warm_up
from oligarch.tools.benchmarks.nbody import QUIET_STEP, quiet, theirs
from oligarch.tools.benchmarks.result import Result

COMPILED = ("orbits", "pair rates", "swarm")
"""The components that are compiled loops. All else counts as the overhead of Python and the plugins."""


def results(full: bool) -> Iterator[Result]:
    if not full:
        yield Result("giants", math.nan, "not measured: it takes minutes, so add --full")
        return
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        wall = seconds("run", "giants", "--out", Path(scratch, "giants"), "--set", "threads=2")
        status = RunFolder(Path(scratch, "giants")).status()

    heavy = [planet for planet in status["planets"] if planet["mass_earth"] > 15]
    planets = ", ".join(f"{p['mass_earth']:.0f} Mearth at {p['a_au']:.1f} AU" for p in heavy)
    yield Result("giants, 10 Myr on 2 cores, minutes", wall / 60, planets, at_most=30)
    if importlib.util.find_spec("rebound") is None:
        yield Result("giants against TRACE", math.nan, "not measured: pip install rebound")
    else:
        trace = 1e3 * theirs(quiet(32), 1e4, QUIET_STEP, "trace").seconds
        detail = f"{wall:.0f} s and {trace:.0f} s, the second extrapolated from 1e4 yr"
        yield Result("giants over TRACE's 10 Myr of 32 quiet bodies", wall / trace, detail, at_most=0.5)
    yield Result("giants, peak memory, GB", status["peak_memory_mb"] / 1e3, "resident", at_most=1)

    timings = status["timings_s"]
    detail = ", ".join(f"{name} {timings[name]:.1f} s" for name in sorted(timings, key=timings.get)[::-1])
    overhead = 1 - sum(timings[name] for name in COMPILED) / wall
    yield Result("giants, share of Python and plugins", overhead, detail, at_most=0.1)
    saving = timings["checkpoints"] / wall
    yield Result("giants, share of checkpoints", saving, "with 16 milestones", at_most=0.01)
