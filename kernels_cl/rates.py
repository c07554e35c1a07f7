"""Launcher of the pair-rate kernel."""

import numpy as np

from oligarch.kernels_cl import rate_layout
from oligarch.kernels_cl.devices import Device
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.state.constants import G

_MACROS = {name: value for name, value in vars(rate_layout).items() if name.isupper()}


def lane_count(device: Device) -> int:
    """Slots per work-item. The slot axis is padded to eight, so wider vectors would overrun it."""
    return min(device.width, 8)


def launch_rates(device: Device, pairs: Pairs, rates: Rates) -> None:
    """Fill `rates`. A CPU device works on the arrays in place; a GPU copies them."""
    kernel = device.kernel("rates.cl", "pair_rates", WIDTH=lane_count(device), **_MACROS)
    import pyopencl as cl

    flags = cl.mem_flags
    arrays = (
        pairs.targets,
        pairs.target_index,
        pairs.partners,
        pairs.groups,
        pairs.links,
        pairs.capture,
        pairs.sweep,
    )
    inputs = [
        cl.Buffer(device.context, flags.READ_ONLY | flags.USE_HOST_PTR, hostbuf=array) if array.size else None
        for array in arrays
    ]
    outputs = [
        cl.Buffer(device.context, flags.READ_WRITE | flags.USE_HOST_PTR, hostbuf=array) for array in rates
    ]
    slots, blocks = pairs.partners.shape[2], rates.on_targets.shape[1]
    numbers = (
        np.float64(pairs.star_mass),
        np.float64(pairs.distant_share),
        np.int64(slots),
        np.int64(pairs.sweep.shape[2]),
        np.float64(G),
    )
    # Work-items differ a lot in cost, and a CPU driver balances whole work-groups only.
    local_size = None if device.gpu else (1,)
    kernel(device.queue, (len(pairs.groups) * blocks,), local_size, *inputs, *numbers, *outputs)
    for array, buffer in zip(rates, outputs, strict=True):
        mapped, _ = cl.enqueue_map_buffer(
            device.queue, buffer, cl.map_flags.READ, 0, array.shape, array.dtype
        )
        mapped.base.release(device.queue)
    device.queue.finish()
