"""Run as a child process: list the OpenCL devices, then launch a kernel on each from a given index on.

It prints one line of JSON for the list and one for each result, so the parent can tell which device crashed.
"""

import json
import sys
from typing import Any

from oligarch.kernels_cl.devices.pocl_wheel import set_target

_SOURCE = """
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
__kernel void root(__global REAL *x) { *x = sqrt(*x); }
"""
"""REAL is a full vector, since a driver that mistakes the processor may still run scalar code correctly."""


def all_devices() -> list[Any]:
    """The devices of every platform, in the order that gives them their indices."""
    import pyopencl as cl

    try:
        platforms = cl.get_platforms()
    except cl.Error:
        return []
    devices = []
    for platform in platforms:
        try:
            devices += platform.get_devices()
        except cl.Error:
            continue
    return devices


def context_for(device: Any) -> Any:
    """A context in which to build for `device`. The trial and the run both make theirs here."""
    import pyopencl as cl

    set_target(device)
    return cl.Context([device])


def _describe(device: Any) -> dict[str, Any]:
    import pyopencl as cl

    gpu = bool(device.type & cl.device_type.GPU)
    return {
        "name": device.name.strip(),
        "platform": device.platform.name.strip(),
        "gpu": gpu,
        "width": 1 if gpu else max(1, device.native_vector_width_double),
    }


def _fault(device: Any) -> str:
    """Why the device cannot be used, or an empty string if it works."""
    import numpy as np
    import pyopencl as cl

    if "cl_khr_fp64" not in device.extensions:
        return "it has no float64"
    width = _describe(device)["width"]
    real = f"double{width}" if width > 1 else "double"
    given = np.arange(2.0, 2 + width)
    result = np.empty(width)
    try:
        context = context_for(device)
        queue = cl.CommandQueue(context)
        buffer = cl.Buffer(context, cl.mem_flags.COPY_HOST_PTR, hostbuf=given)
        cl.Program(context, _SOURCE).build([f"-DREAL={real}", "-w"]).root(queue, (1,), None, buffer)
        cl.enqueue_copy(queue, result, buffer)
    except cl.Error as error:
        return explained(str(error))
    correct = np.allclose(result, np.sqrt(given), rtol=1e-15, atol=0)
    return "" if correct else "a test kernel gave the wrong answer"


def explained(failure: str) -> str:
    """The cause of a failure, from a driver's message in which the compiler's error comes far down."""
    if "unknown target CPU" in failure:
        return "its compiler is too old for this processor; for OpenCL, install a newer driver"
    lines = failure.splitlines() or ["the driver gave no reason"]
    return "a test kernel failed: " + next((line for line in lines if "error:" in line), lines[0])


def main(first: int) -> None:
    devices = all_devices()
    print("trial:", json.dumps([_describe(device) for device in devices]), flush=True)
    for device in devices[first:]:
        print("trial:", json.dumps(_fault(device)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
