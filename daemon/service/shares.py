"""How cores and OpenCL devices are divided among runs."""

from collections import Counter
from collections.abc import Iterable, Sequence

from oligarch.kernels_cl.devices import DeviceInfo


def core_shares(requests: Iterable[int], free: int) -> list[int]:
    """Cores for as many runs from the head of a queue as fit. Those that request 0 share the rest."""
    admitted: list[int] = []
    for request in requests:
        if max(request, 1) > free:
            break
        admitted.append(request)
        free -= max(request, 1)
    flexible = admitted.count(0)
    spare = (free // flexible + (place < free % flexible) for place in range(flexible))
    return [request or 1 + next(spare) for request in admitted]


def device_share(devices: Sequence[DeviceInfo], busy: Iterable[int | None], before: str | None) -> int | None:
    """The index of the least busy GPU, or None to leave the choice to the run.

    A run goes back to the model of device that it was on `before`, to stay bit-exact.
    """
    working = [device for device in devices if not device.fault]
    choices = [device for device in working if device.name == before]
    choices = choices or [device for device in working if device.gpu]
    load = Counter(busy)
    return min((device.index for device in choices), key=lambda index: load[index], default=None)
