"""Planets and swarm particles through many steps in one call.

It does what the loop in `follow` does, bit for bit, for the hybrid integrator on one thread. With up to some
thousands of particles, Python's share of that loop would be half of the time.
"""

from typing import Any

import numpy as np

from oligarch.engine.nbody import hybrid
from oligarch.engine.nbody.compiled import entry, integer
from oligarch.engine.nbody.pairs import Encounters
from oligarch.engine.nbody.small.guide import chart
from oligarch.engine.nbody.small.reaction import react
from oligarch.engine.nbody.small.sweep import gather, sweep
from oligarch.engine.nbody.system import System
from oligarch.state.records import Floats

_OWN_FORCES: Any = np.True_
"""Given a plain True, numba would compile the integrator a second time."""


@entry
def keep_step(
    planets: System,
    close: Encounters,
    particles: System,
    tables: tuple[Floats, Floats, Floats, Floats],
    first: int,
    stop: int,
) -> tuple[int, bool]:
    """Make the passes from `first` up to `stop`. `tables` are the path, the carry, the sums and the totals.

    It returns early on losses, on a failure and when it is time to poll. The results are the number of the
    next pass, and whether there are losses to settle.
    """
    path, carry, sums, totals = tables
    status = planets.status[0]
    for number in range(first, stop):
        if number >= 0:
            hybrid.run(planets, close, path, number + 1, _OWN_FORCES)
        if status.failure or status.step <= number:
            return number, False
        chart(planets, path, carry, number, number + 1)
        slow = False
        while not sweep(particles, path, number + 1, sums, integer(0), integer(1)):
            slow = True
        gather(sums, totals)
        lost = react(planets, path, number, totals, carry)
        if lost or slow:
            return number + 1, lost
    return stop, False
