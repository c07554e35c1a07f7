"""How cores and OpenCL devices are divided among runs."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

from oligarch.kernels_cl.survey import DeviceInfo


def machine_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def core_share(threads: int, cores: int, free: int, waiting: int) -> int:
    """Cores for the first of `waiting` runs, whose config asks for `threads`; 0 if it has to wait."""
    wanted = min(threads, cores) or max(1, free // waiting)
    return wanted if wanted <= free else 0


def device_share(devices: Sequence[DeviceInfo], busy: Iterable[int | None], before: str | None) -> int | None:
    """The index of the least busy GPU, or None to leave the choice to the run.

    A run goes back to the model of device that it was on `before`, to stay bit-exact.
    """
    working = [device for device in devices if not device.fault]
    choices = [device for device in working if device.name == before]
    choices = choices or [device for device in working if device.gpu]
    load = Counter(busy)
    return min((device.index for device in choices), key=lambda index: load[index], default=None)
