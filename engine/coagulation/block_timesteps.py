"""Which annuli of the swarm take a step, and how long it is. Times are in years.

The swarm *beats* at the step of its stiffest annulus. Any other annulus waits for 2, 4, 8... beats, as its
own step allows, so neighbours step together in zones. An annulus gives up mass only in its own steps, and
what it gives is credited at once. Mass is therefore conserved after every beat.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oligarch.state.records import Floats, Swarm

STRETCH = 1.5
"""A step may be this much longer than was asked for, rather than leave a short one."""
STEEPNESS = 4.0
"""The largest ratio between the steps of an annulus and of the furthest one that its bodies meet."""
DRIFT_REACH = 4.0
"""Annuli that drift joins within this many steps count as meeting, or their food would come in bursts."""
LONGEST_WAIT = 64
"""Beats."""
SLIVER = 0.01
"""A step is a sliver below this part of both the one that was asked for and the longest of its beat."""


def annulus_times(swarm: Swarm) -> Floats:
    """When each annulus last took a step."""
    return np.full(len(swarm.mass), swarm.time) if swarm.clocks.time is None else swarm.clocks.time


def has_lagging_annuli(swarm: Swarm) -> bool:
    return swarm.clocks.time is not None and bool(swarm.clocks.time.min() < swarm.time)


@dataclass
class BlockStep:
    """One pass over the annuli that are due. The arrays have a value for each annulus."""

    start: Floats
    end: Floats
    """Equal to `start` for an annulus that waits."""
    wanted: Floats
    """The step that was asked for."""
    waiting: Floats
    """The step that an annulus expects to take, if it waits."""
    drifted: Floats
    """Across how many annuli its bodies' food drifted in its last step."""
    local: bool

    @classmethod
    def next(cls, swarm: Swarm, until: float, local: bool, synchronise: bool) -> "BlockStep":
        """The next beat towards `until`. With `synchronise`, no annulus waits for a later one than that."""
        start, wanted = annulus_times(swarm), np.full(len(swarm.mass), swarm.dt)
        if swarm.clocks.dt is not None and swarm.dt == swarm.clocks.dt.min():  # else it was set from outside
            wanted = swarm.clocks.dt
        end = until if until - swarm.time < STRETCH * swarm.dt else swarm.time + swarm.dt
        stride = 2 ** np.log2(np.minimum(wanted / swarm.dt, LONGEST_WAIT)).astype(np.int64)
        due = (swarm.step % stride == 0) | (end + swarm.dt - start > STRETCH * wanted)
        due |= not local or (synchronise and end == until)
        due = (due if (due & (start < end)).any() else True) & (start < end)
        reached = np.where(end - start < STRETCH * wanted, end, start + wanted)
        drifted = np.zeros_like(start) if swarm.clocks.drift_distance is None else swarm.clocks.drift_distance
        waiting = stride.astype(np.float64) * swarm.dt
        return cls(start, np.where(due, reached, start), wanted, waiting, drifted, local)

    @property
    def dt(self) -> Floats:
        return self.end - self.start

    @property
    def due(self) -> NDArray[np.bool_]:
        return self.end > self.start

    @property
    def closes(self) -> bool:
        """Whether it leaves no annulus waiting."""
        return bool(self.due.all() or self.end.min() == self.end.max())

    @property
    def span(self) -> Floats:
        """The step of each annulus, whether it is taken now or later."""
        return np.where(self.due, self.dt, self.waiting)

    @property
    def elapsed(self) -> Floats:
        """The step of each annulus, or as much of it as has passed."""
        return np.where(self.due, self.dt, np.maximum(self.end[self.due].min() - self.start, 0.0))

    def note_drift(self, drifted: Floats) -> None:
        self.drifted = np.where(self.due, drifted, self.drifted)

    def credible(self, allowed: Floats) -> Floats:
        """`allowed`, but a sliver that changed little says nothing: its change is what others gave."""
        sliver = self.due & (self.dt < SLIVER * np.minimum(self.wanted, self.dt.max()))
        return np.where(sliver & (allowed > 2 * self.dt), np.maximum(allowed, self.wanted), allowed)

    def shorten(self, allowed: Floats, reach: Floats) -> bool:
        """Cut the steps that were over twice what their changes allow. False if there were none."""
        shared = self._shared(allowed, reach)
        excessive = self.dt > 2 * shared
        self.end = np.where(excessive, self.start + shared, self.end)
        return bool(excessive.any())

    def close(self, swarm: Swarm, allowed: Floats, reach: Floats, longest: float) -> None:
        """Set the clocks after the step. `allowed` counts only for the annuli that took it."""
        own = np.where(self.due, np.minimum(allowed, 2 * self.wanted), self.wanted)
        wanted = np.minimum(self._shared(own, reach), longest)
        swarm.time, swarm.dt = float(self.end[self.due].min()), float(wanted.min())
        swarm.step += 1
        if self.local:
            swarm.clocks = replace(swarm.clocks, time=self.end, dt=wanted, drift_distance=self.drifted)
        else:
            swarm.clocks = replace(swarm.clocks, time=None, dt=None, drift_distance=None)

    def _shared(self, steps: Floats, reach: Floats) -> Floats:
        """`steps`, shortened near annuli with shorter ones. `reach` counts the annuli that each one meets."""
        if not self.local:
            return np.full_like(steps, steps.min())
        return _smoothed(steps, reach + DRIFT_REACH * self.drifted)


def _smoothed(steps: Floats, reach: Floats) -> Floats:
    growth = np.log(STEEPNESS) / np.maximum(reach, 1.0)
    place, logs = np.cumsum(growth) - 0.5 * growth, np.log(steps)
    outward = np.minimum.accumulate(logs - place) + place
    inward = np.minimum.accumulate((logs + place)[::-1])[::-1] - place
    return np.clip(np.exp(np.minimum(outward, inward)), steps.min(), steps)
