"""Choosing numba or OpenCL for each kernel under `backend = auto`.

The choice is made at a kernel's first large problem, and is kept for the rest of the run.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from oligarch.kernels_cl.devices import Device, Kernel, OpenCLUnavailable, timing_of

Agree = Callable[[Kernel, Callable[[], bool]], bool]
"""`agree(kernel, decide)`: whether a group of runs uses a device for a kernel. The first run decides."""

_agree: ContextVar[Agree] = ContextVar("agree", default=lambda kernel, decide: decide())

log = logging.getLogger("oligarch")


@contextmanager
def choosing_with(agree: Agree) -> Iterator[None]:
    """Backends that are made in this context share their choices with other runs, as in an ensemble."""
    token = _agree.set(agree)
    try:
        yield
    finally:
        _agree.reset(token)


class Choices:
    """The choices of one run."""

    def __init__(self, earlier: Mapping[str, str] | None = None) -> None:
        self.made = dict(earlier or {})
        """By kernel: numba, or the name of a device."""
        self._agree, self._choosing = _agree.get(), threading.Lock()

    def uses_device(self, kernel: Kernel, device: Device | None) -> bool:
        """Whether the kernel runs on the device. A choice of some other device is made again."""
        with self._choosing:
            made = self.made.get(kernel)
            if made is None or (device and made not in ("numba", device.name)):
                taken = self._agree(kernel, lambda: device is not None and is_faster(kernel, device))
                self.made[kernel] = made = device.name if device and taken else "numba"
                log.info("Large problems of the kernel `%s` run on %s.", kernel, made)
        return device is not None and made == device.name


def is_faster(kernel: Kernel, device: Device) -> bool:
    try:
        return timing_of(kernel, device).favours_device
    except OpenCLUnavailable as error:
        log.warning("The kernel `%s` stays in numba: %s.", kernel, error)
        return False
