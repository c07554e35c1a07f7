"""Planets and swarm particles through passes in which each acts on the other.

There is one loop. It runs as Python for any integrator and backend, and compiled for the hybrid integrator on
one thread: with up to some thousands of particles, Python's share would be half of the time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import entry, integer, jitable
from oligarch.engine.nbody.core.system import System
from oligarch.engine.nbody.forces.changeover import Encounters
from oligarch.engine.nbody.hybrid import step
from oligarch.engine.nbody.test_particles.back_reaction import react
from oligarch.engine.nbody.test_particles.interpolation import interpolate_planets
from oligarch.engine.nbody.test_particles.step import gather, sweep
from oligarch.state.records import Floats

_OWN_FORCES: Any = np.True_
"""Given a plain True, numba would compile the integrator a second time."""


class Shared(NamedTuple):
    """What passes between the planets and the particles."""

    planets: System
    trajectory: Floats
    carry: Floats
    totals: Floats
    opening: float
    """As `interpolate_planets` takes it."""


Move = Callable[[Shared, Any, int], bool]
"""`move(shared, means, stop)` brings bodies up to pass `stop`. True if it is time to poll: planets have
then stopped short of it, and particles have arrived."""


def in_step(move_planets: Move, move_particles: Move) -> Callable[[Shared, Any, int, int], tuple[int, bool]]:
    def keep_step(shared: Shared, means: Any, first: int, stop: int) -> tuple[int, bool]:
        """Make the passes from `first` up to `stop`, or until losses, a failure or the time to poll.

        Returns the number of the next pass, and whether there are losses to settle.
        """
        planets, trajectory, carry, totals, opening = shared
        status = planets.status[0]
        for number in range(first, stop):
            if move_planets(shared, means, number + 1) or status["failure"]:
                return number, False
            interpolate_planets(planets, trajectory, carry, number, number + 1, opening)
            slow = move_particles(shared, means, number + 1)
            lost = react(planets, trajectory, number, totals, carry)
            if lost or slow or status["step"] == status["steps"]:
                return number + 1, lost
        return stop, False

    return keep_step


class OneThread(NamedTuple):
    """The means of the compiled loop."""

    close: Encounters
    particles: System
    sums: Floats


@jitable
def _step_planets(shared: Shared, means: OneThread, stop: int) -> bool:
    if stop > 0:
        step.run(shared.planets, means.close, shared.trajectory, stop, _OWN_FORCES)
    return bool(shared.planets.status[0]["row"] < stop)


@jitable
def _sweep_particles(shared: Shared, means: OneThread, stop: int) -> bool:
    slow = False
    while not sweep(means.particles, shared.trajectory, stop, means.sums, integer(0), integer(1)):
        slow = True
    gather(means.sums, shared.totals)
    return slow


compiled_in_step = entry(in_step(_step_planets, _sweep_particles))
