"""Finding an OpenCL device that works, and building programs for it."""

from oligarch.kernels_cl.devices.channel import Argument, Channel
from oligarch.kernels_cl.devices.child import ask_child
from oligarch.kernels_cl.devices.device import (
    Device,
    device_of,
    find_device,
    macros_of,
    preferred,
    refuse_if_forked,
)
from oligarch.kernels_cl.devices.faults import DeviceFailed, device_fault
from oligarch.kernels_cl.devices.inventory import DeviceInfo, OpenCLUnavailable, memo_path, survey

__all__ = [
    "Argument",
    "Channel",
    "Device",
    "DeviceFailed",
    "DeviceInfo",
    "OpenCLUnavailable",
    "ask_child",
    "device_fault",
    "device_of",
    "find_device",
    "macros_of",
    "memo_path",
    "preferred",
    "refuse_if_forked",
    "survey",
]
