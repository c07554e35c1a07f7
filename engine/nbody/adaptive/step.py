"""The adaptive sixth-order integrators, `richardson6` and `symplectic6` (Bromley & Kenyon 2011, section 2.3).

All planets cross each step of `dt` together, in as many intervals as the tolerance needs. For each attempt:

1. `survey` finds contact, limits the interval so that none is missed, and picks the close pairs;
2. outside forces act up to the middle of the interval;
3. the scheme's trials are run in the `frames`;
4. the result is kept if its estimated error is within the tolerance, and the next interval is proposed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.jit import entry, integer, internal
from oligarch.engine.nbody.adaptive.control import survey, worst_error
from oligarch.engine.nbody.adaptive.frames import (
    FRAME_ROWS,
    begin_kick,
    drift_all,
    end_kick,
    end_trial,
    enter,
    leave,
)
from oligarch.engine.nbody.adaptive.schemes import SCHEMES, Scheme
from oligarch.engine.nbody.core.driver import Stepper
from oligarch.engine.nbody.core.removal import eject, remove
from oligarch.engine.nbody.core.system import COST_PER_POLL, TOO_COSTLY, System, zeroed_table
from oligarch.engine.nbody.core.trajectory import record_step_end, record_step_start
from oligarch.engine.nbody.forces.direct import pulls, shared_pulls
from oligarch.engine.nbody.forces.external import apply_external_forces
from oligarch.state.records import Floats

MAX_STAGES = 20_000_000
"""The work budget of one step: a few seconds for a few planets."""
SAFETY = 0.8
MAX_SHRINKING = 0.1
MAX_GROWTH = 4.0
STEADY_GROWTH = 2.0
"""A steady scheme keeps its interval until it could be this many times longer."""

CLOCK = np.dtype(
    [
        ("left", "f8"),  # of the present step; zero between steps
        ("unforced", "f8"),  # of the present step, for which outside forces have yet to act
        ("proposed", "f8"),
        ("interval", "f8"),  # of the attempt under way; zero between attempts
        ("stage", "i8"),
        ("in_kick", "i8"),  # whether that stage is waiting for the direct sum
        ("collided", "i8"),  # whether the path's present row began before a collision
        ("spent", "i8"),  # stages in the present step
    ],
    align=True,
)


class Progress(NamedTuple):
    frames: Floats
    clock: NDArray[Any]
    """One `CLOCK` record."""


@internal
def _begin_attempt(system: System, progress: Progress, trajectory: Floats) -> None:
    """Set up the next attempt, or else merge two bodies that touch."""
    status, clock = system.status[0], progress.clock[0]
    if clock.left == 0.0:
        clock.left = clock.unforced = status.dt
        clock.spent = 0
    pieces = max(np.ceil(clock.left / clock.proposed - 1e-6), 1.0)
    interval, body, other = survey(system, progress.frames, clock.left / pieces)
    if body >= 0:
        status.failed_body = body
    time, due = (status.step + 1) * status.dt - clock.left, clock.unforced - (clock.left - 0.5 * interval)
    if due > 0.0 and interval > 0.0:
        apply_external_forces(system, due)
        clock.unforced -= due
    if len(trajectory) and not clock.collided:
        record_step_start(system, trajectory, time)
    if interval == 0.0:
        remove(system, body, other, time)
        clock.collided = 1
        status.cost += 2e-3 * status.count**2
        return
    enter(system, progress.frames)
    clock.interval, clock.stage = interval, 0


@internal
def _end_attempt(system: System, progress: Progress, scheme: Scheme, trajectory: Floats) -> None:
    status, clock = system.status[0], progress.clock[0]
    interval, clock.interval = clock.interval, 0.0
    error2, culprit = worst_error(system, progress.frames, interval)
    factor = min(max(SAFETY * error2 ** (-0.5 / scheme.error_power), MAX_SHRINKING), MAX_GROWTH)
    if error2 > 1.0:
        clock.proposed, status.failed_body = factor * interval, culprit
    else:
        leave(system, progress.frames)
        if len(trajectory):
            record_step_end(system, trajectory, interval)
        status.row, clock.left, clock.collided = status.row + 1, clock.left - interval, 0
        if scheme.steady:
            if factor * interval > STEADY_GROWTH * clock.proposed:
                clock.proposed = factor * interval
        elif factor < MAX_GROWTH or factor * interval > clock.proposed:
            clock.proposed = factor * interval

    clock.spent += len(scheme.stages)
    if clock.left == 0.0:
        apply_external_forces(system, clock.unforced)
        status.step += 1
        eject(system)
    elif clock.spent > MAX_STAGES or not math.isfinite(status.dt / clock.proposed):
        status.failure = TOO_COSTLY


@entry
def run(
    system: System, progress: Progress, scheme: Scheme, trajectory: Floats, stop: int, own_sum: bool
) -> bool:
    """Step until the end, row `stop`, a failure, or the time to poll; a later call carries on exactly.

    Unless `own_sum`, it returns True whenever it needs the caller to do the work of `pulls`.
    """
    frames, status, clock = progress.frames, system.status[0], progress.clock[0]
    count = status.count
    while True:
        if clock.in_kick:
            duration = scheme.stages[clock.stage].kick * clock.interval
            end_kick(frames, count, status.star_mass, status.relativity, duration)
            clock.in_kick, clock.stage = 0, clock.stage + 1
        if status.step == status.steps or status.row == stop or status.failure or status.cost > COST_PER_POLL:
            return False
        if clock.interval == 0.0:
            _begin_attempt(system, progress, trajectory)
            continue
        stage = scheme.stages[clock.stage]
        drift_all(frames, stage.drift * clock.interval)
        status.cost += 0.3 + 0.02 * count + 1e-3 * count**2
        if stage.kick == 0.0:
            end_trial(frames, stage.weight, stage.error_weight)
            clock.stage += 1
            if clock.stage == len(scheme.stages):
                _end_attempt(system, progress, scheme, trajectory)
            continue
        begin_kick(frames, count, status.star_mass, stage.kick * clock.interval)
        clock.in_kick = 1
        if not own_sum:
            return True
        pulls(frames, count, integer(0), count)


def stepper(system: System, integrator: str, backend: Backend) -> Stepper:
    progress = Progress(zeroed_table(FRAME_ROWS, system.table.shape[1]), np.zeros(1, CLOCK))
    progress.clock["proposed"] = system.status["dt"]
    scheme = SCHEMES[integrator]
    supply = shared_pulls(progress.frames, int(system.status["count"][0]), backend)

    def step(trajectory: Floats, stop: int) -> None:
        while run(system, progress, scheme, trajectory, stop, supply is None) and supply:
            supply()

    return step
