"""An OpenCL command queue, with named buffers that stay on the device from one launch to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oligarch.kernels_cl.devices.device import Device

Argument = str | int | float
"""A number, or the name of a buffer."""


class Channel:
    """For one thread at a time. Commands run in the order in which they are given."""

    def __init__(self, device: Device) -> None:
        self.device, context = device, device.context
        import pyopencl as cl

        self._cl, self._queue = cl, cl.CommandQueue(context)
        self._buffers: dict[str, Any] = {}
        self._kernels: dict[Any, Any] = {}
        self._pending: list[Any] = []

    def reserve(self, **numbers: int) -> None:
        """Size each named buffer for that many 8-byte numbers. A buffer that grows loses its content."""
        for name, count in numbers.items():
            if name not in self._buffers or self._buffers[name].size < 8 * count:
                size = 8 * (count + count // 4 + 1)
                self._buffers[name] = self._cl.Buffer(
                    self.device.context, self._cl.mem_flags.READ_WRITE, size
                )

    def send(self, **arrays: NDArray[Any]) -> None:
        """Copy the arrays to the buffers of the same names. They must not change before the next `wait`."""
        for name, array in arrays.items():
            self.reserve(**{name: array.size})
            self._copy(self._buffers[name], np.ascontiguousarray(array), array.nbytes)

    def fetch(self, **arrays: NDArray[Any]) -> None:
        """Copy the named buffers into the arrays, which are complete after the next `wait`."""
        for name, array in arrays.items():
            self._copy(array, self._buffers[name], array.nbytes)

    def fetch_leading_columns(self, name: str, array: NDArray[Any], length: int) -> None:
        """Like `fetch`, for `array[:, :length]` alone."""
        width, pitch, origin = length * array.strides[1], array.strides[:1], (0, 0)
        options = {
            "buffer_origin": origin,
            "host_origin": origin,
            "buffer_pitches": pitch,
            "host_pitches": pitch,
        }
        self._copy(array, self._buffers[name], width * len(array), region=(width, len(array)), **options)

    def _copy(self, destination: Any, source: Any, size: int, **options: Any) -> None:
        if size:
            self.device.traffic["bytes"] += size
            self._pending.append(
                self._cl.enqueue_copy(self._queue, destination, source, is_blocking=False, **options)
            )

    def launch(self, kernel: Any, items: int, group: int, arguments: Sequence[Argument]) -> None:
        """Run at least `items` work-items, in groups of `group`. Integers are passed as `long`."""
        if kernel not in self._kernels:  # a private copy, since a kernel object stores its arguments
            self._kernels[kernel] = self._cl.Kernel(kernel.program, kernel.function_name)
        instance = self._kernels[kernel]
        for position, argument in enumerate(arguments):
            kind = np.float64 if isinstance(argument, float) else np.int64
            instance.set_arg(
                position, self._buffers[argument] if isinstance(argument, str) else kind(argument)
            )
        if items:
            self.device.traffic["launches"] += 1
            self._cl.enqueue_nd_range_kernel(self._queue, instance, (group * -(-items // group),), (group,))

    def wait(self) -> None:
        self._queue.finish()
        self._pending.clear()
