"""`oligarch bench commands`: the response times of the commands."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from oligarch.daemon.control import COMMAND
from oligarch.daemon.ensemble import Ensemble
from oligarch.daemon.watch import RESUMABLE
from oligarch.state.errors import OligarchError
from oligarch.tools.benchmarks.result import Result


def seconds(*arguments: object) -> float:
    """The wall time of an `oligarch` command, from the start of its process to the end."""
    start = time.perf_counter()
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode not in (0, RESUMABLE):
        raise OligarchError(f"oligarch {arguments[0]} failed: {done.stderr}")
    return time.perf_counter() - start


def warm_up() -> None:
    """Compile all that a formation run needs, with two short runs.

    The first has planets, and the second has the swarm's rare collisions.
    """
    with tempfile.TemporaryDirectory() as scratch:
        seconds(
            "run",
            "demo",
            "--out",
            Path(scratch, "a"),
            "--set",
            "swarm.seed_radius=3600 km",
            "--until",
            "2 kyr",
        )
        seconds("run", "plutos", "--out", Path(scratch, "b"), "--until", "1 yr")


def _best_time(name: str, limit: float, *arguments: object) -> Result:
    return Result(f"{name}, seconds", min(seconds(*arguments) for _ in range(5)), "best of 5", at_most=limit)


def results(full: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        cold, warm, many = (Path(scratch, name) for name in ("cold", "warm", "many"))
        seconds("run", "giants", "--out", cold, "--until", "0.25 yr")
        start = seconds("run", "giants", "--out", warm, "--until", "0.25 yr")
        yield Result("warm start of giants, seconds", start, "with its first step and checkpoint", at_most=5)
        yield _best_time("--help", 0.5, "--help")
        yield _best_time("status of a run", 0.5, "status", warm, "--json")

        ensemble = Ensemble(many)
        for name in ensemble.names([{"seed": seed} for seed in range(1000)]):
            shutil.copytree(warm, many / name)
        ensemble.save()
        yield _best_time("status of an ensemble of 1000", 2, "status", many)
