"""Driving a compiled integrator from Python, with polling and clear failures."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.nbody import hybrid
from oligarch.engine.nbody.path import PATH_ROWS
from oligarch.engine.nbody.system import TOO_MANY_PAIRS, WORK_PER_POLL, System
from oligarch.state.errors import OligarchError
from oligarch.state.records import Floats

Stepper = Callable[[Floats, int], object]
"""`stepper(path, stop)` advances its system until step `stop`, a failure, or the time to poll."""

NO_PATH = np.empty((0, PATH_ROWS, 1))

SHARED_FROM = 128
"""With fewer planets than this, it is not worth asking whether threads or a device should sum the forces."""


class HybridStepper:
    def __init__(self, system: System, backend: Backend) -> None:
        count = int(system.status["count"][0])
        self.system, self.close = system, hybrid.no_encounters(count)
        self.supply = None
        """What sums the forces, if the integrator does not do so itself."""
        if count >= SHARED_FROM or (count > 1 and backend.requested == "opencl"):
            self.supply = import_module("oligarch.engine.nbody.direct").hybrid_forces(system, backend)

    def __call__(self, path: Floats, stop: int) -> None:
        while hybrid.run(self.system, self.close, path, stop, not self.supply) and self.supply:
            self.supply()


def too_tight(name: str, time: float, dt: float) -> OligarchError:
    return OligarchError(
        f"The orbit of {name} at {time:.8g} yr is too tight to follow through a step of {dt:g} yr. "
        "Shorten nbody.dt, or give the bodies radii so that they can merge."
    )


def _failure(system: System, names: np.ndarray, time: float) -> OligarchError:
    status = system.status[0]
    name, when = names[status["culprit"]], time + status["step"] * status["dt"]
    if status["failure"] == TOO_MANY_PAIRS:
        return OligarchError(
            f"Too many planets are close together near {name} at {when:.8g} yr. Shorten nbody.dt."
        )
    return too_tight(name, when, status["dt"])


def check_in(system: System, names: np.ndarray, time: float, poll: Callable[[], None]) -> None:
    """After a return from compiled code: raise its failure, or poll if that is due."""
    status = system.status[0]
    if status["failure"]:
        raise _failure(system, names, time)
    if status["work"] > WORK_PER_POLL:
        status["work"] = 0.0
        poll()


def advance_to(
    stop: int,
    stepper: Stepper,
    system: System,
    names: np.ndarray,
    time: float,
    poll: Callable[[], None],
    path: Floats = NO_PATH,
) -> None:
    status = system.status[0]
    while status["step"] < stop:
        stepper(path, stop)
        check_in(system, names, time, poll)
