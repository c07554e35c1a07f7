"""`oligarch devices`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oligarch.tools.terminal import options

if TYPE_CHECKING:
    from oligarch.kernels_cl.devices import DeviceInfo

_ABOUT = {
    "swarm": "the swarm's step",
    "direct": "forces among many planets",
    "small": "tracers and particles",
}


def command(
    as_json: options.AsJson = False,
    retime: Annotated[bool, typer.Option("--retime", help="Time the kernels again, for new runs.")] = False,
) -> None:
    """Try every OpenCL device afresh, and show its timings and where `auto` would run each kernel.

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
        timings[device.index] = found = {}
        for kernel in () if device.fault else _ABOUT:
            found[kernel] = _timed(kernel, device, retime)
            if not as_json:
                print(f"   {kernel:6}  {_ABOUT[kernel]:25}  {_described(found[kernel])}", flush=True)

    taken = (
        [k for k, timing in timings[chosen.index].items() if timing["backend"] == "opencl"] if chosen else []
    )
    if chosen and not taken:
        reason = f"device {chosen.index} is not clearly faster at any kernel"
    if as_json:
        answer = {
            "backend": "opencl" if taken else "numba",
            "device": chosen.index if chosen else None,
            "reason": reason,
            "devices": [asdict(device) | {"timings": timings[device.index]} for device in devices],
        }
        print(json.dumps(answer, indent=2))
    elif chosen and taken:
        print(
            f"backend=auto uses numba, and device {chosen.index} for large problems of: {', '.join(taken)}."
        )
    else:
        print(f"backend=auto uses numba: {reason}.")


def _timed(kernel: Any, device: "DeviceInfo", afresh: bool) -> dict[str, Any]:
    from oligarch.kernels_cl.devices import OpenCLUnavailable, device_of, timing_of

    try:
        timing = timing_of(kernel, device_of(device, 1), afresh)
    except OpenCLUnavailable as error:
        return {"backend": "numba", "fault": str(error)}
    backend = "opencl" if timing.favours_device else "numba"
    return {"backend": backend, "opencl_s": timing.opencl, "numba_s": timing.numba, "threads": timing.threads}


def _described(timing: dict[str, Any]) -> str:
    if "fault" in timing:
        return f"numba, since {timing['fault']}"
    threads = "1 thread" if timing["threads"] == 1 else f"{timing['threads']} threads"
    times = (
        f"{1e3 * timing['opencl_s']:.1f} ms, against {1e3 * timing['numba_s']:.1f} ms in numba on {threads}"
    )
    return f"{times}: {timing['backend']}"
