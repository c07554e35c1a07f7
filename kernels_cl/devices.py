"""The choice of an OpenCL device, and the programs built for it."""

import functools
import os
from importlib import resources
from typing import Any

from oligarch.kernels_cl.cache import cache_folder
from oligarch.kernels_cl.signals import signals_preserved
from oligarch.kernels_cl.survey import DeviceInfo, OpenCLUnavailable, survey
from oligarch.kernels_cl.trial import all_devices
from oligarch.state.errors import InputError, OligarchError

WIDTHS = (1, 2, 4, 8, 16)


class Device:
    """A device that is known to work. OpenCL starts only when its context or a kernel is first asked for.

    PoCL starts once per process, so the thread limit of the first device to be used holds for all.
    """

    def __init__(self, info: DeviceInfo, width: int, threads: int) -> None:
        self.name = info.name
        self.gpu = info.gpu
        self.width = width
        self._index = info.index
        self._threads = threads
        self._programs: dict[tuple[str, ...], Any] = {}
        self._kernels: dict[tuple[Any, ...], Any] = {}

    @functools.cached_property
    def context(self) -> Any:
        os.environ["POCL_CACHE_DIR"] = str(cache_folder("pocl"))
        os.environ["POCL_MAX_PTHREAD_COUNT"] = str(self._threads)
        os.environ["PYOPENCL_NO_CACHE"] = "1"  # it needs a writable home, and drivers keep their own
        with signals_preserved():
            import pyopencl as cl

            found = all_devices()[self._index : self._index + 1]
            if found and found[0].name.strip() == self.name:
                return cl.Context(found)
        survey(refresh=True)
        raise OligarchError(f"The OpenCL device {self.name} has gone. Start again to use what is there now.")

    @functools.cached_property
    def queue(self) -> Any:
        context = self.context
        import pyopencl as cl

        return cl.CommandQueue(context)

    def kernel(self, file: str, name: str, **defines: int | float | str) -> Any:
        """The kernel `name`, built with the given macros from `vector.cl` and the files listed in `file`."""
        key = (file, name, *defines.items())
        if key not in self._kernels:
            options = [f"-D{macro}={value}" for macro, value in ({"WIDTH": self.width} | defines).items()]
            program = self._program(file.removesuffix(".cl"), options)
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


def preferred(devices: list[DeviceInfo]) -> DeviceInfo:
    """The device that `OLIGARCH_DEVICE` names, else the first working GPU, else the first that works."""
    if not devices:
        raise OpenCLUnavailable("no OpenCL platform with a device is installed")
    if wanted := os.environ.get("OLIGARCH_DEVICE"):
        devices = [device for device in devices if str(device.index) == wanted]
        if not devices:
            raise InputError(f"OLIGARCH_DEVICE={wanted} is not an index listed by `oligarch devices`")
    working = [device for device in devices if not device.fault]
    if not working:
        raise OpenCLUnavailable("; ".join(f"{device.name}: {device.fault}" for device in devices))
    return max(working, key=lambda device: device.gpu)


def find_device(threads: int) -> Device:
    """The preferred device, limited to `threads` cores if it is PoCL's. Raises `OpenCLUnavailable`."""
    info = preferred(survey())
    width = os.environ.get("OLIGARCH_CL_WIDTH") or str(info.width)
    if width not in map(str, WIDTHS):
        raise InputError(f"OLIGARCH_CL_WIDTH={width} must be one of {', '.join(map(str, WIDTHS))}")
    return _shared_device(info, int(width), threads)


_shared_device = functools.cache(Device)
