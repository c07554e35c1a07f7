"""Where the heavy loops run: on an OpenCL device, or in numba on a pool of threads."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

from oligarch.kernels_cl.devices import Device, find_device
from oligarch.kernels_cl.survey import OpenCLUnavailable
from oligarch.state.errors import InputError
from oligarch.state.machine import available_cores

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Backend:
    requested: str
    """auto, opencl or numba. Under auto, problems too small to repay a launch stay in numba."""
    threads: int
    opencl: Device | None = None
    reason: str = ""
    """Why OpenCL is not used."""

    @property
    def name(self) -> str:
        return "opencl" if self.opencl else "numba"

    @property
    def device(self) -> str:
        return self.opencl.name if self.opencl else "cpu"

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`function` of each item, in order. Calls run side by side if they release the GIL."""
        work = list(items)
        if self.threads == 1 or len(work) < 2:
            return [function(item) for item in work]
        futures = [_pool(self.threads, os.getpid()).submit(function, item) for item in work]
        wait(futures)  # so that none is still writing to its arrays when another's error is raised
        return [future.result() for future in futures]


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process: threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="oligarch")


def choose_backend(requested: str, threads: int) -> Backend:
    """The backend for the config's `backend` and `threads`, 0 meaning every core."""
    if requested not in ("auto", "opencl", "numba"):
        raise InputError(f"backend must be auto, opencl or numba, not {requested!r}")
    threads = threads or available_cores()
    if requested == "numba":
        return Backend(requested, threads, reason="the config asks for numba")
    try:
        return Backend(requested, threads, find_device(threads))
    except OpenCLUnavailable as error:
        if requested == "opencl":
            raise OpenCLUnavailable(
                f"backend = opencl, but OpenCL cannot be used: {error}. Set backend=auto or backend=numba."
            ) from None
        return Backend(requested, threads, reason=str(error))
