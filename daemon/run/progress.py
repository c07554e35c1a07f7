"""A run's progress, wall time and peak memory, over all the processes that have worked on it."""

import resource
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple


class Progress(NamedTuple):
    time: float
    until: float
    bodies: int
    largest_mass: float
    """Earth masses."""
    seconds_left: float | None


class ProgressMeter:
    def __init__(self, notes: Mapping[str, Any], started: float) -> None:
        """Continue from the totals in `notes`. This process began at the monotonic time `started`."""
        self._earlier = notes
        self._started = started
        self._own_timings: dict[str, float] = {}
        self._samples: deque[tuple[float, float]] = deque(maxlen=120)

    @contextmanager
    def timing(self, component: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        finally:
            self._own_timings[component] = self._own_timings.get(component, 0.0) + time.monotonic() - start

    def record_step(self, simulated: float) -> None:
        """Record that a step has ended at the time `simulated`."""
        now = time.monotonic()
        if not self._samples or now - self._samples[-1][0] >= max(0.5, (now - self._started) / 500):
            self._samples.append((now, simulated))

    def seconds_left(self, until: float) -> float | None:
        """The wall time left, at the rate of the last minute, or in a long run of its last quarter."""
        if len(self._samples) < 2:
            return None
        (then, earlier), (now, reached) = self._samples[0], self._samples[-1]
        return (until - reached) * (now - then) / (reached - earlier) if reached > earlier else None

    def totals(self, simulation: Mapping[str, float]) -> dict[str, Any]:
        """The totals for the notes, given the timings of this process's simulation."""
        timings = dict(self._earlier.get("timings_s", {}))
        for component, seconds in [*dict(simulation).items(), *dict(self._own_timings).items()]:
            timings[component] = timings.get(component, 0.0) + seconds
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return {
            "wall_time_s": self._earlier.get("wall_time_s", 0.0) + time.monotonic() - self._started,
            "timings_s": timings,
            "peak_memory_mb": max(self._earlier.get("peak_memory_mb", 0.0), peak / 1e6),
        }
