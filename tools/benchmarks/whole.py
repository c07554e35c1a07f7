"""`oligarch bench whole`: `giants`, and the same disk with planetesimals, to 10 Myr on one core."""

import math
from collections.abc import Iterator

from oligarch.tools.benchmarks.commands import warm_up
from oligarch.tools.benchmarks.result import Result
from oligarch.tools.benchmarks.runs import second_core, timed

COMPILED = ("orbits", "pair rates", "swarm")
"""The components that are compiled loops. All else counts as the overhead of Python and the plugins."""

PLANETESIMALS = ("swarm.sizes=single", "swarm.radius=10km", "swarm.drag=true")


def results(full: bool) -> Iterator[Result]:
    if not full:
        yield Result("giants and planetesimals", math.nan, "not measured: they take minutes, so add --full")
        return
    warm_up()
    giants = timed()
    yield giants.in_yardsticks("giants", 0.04)
    timings = giants.status["timings_s"]
    overhead = 1 - sum(timings[name] for name in COMPILED) / giants.wall
    yield Result(
        "giants, share of Python and plugins", overhead, "all but " + ", ".join(COMPILED), at_most=0.1
    )
    checkpoint_share = timings["checkpoints"] / giants.wall
    yield Result("giants, share of checkpoints", checkpoint_share, "with 16 milestones", at_most=0.01)

    planetesimals = timed(*PLANETESIMALS)
    yield planetesimals.in_yardsticks("planetesimals", 0.2)
    memory = max(run.status["peak_memory_mb"] for run in (giants, planetesimals))
    yield Result("peak memory of either, GB", memory / 1e3, "resident", at_most=1)
    yield second_core("planetesimals", planetesimals, *PLANETESIMALS)
