"""Listing the OpenCL devices, and testing each in a child process, since a broken driver can abort."""

import functools
import hashlib
import importlib.util
import json
import os
import platform
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from oligarch.kernels_cl.cache import cache_folder
from oligarch.kernels_cl.devices import pocl_wheel, trial
from oligarch.kernels_cl.devices.child import ask_child
from oligarch.state.errors import OligarchError

_TIMEOUT_SECONDS = 120
_DRIVER_VARIABLES = ("OCL_", "OPENCL_", "POCL_", "LD_", "CUDA_VISIBLE", "ROCR_VISIBLE", "GPU_DEVICE", "ZE_")
_SET_BY_US = ("POCL_CACHE_DIR", "POCL_MAX_PTHREAD_COUNT")


class OpenCLUnavailable(OligarchError):
    """There is no OpenCL device that can run the kernels."""


@dataclass(frozen=True)
class DeviceInfo:
    index: int
    name: str
    platform: str
    gpu: bool
    width: int
    """Its native vector width, in doubles."""
    fault: str
    """Why it cannot be used; empty if it can."""


def survey(refresh: bool = False) -> list[DeviceInfo]:
    """Every device, with the reason why it cannot be used, if any.

    The list is cached on disk for this machine if no test kernel failed. Such a failure may be transient, so
    it is cached only for this process.
    """
    cache_file = memo_path()
    if refresh:
        _run_trial.cache_clear()
    else:
        with suppress(OSError, ValueError, TypeError):
            return [DeviceInfo(**entry) for entry in json.loads(cache_file.read_text(encoding="utf-8"))]
    try:
        devices = _try_devices(cache_file)
    except OSError as error:
        raise OpenCLUnavailable(f"the devices could not be tried: {error}") from None
    with suppress(OSError):
        cache_file.unlink(missing_ok=True)
        if devices and not any("test kernel" in device.fault for device in devices):
            draft = cache_file.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps([asdict(device) for device in devices]), encoding="utf-8")
            draft.replace(cache_file)
    return devices


def memo_path() -> Path:
    """The file that caches the device list. Its name is a hash of everything that the list depends on."""
    pyopencl = importlib.util.find_spec("pyopencl")
    if pyopencl is None or pyopencl.origin is None:
        raise OpenCLUnavailable("pyopencl is not installed")
    files = [
        Path(trial.__file__),
        Path(pocl_wheel.__file__),
        Path(pyopencl.origin),
        *Path(pyopencl.origin).parent.glob(".libs/*"),
        *Path("/etc/OpenCL/vendors").glob("*.icd"),
    ]
    facts = [
        platform.node(),
        _linker(),
        sorted((str(file), file.stat().st_mtime) for file in files if file.exists()),
        sorted(
            (name, value)
            for name, value in os.environ.items()
            if name.startswith(_DRIVER_VARIABLES) and name not in _SET_BY_US
        ),
    ]
    return kernel_folder("devices") / f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:20]}.json"


def kernel_folder(name: str) -> Path:
    """A folder of the cache. Unlike numba, OpenCL drivers cannot do without one."""
    if folder := cache_folder(name):
        return folder
    raise OpenCLUnavailable("there is no folder with room for its kernels")


def _try_devices(cache_file: Path) -> list[DeviceInfo]:
    faults: list[str] = []
    while True:
        answers, last_error = _run_trial(cache_file, first=len(faults))
        if not answers:
            raise OpenCLUnavailable(f"OpenCL could not start: {last_error}")
        described, *results = answers
        faults += results
        if len(faults) < len(described):
            faults.append(f"a test kernel crashed ({last_error}){_linker_advice(last_error)}")
        if len(faults) >= len(described):
            return [DeviceInfo(index, **entry, fault=faults[index]) for index, entry in enumerate(described)]


def _linker() -> str | None:
    """The `ld` that PoCL would find. Unlike Python, it searches nowhere if PATH is unset."""
    return shutil.which("ld", path=os.environ.get("PATH", ""))


def _linker_advice(last_error: str) -> str:
    """PoCL links each kernel with the system's `ld`, against libgcc and libc, and aborts if it cannot."""
    if "linking" not in last_error:
        return ""
    cause = "the linker (ld) failed" if _linker() else "there is no linker (ld) on the PATH"
    return f"; {cause}: install gcc and the C library's development files (on Debian, gcc and libc6-dev)"


@functools.cache
def _run_trial(cache_file: Path, first: int) -> tuple[list[Any], str]:
    """Test the devices from index `first` on. Returns the child's answers and its last line of errors."""
    # The kernel cache starts empty, since a kernel that was linked earlier would hide a missing linker.
    with tempfile.TemporaryDirectory(dir=cache_file.parent, ignore_cleanup_errors=True) as scratch:
        variables = {"POCL_CACHE_DIR": scratch, "XDG_CACHE_HOME": scratch, "PYOPENCL_NO_CACHE": "1"}
        return ask_child([trial.__file__, str(first)], "trial:", _TIMEOUT_SECONDS, variables, scratch)
