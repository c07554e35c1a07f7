"""Block timesteps for the swarm: which annuli take a step, and how long it is. Times are in years.

The block step is the shortest timestep of any annulus. Every other annulus waits for 2, 4, 8... block steps,
as its own timestep allows, so neighbours step together in zones. An annulus loses mass only in its own steps,
and that mass is added to its destination at once. Mass is therefore conserved after every block step.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oligarch.state.records import Floats, Swarm

MAX_STRETCH = 1.5
"""A step may be longer than requested by this factor, to avoid leaving a short remainder."""
MAX_STEP_RATIO = 4.0
"""The largest ratio between the timesteps of an annulus and of the furthest one that it interacts with."""
DRIFT_STEPS = 4.0
"""Annuli count as interacting if solids drift between them within this many steps. Otherwise the solids that
their bodies accrete would arrive in bursts."""
MAX_WAIT = 64
"""The most block steps that an annulus may wait for its own step."""
TINY_STEP = 0.01
"""A step is tiny if it is below this fraction of both its requested length and the longest step taken."""


def annulus_times(swarm: Swarm) -> Floats:
    """When each annulus last took a step."""
    return np.full(len(swarm.mass), swarm.time) if swarm.clocks.time is None else swarm.clocks.time


def has_lagging_annuli(swarm: Swarm) -> bool:
    return swarm.clocks.time is not None and bool(swarm.clocks.time.min() < swarm.time)


@dataclass
class BlockStep:
    """One block step, in which the annuli that are due advance. The arrays have a value for each annulus."""

    start: Floats
    end: Floats
    """Equal to `start` for an annulus that waits."""
    requested_dt: Floats
    """The timestep that the step control asked for."""
    expected_dt: Floats
    """The step that an annulus expects to take, if it waits."""
    drift_distance: Floats
    """Across how many annuli the solids that it accreted in its last step had drifted."""
    local: bool
    """Whether each annulus has its own timestep. Otherwise all take the shortest."""

    @classmethod
    def next(cls, swarm: Swarm, until: float, local: bool, synchronise: bool) -> "BlockStep":
        """The next block step towards `until`. With `synchronise`, all annuli step if it ends at `until`."""
        start, requested_dt = annulus_times(swarm), np.full(len(swarm.mass), swarm.dt)
        if swarm.clocks.dt is not None and swarm.dt == swarm.clocks.dt.min():  # else it was set from outside
            requested_dt = swarm.clocks.dt
        end = until if until - swarm.time < MAX_STRETCH * swarm.dt else swarm.time + swarm.dt
        multiple = 2 ** np.log2(np.minimum(requested_dt / swarm.dt, MAX_WAIT)).astype(np.int64)
        due = (swarm.step % multiple == 0) | (end + swarm.dt - start > MAX_STRETCH * requested_dt)
        due |= not local or (synchronise and end == until)
        due = (due if (due & (start < end)).any() else True) & (start < end)
        own_end = np.where(end - start < MAX_STRETCH * requested_dt, end, start + requested_dt)
        drift_distance = (
            np.zeros_like(start) if swarm.clocks.drift_distance is None else swarm.clocks.drift_distance
        )
        expected_dt = multiple.astype(np.float64) * swarm.dt
        return cls(start, np.where(due, own_end, start), requested_dt, expected_dt, drift_distance, local)

    @property
    def dt(self) -> Floats:
        return self.end - self.start

    @property
    def due(self) -> NDArray[np.bool_]:
        return self.end > self.start

    @property
    def synchronises(self) -> bool:
        """Whether no annulus is left waiting after this block step."""
        return bool(self.due.all() or self.end.min() == self.end.max())

    @property
    def span(self) -> Floats:
        """The whole timestep of each annulus, whether it is taken in this block step or a later one."""
        return np.where(self.due, self.dt, self.expected_dt)

    @property
    def elapsed(self) -> Floats:
        """The timestep of each annulus or, if it waits, as much of it as has passed."""
        return np.where(self.due, self.dt, np.maximum(self.end[self.due].min() - self.start, 0.0))

    def record_drift(self, drift_distance: Floats) -> None:
        self.drift_distance = np.where(self.due, drift_distance, self.drift_distance)

    def ignore_tiny_steps(self, allowed: Floats) -> Floats:
        """The `allowed` timesteps, raised to the requested ones where a tiny step changed little.

        Such a step says nothing about the timestep: its change is mass that arrived in other annuli's steps.
        """
        tiny = self.due & (self.dt < TINY_STEP * np.minimum(self.requested_dt, self.dt.max()))
        return np.where(tiny & (allowed > 2 * self.dt), np.maximum(allowed, self.requested_dt), allowed)

    def shorten(self, allowed: Floats, n_neighbours: Floats) -> bool:
        """Shorten the steps that were over twice as long as `allowed`. Returns whether there were any."""
        limit = self._limit_by_neighbours(allowed, n_neighbours)
        excessive = self.dt > 2 * limit
        self.end = np.where(excessive, self.start + limit, self.end)
        return bool(excessive.any())

    def finish(self, swarm: Swarm, allowed: Floats, n_neighbours: Floats, max_dt: float) -> None:
        """Set the swarm's times and next timesteps. `allowed` counts only for the annuli that stepped."""
        own_dt = np.where(self.due, np.minimum(allowed, 2 * self.requested_dt), self.requested_dt)
        requested_dt = np.minimum(self._limit_by_neighbours(own_dt, n_neighbours), max_dt)
        swarm.time, swarm.dt = float(self.end[self.due].min()), float(requested_dt.min())
        swarm.step += 1
        if self.local:
            swarm.clocks = replace(
                swarm.clocks, time=self.end, dt=requested_dt, drift_distance=self.drift_distance
            )
        else:
            swarm.clocks = replace(swarm.clocks, time=None, dt=None, drift_distance=None)

    def _limit_by_neighbours(self, steps: Floats, n_neighbours: Floats) -> Floats:
        """`steps`, shortened near annuli with shorter ones.

        `n_neighbours` is the number of annuli that each one interacts with on either side.
        """
        if not self.local:
            return np.full_like(steps, steps.min())
        return _smoothed(steps, n_neighbours + DRIFT_STEPS * self.drift_distance)


def _smoothed(steps: Floats, n_neighbours: Floats) -> Floats:
    """Shorten `steps` until none is over MAX_STEP_RATIO times that of an annulus `n_neighbours` away."""
    growth = np.log(MAX_STEP_RATIO) / np.maximum(n_neighbours, 1.0)
    offset, logs = np.cumsum(growth) - 0.5 * growth, np.log(steps)
    outward = np.minimum.accumulate(logs - offset) + offset
    inward = np.minimum.accumulate((logs + offset)[::-1])[::-1] - offset
    return np.clip(np.exp(np.minimum(outward, inward)), steps.min(), steps)
