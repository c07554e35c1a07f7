"""`oligarch devices`: list, test and time the OpenCL devices."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oligarch.tools.terminal import options

if TYPE_CHECKING:
    from oligarch.kernels_cl.devices import DeviceInfo

_KERNELS = {
    "swarm": "the swarm's step",
    "direct": "forces among many planets",
    "small": "test particles",
}


def command(
    as_json: options.AsJson = False,
    retime: Annotated[bool, typer.Option("--retime", help="Time the kernels again, for new runs.")] = False,
) -> None:
    """Test every OpenCL device again, and show its timings and where `auto` would run each kernel.

    The first timing compiles every kernel, which takes a minute or two.
    """
    from oligarch.kernels_cl.devices import OpenCLUnavailable, preferred, survey

    devices: list[DeviceInfo] = []
    chosen, reason = None, ""
    try:
        devices = survey(refresh=True)
        chosen = preferred(devices)
    except OpenCLUnavailable as error:
        reason = str(error)

    timings: dict[int, dict[str, Any]] = {}
    for device in devices:
        if not as_json:
            kind = "GPU" if device.gpu else f"CPU, {device.width} doubles per vector"
            verdict = f"unusable: {device.fault}" if device.fault else "works"
            print(f"{device.index}  {device.name} ({device.platform}; {kind}): {verdict}", flush=True)
        timings[device.index] = device_timings = {}
        for kernel in () if device.fault else _KERNELS:
            device_timings[kernel] = _time_kernel(kernel, device, retime)
            if not as_json:
                print(
                    f"   {kernel:6}  {_KERNELS[kernel]:25}  {_format_timing(device_timings[kernel])}",
                    flush=True,
                )

    on_device = (
        [k for k, timing in timings[chosen.index].items() if timing["backend"] == "opencl"] if chosen else []
    )
    if chosen and not on_device:
        reason = f"device {chosen.index} is not clearly faster at any kernel"
    if as_json:
        answer = {
            "backend": "opencl" if on_device else "numba",
            "device": chosen.index if chosen else None,
            "reason": reason,
            "devices": [asdict(device) | {"timings": timings[device.index]} for device in devices],
        }
        print(json.dumps(answer, indent=2))
    elif chosen and on_device:
        print(
            f"backend=auto uses numba, and device {chosen.index} "
            f"for large problems of: {', '.join(on_device)}."
        )
    else:
        print(f"backend=auto uses numba: {reason}.")


def _time_kernel(kernel: Any, device: "DeviceInfo", retime: bool) -> dict[str, Any]:
    from oligarch.kernels_cl.devices import OpenCLUnavailable, device_of, timing_of

    try:
        timing = timing_of(kernel, device_of(device, 1), retime)
    except OpenCLUnavailable as error:
        return {"backend": "numba", "fault": str(error)}
    backend = "opencl" if timing.favours_device else "numba"
    return {"backend": backend, "opencl_s": timing.opencl, "numba_s": timing.numba, "threads": timing.threads}


def _format_timing(timing: dict[str, Any]) -> str:
    if "fault" in timing:
        return f"numba, since {timing['fault']}"
    threads = "1 thread" if timing["threads"] == 1 else f"{timing['threads']} threads"
    times = (
        f"{1e3 * timing['opencl_s']:.1f} ms, against {1e3 * timing['numba_s']:.1f} ms in numba on {threads}"
    )
    return f"{times}: {timing['backend']}"
