"""Finding an OpenCL device that works, and building programs for it."""

from oligarch.kernels_cl.devices.channel import Argument, Channel
from oligarch.kernels_cl.devices.device import (
    Device,
    device_of,
    find_device,
    macros_of,
    preferred,
    refuse_if_forked,
)
from oligarch.kernels_cl.devices.faults import DeviceFailed, device_fault
from oligarch.kernels_cl.devices.inventory import DeviceInfo, OpenCLUnavailable, survey
from oligarch.kernels_cl.devices.timing import Kernel, Timing, timing_of

__all__ = [
    "Argument",
    "Channel",
    "Device",
    "DeviceFailed",
    "DeviceInfo",
    "Kernel",
    "OpenCLUnavailable",
    "Timing",
    "device_fault",
    "device_of",
    "find_device",
    "macros_of",
    "preferred",
    "refuse_if_forked",
    "survey",
    "timing_of",
]
