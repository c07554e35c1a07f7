"""The adaptive sixth-order integrators, `richardson6` and `symplectic6` (Bromley & Kenyon 2011, section 2.3).

Each step of `dt` is divided into as many intervals as the tolerance needs, which all planets share. In each
attempt at an interval:

1. `check_encounters` detects collisions, limits the interval so that none is missed, and finds close pairs;
2. external forces are applied up to the middle of the interval;
3. the scheme's trials (`schemes.py`) are integrated in the coordinates of `frames.py`;
4. the result is accepted if its estimated error is within the tolerance, and the next interval is proposed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.jit import entry, integer, internal
from oligarch.engine.nbody.adaptive.control import check_encounters, worst_error
from oligarch.engine.nbody.adaptive.frames import (
    FRAME_ROWS,
    begin_kick,
    drift_all,
    end_kick,
    end_trial,
    from_frames,
    to_frames,
)
from oligarch.engine.nbody.adaptive.schemes import SCHEMES, Scheme
from oligarch.engine.nbody.core.driver import Stepper
from oligarch.engine.nbody.core.removal import eject, remove
from oligarch.engine.nbody.core.system import COST_PER_POLL, TOO_COSTLY, System, zeroed_table
from oligarch.engine.nbody.core.trajectory import record_step_end, record_step_start
from oligarch.engine.nbody.forces.direct import direct_gravity, parallel_direct_gravity
from oligarch.engine.nbody.forces.external import apply_external_forces
from oligarch.state.records import Floats

MAX_STAGES = 20_000_000
"""The most stages that one step may take before it fails: a few seconds for a few planets."""
SAFETY = 0.8
MIN_STEP_FACTOR = 0.1
MAX_STEP_FACTOR = 4.0
MIN_HELD_GROWTH = 2.0
"""A scheme with `holds_interval` lengthens its interval only when it could be this many times longer."""

CLOCK = np.dtype(
    [
        ("left", "f8"),  # the time left in the present step; zero between steps
        ("unforced", "f8"),  # the time in the present step for which external forces are still to be applied
        ("proposed", "f8"),  # the length proposed for the next interval
        ("interval", "f8"),  # the length of the attempt under way; zero between attempts
        ("stage", "i8"),
        ("in_kick", "i8"),  # whether that stage is waiting for the direct sum
        ("collided", "i8"),  # whether the trajectory's present row began before a collision
        ("spent", "i8"),  # the number of stages taken in the present step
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
    n_intervals = max(np.ceil(clock.left / clock.proposed - 1e-6), 1.0)
    interval, body, other = check_encounters(system, progress.frames, clock.left / n_intervals)
    if body >= 0:
        status.failed_body = body
    time = (status.step + 1) * status.dt - clock.left
    force_duration = clock.unforced - (clock.left - 0.5 * interval)
    if force_duration > 0.0 and interval > 0.0:
        apply_external_forces(system, force_duration)
        clock.unforced -= force_duration
    if len(trajectory) and not clock.collided:
        record_step_start(system, trajectory, time)
    if interval == 0.0:
        remove(system, body, other, time)
        clock.collided = 1
        status.cost += 2e-3 * status.count**2
        return
    to_frames(system, progress.frames)
    clock.interval, clock.stage = interval, 0


@internal
def _end_attempt(system: System, progress: Progress, scheme: Scheme, trajectory: Floats) -> None:
    status, clock = system.status[0], progress.clock[0]
    interval, clock.interval = clock.interval, 0.0
    error2, worst_body = worst_error(system, progress.frames, interval)
    factor = min(max(SAFETY * error2 ** (-0.5 / scheme.error_power), MIN_STEP_FACTOR), MAX_STEP_FACTOR)
    if error2 > 1.0:
        clock.proposed, status.failed_body = factor * interval, worst_body
    else:
        from_frames(system, progress.frames)
        if len(trajectory):
            record_step_end(system, trajectory, interval)
        status.row, clock.left, clock.collided = status.row + 1, clock.left - interval, 0
        if scheme.holds_interval:
            if factor * interval > MIN_HELD_GROWTH * clock.proposed:
                clock.proposed = factor * interval
        elif factor < MAX_STEP_FACTOR or factor * interval > clock.proposed:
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
    system: System, progress: Progress, scheme: Scheme, trajectory: Floats, stop: int, serial_sum: bool
) -> bool:
    """Integrate until the last step, row `stop`, a failure, or a poll is due. A later call resumes exactly.

    Unless `serial_sum` is true, it returns True whenever the caller has to compute `direct_gravity`.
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
        if not serial_sum:
            return True
        direct_gravity(frames, count, integer(0), count)


def stepper(system: System, integrator: str, backend: Backend) -> Stepper:
    progress = Progress(zeroed_table(FRAME_ROWS, system.table.shape[1]), np.zeros(1, CLOCK))
    progress.clock["proposed"] = system.status["dt"]
    scheme = SCHEMES[integrator]
    parallel_sum = parallel_direct_gravity(progress.frames, int(system.status["count"][0]), backend)

    def step(trajectory: Floats, stop: int) -> None:
        while run(system, progress, scheme, trajectory, stop, parallel_sum is None) and parallel_sum:
            parallel_sum()

    return step
