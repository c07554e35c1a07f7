"""The choice of an OpenCL device, and the programs built for it."""

import functools
import os
import threading
import warnings
from collections import Counter
from importlib import import_module, resources
from types import ModuleType
from typing import Any

from oligarch.kernels_cl.devices.inventory import DeviceInfo, OpenCLUnavailable, kernel_folder, survey
from oligarch.kernels_cl.devices.signals import signals_preserved
from oligarch.kernels_cl.devices.trial import all_devices, context_for
from oligarch.state.errors import InputError

WIDTHS = (1, 2, 4, 8, 16)
"""The allowed vector widths, in doubles."""

_start_lock = threading.RLock()
"""Starting OpenCL and building programs change the environment and the signal handlers for a while."""
_started_in: set[int] = set()
"""The ID of the process that started OpenCL, if one has. A forked child inherits it."""


def refuse_if_forked() -> None:
    """Raise in a forked child: a driver's threads do not survive a fork, so it would wait for ever."""
    if _started_in - {os.getpid()}:
        raise OpenCLUnavailable(
            "this process was forked after its parent started OpenCL; "
            'start workers with multiprocessing.get_context("spawn")'
        )


class Device:
    """A device that is known to work. OpenCL starts only when its context or a kernel is first asked for.

    PoCL starts once per process, so the thread limit of the first device to be used holds for all.
    """

    def __init__(self, info: DeviceInfo, width: int, threads: int) -> None:
        self.name = info.name
        self.gpu = info.gpu
        self.width = width
        self.work_group_size = 32 if info.gpu or width == 1 else 1
        """The work-group size. A CPU driver balances its load by whole groups only, and a GPU runs 32
        work-items in lockstep. Width 1 on a CPU is for testing the GPU's code."""
        self.index = info.index
        self.traffic: Counter[str] = Counter()
        """The "launches" so far, and the "bytes" copied either way."""
        self._context: Any = None
        self._threads = threads
        self._programs: dict[tuple[str, ...], Any] = {}
        self._kernels: dict[tuple[Any, ...], Any] = {}

    @property
    def context(self) -> Any:
        refuse_if_forked()
        with _start_lock:
            self._context = self._context or self._start()
        return self._context

    def _start(self) -> Any:
        os.environ["POCL_CACHE_DIR"] = str(kernel_folder("pocl"))
        os.environ["POCL_MAX_PTHREAD_COUNT"] = str(self._threads)
        os.environ["PYOPENCL_NO_CACHE"] = "1"  # it needs a writable home, and drivers keep their own
        _started_in.add(os.getpid())
        with signals_preserved():
            _import_pyopencl()
            found = all_devices()[self.index : self.index + 1]
            if found and found[0].name.strip() == self.name:
                return context_for(found[0])
        survey(refresh=True)
        raise OpenCLUnavailable(f"{self.name} has gone")

    @functools.cached_property
    def queue(self) -> Any:
        context = self.context
        import pyopencl as cl

        return cl.CommandQueue(context)

    def kernel(self, files: str, name: str, **defines: int | float | str) -> Any:
        """The kernel `name`, built from `vector.cl` and `files` with the macros `defines`.

        `files` is a space-separated list of paths within `kernels_cl`, without the suffix `.cl`.
        """
        key = (files, name, *defines.items())
        with _start_lock:
            if key not in self._kernels:
                options = [f"-D{macro}={value}" for macro, value in ({"WIDTH": self.width} | defines).items()]
                program = self._program(files, options)
                import pyopencl as cl

                self._kernels[key] = cl.Kernel(program, name)
        return self._kernels[key]

    def _program(self, stem: str, options: list[str]) -> Any:
        key = (stem, *options)
        if key not in self._programs:
            context = self.context
            import pyopencl as cl

            folder = resources.files("oligarch.kernels_cl")
            texts = [
                (folder / f"{part}.cl").read_text(encoding="utf-8") for part in ["vector", *stem.split()]
            ]
            with signals_preserved():
                self._programs[key] = cl.Program(context, "\n#line 1\n".join(texts)).build([*options, "-w"])
        return self._programs[key]


def macros_of(*modules: ModuleType) -> dict[str, int | float | str]:
    """The modules' constants as OpenCL macros of the same names. A tuple becomes a list of arguments."""
    macros: dict[str, int | float | str] = {}
    for module in modules:
        for name, value in vars(module).items():
            if type(value) in (int, float) and name != "WIDTH":
                macros[name] = value
            elif type(value) is tuple and all(type(term) is float for term in value):
                macros[name] = ",".join(map(repr, value))
    return macros


def _import_pyopencl() -> None:
    """Import pyopencl with its cache redirected to ours.

    Version 2024.1 opens a database in the home folder whatever its settings, and warns about it.
    """
    home = os.environ.get("XDG_CACHE_HOME")
    os.environ["XDG_CACHE_HOME"] = str(kernel_folder("pyopencl"))
    try:
        with warnings.catch_warnings(action="ignore"):
            import_module("pyopencl.invoker")
    finally:
        del os.environ["XDG_CACHE_HOME"]
        if home is not None:
            os.environ["XDG_CACHE_HOME"] = home


def preferred(devices: list[DeviceInfo]) -> DeviceInfo:
    """The device that `OLIGARCH_DEVICE` names, else the first working GPU, else the first that works."""
    if not devices:
        if drivers := os.environ.get("OCL_ICD_VENDORS"):
            raise OpenCLUnavailable(f"no OpenCL platform was found with OCL_ICD_VENDORS set to {drivers}")
        raise OpenCLUnavailable("no OpenCL platform with a device is installed")
    if requested := os.environ.get("OLIGARCH_DEVICE"):
        devices = [device for device in devices if str(device.index) == requested]
        if not devices:
            raise InputError(f"OLIGARCH_DEVICE={requested} is not an index listed by `oligarch devices`")
    working = [device for device in devices if not device.fault]
    if not working:
        raise OpenCLUnavailable("; ".join(f"{device.name}: {device.fault}" for device in devices))
    return max(working, key=lambda device: device.gpu)


def find_device(threads: int) -> Device:
    """The preferred device, limited to `threads` cores if it is PoCL's. Raises `OpenCLUnavailable`."""
    refuse_if_forked()
    return device_of(preferred(survey()), threads)


def device_of(info: DeviceInfo, threads: int) -> Device:
    width = os.environ.get("OLIGARCH_CL_WIDTH") or str(info.width)
    if width not in map(str, WIDTHS):
        raise InputError(f"OLIGARCH_CL_WIDTH={width} must be one of {', '.join(map(str, WIDTHS))}")
    return _shared_device(info, int(width), threads)


_shared_device = functools.cache(Device)
