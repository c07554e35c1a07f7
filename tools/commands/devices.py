"""`oligarch devices`."""

import json
from dataclasses import asdict

from oligarch.tools import options


def command(as_json: options.AsJson = False) -> None:
    """Try every OpenCL device afresh, and show which backend `auto` would use."""
    from oligarch.kernels_cl.devices import preferred
    from oligarch.kernels_cl.survey import DeviceInfo, OpenCLUnavailable, survey

    devices: list[DeviceInfo] = []
    chosen, reason = None, ""
    try:
        devices = survey(refresh=True)
        chosen = preferred(devices)
    except OpenCLUnavailable as error:
        reason = str(error)

    if as_json:
        answer = {
            "backend": "opencl" if chosen else "numba",
            "device": chosen.index if chosen else None,
            "reason": reason,
            "devices": [asdict(device) for device in devices],
        }
        print(json.dumps(answer, indent=2))
        return
    for device in devices:
        kind = "GPU" if device.gpu else f"CPU, {device.width} doubles per vector"
        verdict = f"unusable: {device.fault}" if device.fault else "works"
        print(f"{device.index}  {device.name} ({device.platform}; {kind}): {verdict}")
    if chosen:
        print(f"backend=auto uses opencl on device {chosen.index}, and numba for small problems.")
    else:
        print(f"backend=auto uses numba: {reason}.")
