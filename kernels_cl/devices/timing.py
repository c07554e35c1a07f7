"""How long each kernel takes on a device and in numba: measured once, in a child process, and cached."""

import fcntl
import hashlib
import logging
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Literal, NamedTuple

from oligarch.kernels_cl.devices.child import ask_child
from oligarch.kernels_cl.devices.device import Device
from oligarch.kernels_cl.devices.inventory import OpenCLUnavailable, memo_path
from oligarch.state.host import read_json, write_json

Kernel = Literal["swarm", "direct", "small"]

MARGIN = 1.25
"""A device must be this many times faster than numba, so that timing noise does not decide a close case."""

_TIMEOUT_SECONDS = 900
"""Long, because the child may have to compile both the numba and the OpenCL version."""


class Timing(NamedTuple):
    """Seconds for the kernel's problem in `tools/benchmarks/device_timing.py`."""

    opencl: float
    numba: float
    threads: int
    """numba's threads: one against a CPU device, which then has one too, and all against a GPU."""

    @property
    def favours_device(self) -> bool:
        return self.opencl * MARGIN < self.numba


def timing_of(kernel: Kernel, device: Device, afresh: bool = False) -> Timing:
    """The cached timing, or a new one. Raises `OpenCLUnavailable` if the kernel cannot be timed."""
    cache_file = _cache_file(kernel, device)
    try:
        with cache_file.with_suffix(".lock").open("a") as lock:
            with suppress(OSError):  # runs that start together wait for one timing, and do not disturb it
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not afresh:
                with suppress(TypeError):
                    return Timing(**read_json(cache_file))
            timing = _measured(kernel, device)
            with suppress(OSError):
                write_json(cache_file, timing._asdict(), durable=False)
            return timing
    except OSError as error:
        raise OpenCLUnavailable(f"it could not be timed ({error})") from None


def _cache_file(kernel: Kernel, device: Device) -> Path:
    """The timing's file. Its name depends on the machine, its drivers, the device and the kernel sources."""
    sources = sorted(Path(str(resources.files("oligarch.kernels_cl"))).rglob("*.cl"))
    digest = hashlib.sha256(repr((device.name, device.index, device.width)).encode())
    for source in sources:
        digest.update(source.read_bytes())
    device_list = memo_path()
    return device_list.with_name(f"{device_list.stem}-{kernel}-{digest.hexdigest()[:12]}.json")


def _measured(kernel: Kernel, device: Device) -> Timing:
    logging.getLogger("oligarch").info(
        "Timing the kernel `%s` on %s, once for this machine.", kernel, device.name
    )
    arguments = ["-m", "oligarch.tools.benchmarks.device_timing", kernel]
    variables = {"OLIGARCH_DEVICE": str(device.index)}
    answers, last_error = ask_child(arguments, "timing:", _TIMEOUT_SECONDS, variables)
    if answers:
        return Timing(*answers[0])
    raise OpenCLUnavailable(f"it could not be timed on {device.name} ({last_error})")
