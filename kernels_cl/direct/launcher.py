"""Launcher of the direct-summation kernels."""

from collections.abc import Sequence

import numpy as np

from oligarch.kernels_cl.devices import Device
from oligarch.state.records import Floats


class DirectKernel:
    """A kernel of `direct.cl`, bound to the first `count` columns of a table.

    Each call copies the rows `reads` to the device, runs the kernel, and fills the rows `writes`.
    """

    def __init__(
        self,
        device: Device,
        name: str,
        table: Floats,
        count: int,
        reads: Sequence[int],
        writes: Sequence[int],
        constants: Sequence[float] = (),
    ) -> None:
        program, self._queue = device.kernel("direct/direct", name).program, device.queue
        import pyopencl as cl

        self._kernel = cl.Kernel(program, name)  # not shared, since a kernel stores its arguments
        # The work-group size does not depend on `count`, because PoCL recompiles for each new size.
        info = cl.kernel_work_group_info.WORK_GROUP_SIZE
        self._group_size = min(
            64 if device.gpu else 2, self._kernel.get_work_group_info(info, self._queue.device)
        )
        block = self._group_size * device.width
        stride = block * -(-count // block)
        self._traffic = device.traffic
        self._n_work_items = stride // device.width
        self._table, self._reads, self._writes = table[:, :count], list(reads), list(writes)
        self._host_input, self._host_output = np.zeros((len(reads), stride)), np.zeros((len(writes), stride))
        self._input = cl.Buffer(device.context, cl.mem_flags.READ_ONLY, self._host_input.nbytes)
        self._output = cl.Buffer(device.context, cl.mem_flags.WRITE_ONLY, self._host_output.nbytes)
        scalars = map(np.float64, constants)
        self._kernel.set_args(np.int32(count), np.int32(stride), self._input, self._output, *scalars)

    def __call__(self) -> None:
        import pyopencl as cl

        count = self._table.shape[1]
        self._host_input[:, :count] = self._table[self._reads]
        uploaded = cl.enqueue_copy(self._queue, self._input, self._host_input, is_blocking=False)
        cl.enqueue_nd_range_kernel(self._queue, self._kernel, (self._n_work_items,), (self._group_size,))
        cl.enqueue_copy(self._queue, self._host_output, self._output)
        uploaded.wait()
        self._traffic.update(launches=1, bytes=self._host_input.nbytes + self._host_output.nbytes)
        self._table[self._writes] = self._host_output[:, :count]
