"""Running the orbits in a second thread, beside a task that shares no changing data with them."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from oligarch.engine.runtime.timers import Timings

Value = TypeVar("Value")
Poll = Callable[[], None] | None
"""Called several times a second during a step. It may raise to abandon the step."""

POLL_SECONDS = 0.05


class _Abandoned(Exception):
    pass


@functools.cache
def _second_thread(process: int) -> ThreadPoolExecutor:
    """One per process: threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="oligarch-orbits")


def run_concurrently(
    orbits: Callable[[Poll], None], other_task: Callable[[], Value], poll: Poll, timings: Timings
) -> Value:
    """The result of `other_task`, which runs in this thread while `orbits` runs in another.

    Only this thread calls `poll`, and only its wait counts as the orbits' time. If either raises, the other
    has ended before the error is passed on.
    """
    abandoned = threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise _Abandoned

    future = _second_thread(os.getpid()).submit(orbits, check)
    try:
        result = other_task()
        with timings.of("orbits"):
            while wait([future], POLL_SECONDS).not_done:
                if poll:
                    poll()
    finally:
        abandoned.set()
        wait([future])
    future.result()
    return result
