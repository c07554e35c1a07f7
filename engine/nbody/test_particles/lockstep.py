"""The loop that advances planets and swarm particles in lockstep, so that each acts on the other.

The same loop runs as Python for any integrator and backend, and compiled for the hybrid integrator on one
thread. With up to a few thousand particles, Python's overhead would otherwise take half of the time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import entry, integer, jitable
from oligarch.engine.nbody.core.system import System
from oligarch.engine.nbody.forces.changeover import Encounters
from oligarch.engine.nbody.hybrid import step
from oligarch.engine.nbody.test_particles.back_reaction import apply_back_reaction
from oligarch.engine.nbody.test_particles.interpolation import interpolate_planets
from oligarch.engine.nbody.test_particles.step import gather, sweep
from oligarch.state.records import Floats

_OWN_FORCES: Any = np.True_
"""A NumPy boolean, because numba would compile the integrator a second time for a literal True."""


class SharedState(NamedTuple):
    """The data that the planets and the particles exchange."""

    planets: System
    trajectory: Floats
    frame_state: Floats
    totals: Floats
    first_kick_dt: float
    """As in `interpolate_planets`."""


Move = Callable[[SharedState, Any, int], bool]
"""`move(shared, context, stop)` advances bodies up to pass `stop`, and returns True if it is time to poll. In
that case the planets have stopped short of `stop`, whereas the particles have reached it."""


def make_lockstep_loop(
    move_planets: Move, move_particles: Move
) -> Callable[[SharedState, Any, int, int], tuple[int, bool]]:
    def loop(shared: SharedState, context: Any, first: int, stop: int) -> tuple[int, bool]:
        """Make the passes from `first` up to `stop`, or until a loss, a failure or the time to poll.

        Returns the number of the next pass, and whether there are lost bodies for `apply_losses`.
        """
        planets, trajectory, frame_state, totals, first_kick_dt = shared
        status = planets.status[0]
        for number in range(first, stop):
            if move_planets(shared, context, number + 1) or status["failure"]:
                return number, False
            interpolate_planets(planets, trajectory, frame_state, number, number + 1, first_kick_dt)
            poll_due = move_particles(shared, context, number + 1)
            lost = apply_back_reaction(planets, trajectory, number, totals, frame_state)
            if lost or poll_due or status["step"] == status["steps"]:
                return number + 1, lost
        return stop, False

    return loop


class CompiledContext(NamedTuple):
    """The `context` of the compiled loop. The Python loop has none."""

    encounters: Encounters
    particles: System
    sums: Floats


@jitable
def _step_planets(shared: SharedState, context: CompiledContext, stop: int) -> bool:
    if stop > 0:
        step.run(shared.planets, context.encounters, shared.trajectory, stop, _OWN_FORCES)
    return bool(shared.planets.status[0]["row"] < stop)


@jitable
def _sweep_particles(shared: SharedState, context: CompiledContext, stop: int) -> bool:
    poll_due = False
    while not sweep(context.particles, shared.trajectory, stop, context.sums, integer(0), integer(1)):
        poll_due = True
    gather(context.sums, shared.totals)
    return poll_due


compiled_lockstep_loop = entry(make_lockstep_loop(_step_planets, _sweep_particles))
