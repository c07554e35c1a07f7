"""Driving a compiled integrator from Python, with polling and clear failures."""

from collections.abc import Callable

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


def hybrid_stepper(system: System, backend: Backend) -> Stepper:
    close = hybrid.no_encounters(int(system.status["count"][0]))
    return lambda path, stop: hybrid.run(system, close, path, stop, True)


def failure(system: System, names: np.ndarray, time: float) -> OligarchError:
    status = system.status[0]
    where = f"{names[status['culprit']]} at {time + status['step'] * status['dt']:.8g} yr"
    if status["failure"] == TOO_MANY_PAIRS:
        return OligarchError(f"Too many planets are close together near {where}. Shorten nbody.dt.")
    return OligarchError(
        f"The orbit of {where} is too tight to follow through a step of {status['dt']:g} yr. "
        "Shorten nbody.dt, or give the bodies radii so that they can merge."
    )


def advance_to(
    stop: int,
    stepper: Stepper,
    system: System,
    names: np.ndarray,
    time: float,
    poll: Callable[[], None] | None,
    path: Floats = NO_PATH,
) -> None:
    status = system.status[0]
    while status["step"] < stop:
        stepper(path, stop)
        if status["failure"]:
            raise failure(system, names, time)
        if status["work"] > WORK_PER_POLL:
            status["work"] = 0.0
            if poll:
                poll()
