"""Where the heavy loops run: on an OpenCL device, or in numba on a pool of threads."""

import functools
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

from oligarch.engine.compiled.choices import Choices
from oligarch.kernels_cl.devices import Device, Kernel, OpenCLUnavailable, find_device
from oligarch.state.errors import InputError
from oligarch.state.host import available_cores

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Backend:
    requested: str
    """auto, opencl or numba. Under auto, the device gets the large problems that it does faster."""
    threads: int
    opencl: Device | None = None
    reason: str = ""
    """Why OpenCL is not used."""
    choices: Choices = field(default_factory=Choices, compare=False)

    @property
    def name(self) -> str:
        """opencl if any kernel runs there."""
        used = self.opencl and (self.requested == "opencl" or self.opencl.name in self.choices.made.values())
        return "opencl" if used else "numba"

    @property
    def device(self) -> str:
        return self.opencl.name if self.opencl and self.name == "opencl" else "cpu"

    def device_for(self, kernel: Kernel, large: bool) -> Device | None:
        """The device for a problem, or None for numba. A `large` one could repay the cost of a launch."""
        if self.requested != "auto":
            return self.opencl
        return self.opencl if large and self.choices.uses_device(kernel, self.opencl) else None

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`function` of each item, in order. Calls run side by side if they release the GIL."""
        work = list(items)
        if self.threads == 1 or len(work) < 2:
            return [function(item) for item in work]
        futures = [_pool(self.threads, os.getpid()).submit(function, item) for item in work]
        wait(futures)  # so that none is still writing to its arrays when another's error is raised
        return [future.result() for future in futures]

    def share_out(self, work: float, function: Callable[..., Any], *arguments: Any) -> None:
        """Call `function(start, stride, *arguments)` once per thread. `work` counts the pairs to visit."""
        stride = self.threads if work > 30_000 else 1
        self.map(lambda start: function(start, stride, *arguments), range(stride))


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process: threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="oligarch")


def choose_backend(requested: str, threads: int, earlier: Mapping[str, str] | None = None) -> Backend:
    """The backend for the config's `backend` and `threads`, 0 meaning every core.

    `auto` keeps the `earlier` choices of the run.
    """
    if requested not in ("auto", "opencl", "numba"):
        raise InputError(f"backend must be auto, opencl or numba, not {requested!r}")
    threads = threads or available_cores()
    if requested == "numba":
        return Backend(requested, threads, reason="the config asks for numba")
    choices = Choices(earlier if requested == "auto" else None)
    try:
        return Backend(requested, threads, find_device(threads), choices=choices)
    except OpenCLUnavailable as error:
        if requested == "opencl":
            raise OpenCLUnavailable(
                f"backend = opencl, but OpenCL cannot be used: {error}. Set backend=auto or backend=numba."
            ) from None
        logging.getLogger("oligarch").warning("Using numba, because OpenCL cannot be used: %s.", error)
        return Backend(requested, threads, reason=str(error), choices=choices)
