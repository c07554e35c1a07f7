"""Distinguishing the failure of an OpenCL device from any other error."""

import re
import sys

from oligarch.kernels_cl.devices.inventory import OpenCLUnavailable
from oligarch.state.errors import OligarchError


class DeviceFailed(OligarchError):
    """A device that ran the test kernel could not build or run a real one."""


def device_fault(error: Exception) -> str:
    """A one-line description of `error` if it came from an OpenCL driver, and otherwise an empty string."""
    from_driver = getattr(sys.modules.get("pyopencl"), "Error", OpenCLUnavailable)
    if not isinstance(error, from_driver | OpenCLUnavailable):
        return ""
    first, *build_log = str(error).strip().splitlines() or [type(error).__name__]
    first = " - ".join(dict.fromkeys(first.split(" - ")))  # pyopencl repeats itself
    compiler_error = next((line.strip() for line in build_log if re.search(r"\berror\b", line, re.I)), "")
    return f"{first}; {compiler_error[:200]}" if compiler_error else first
