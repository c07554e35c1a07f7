"""Calls a compiled integrator from Python, polls between calls, and raises its failures as exceptions.

To poll is to call the caller's `poll` function, which may raise to interrupt a long integration.
"""

from collections.abc import Callable

import numpy as np

from oligarch.engine.nbody.core.system import COST_PER_POLL, TOO_MANY_PAIRS, System
from oligarch.engine.nbody.core.trajectory import TRAJECTORY_ROWS
from oligarch.state.errors import OligarchError
from oligarch.state.records import Floats

Stepper = Callable[[Floats, int], object]
"""`stepper(trajectory, stop)` advances its system. It returns after the last step, at row `stop` of the
trajectory, on a failure, or when a poll is due."""

NO_TRAJECTORY = np.empty((0, TRAJECTORY_ROWS, 1))

TO_THE_END = 2**62
"""A value of `stop` that is beyond the last row of any trajectory."""


class UnresolvedOrbit(OligarchError):
    """The bodies are too close together to be integrated."""


def unresolved_orbit(name: str, time: float, dt: float) -> UnresolvedOrbit:
    return UnresolvedOrbit(
        f"The orbit of {name} at {time:.8g} yr is too tight to follow through a step of {dt:g} yr. "
        "Give the bodies radii so that they can merge, or shorten nbody.dt."
    )


def _failure(system: System, names: np.ndarray, time: float) -> UnresolvedOrbit:
    status = system.status[0]
    name, when = names[status["failed_body"]], time + status["step"] * status["dt"]
    if status["failure"] == TOO_MANY_PAIRS:
        return UnresolvedOrbit(
            f"Too many planets are close together near {name} at {when:.8g} yr. Shorten nbody.dt."
        )
    return unresolved_orbit(name, when, status["dt"])


def raise_or_poll(system: System, names: np.ndarray, time: float, poll: Callable[[], None]) -> None:
    """After compiled code returns, raise any failure in the status, and poll if that is due."""
    status = system.status[0]
    if status["failure"]:
        raise _failure(system, names, time)
    if status["cost"] > COST_PER_POLL:
        status["cost"] = 0.0
        poll()


def advance_to(
    stop: int,
    stepper: Stepper,
    system: System,
    names: np.ndarray,
    time: float,
    poll: Callable[[], None],
    trajectory: Floats = NO_TRAJECTORY,
) -> None:
    """Call `stepper` until row `stop` of the trajectory or the last step, whichever comes first."""
    status = system.status[0]
    while status["row"] < stop and status["step"] < status["steps"]:
        stepper(trajectory, stop)
        raise_or_poll(system, names, time, poll)
