"""Launching the OpenCL kernel for test particles (tracers and swarm particles)."""

import numpy as np

from oligarch.kernels_cl.devices import Device
from oligarch.state.records import Floats

_FILES = " ".join(
    f"test_particles/{name}"
    for name in ("common", "kepler", "extrapolation", "encounter", "external", "step")
)
_GPU_ITEMS = 8192
_CPU_TILE = 256

GPU_COST_LIMIT = (200.0, 256)
CPU_COST_LIMIT = (5000.0, 2)
"""The cost after which a work-item ends its launch, and the number of work-items that may each spend that
much.

More work-items than that share the same total. One unit of cost in a close encounter takes 7 microseconds on
a CPU device. A single work-item of a GPU may take a hundred times as long, and a display driver is reset
after two seconds.
"""


class TestParticleKernel:
    """A table of test particles on a device. Each work-item advances one tile of it by many steps."""

    SETTINGS = (
        "relativity",
        "tolerance",
        "ejection_distance",
        "has_damping",
        "has_push",
        "field_start",
        "field_spacing",
    )
    """The first members of `Settings` in common.cl, in order."""

    def __init__(
        self,
        device: Device,
        table: Floats,
        field: Floats,
        settings: dict[str, float],
        totals: Floats,
        macros: dict[str, int | float | str],
    ) -> None:
        """`totals` receives the sums over the particles. `macros` holds the numba code's constants."""
        self._width = width = min(device.width, 8)  # tables are padded to eight columns
        self._sweep, self._gather = (
            device.kernel(_FILES, name, WIDTH=width, **macros) for name in ("sweep", "gather")
        )
        import pyopencl as cl

        self._cl, self._queue, self._context, self._totals = cl, device.queue, device.context, totals
        self._traffic, columns = device.traffic, table.shape[1]
        tile = width * -(-columns // (width * _GPU_ITEMS)) if device.gpu else _CPU_TILE
        # One size of work-group for every count, because PoCL compiles again for each new one.
        largest = self._sweep.get_work_group_info(
            cl.kernel_work_group_info.WORK_GROUP_SIZE, self._queue.device
        )
        self._group = min(32 if device.gpu else 1, largest)
        self._items = self._group * -(-columns // (tile * self._group))
        cost_limit, full_cost_items = GPU_COST_LIMIT if device.gpu else CPU_COST_LIMIT
        cost = cost_limit * min(1.0, full_cost_items / self._items)
        values = [*(settings[name] for name in self.SETTINGS), len(field), columns, tile, cost]
        self._settings = self._upload(np.array(values, dtype=np.float64))
        self._table = self._upload(table)
        self._field = self._upload(field if len(field) else np.zeros(1))
        self._sums = self._upload(np.zeros((len(totals), self._items * width)))
        self._pauses = self._upload(np.zeros((self._items, 10 + 2 * width)))  # `Pause` in common.cl
        self._gathered = self._upload(totals)
        self._trajectory: object = None
        self._shape = (0, 0)
        self._sweep.set_scalar_arg_dtypes([*[None] * 6, np.int32, np.int32, np.int64, np.int32])
        self._gather.set_scalar_arg_dtypes([None, None, np.int32])

    def _upload(self, array: Floats) -> object:
        flags = self._cl.mem_flags
        self._traffic["bytes"] += array.nbytes
        return self._cl.Buffer(self._context, flags.READ_WRITE | flags.COPY_HOST_PTR, hostbuf=array)

    def launch(self, trajectory: Floats | None, stop: int) -> None:
        """Advance towards pass `stop` for a limited cost, along a new `trajectory`. With None, resume along
        the previous one."""
        copy, queue, uploaded = self._cl.enqueue_copy, self._queue, None
        if trajectory is not None and self._trajectory is None:
            self._trajectory, self._shape = self._upload(trajectory), (len(trajectory), trajectory.shape[2])
        elif trajectory is not None:
            uploaded = copy(queue, self._trajectory, trajectory, is_blocking=False)
            self._traffic["bytes"] += trajectory.nbytes
        buffers = (self._settings, self._table, self._trajectory, self._field, self._sums, self._pauses)
        self._sweep(queue, (self._items,), (self._group,), *buffers, *self._shape, stop, trajectory is None)
        self._gather(queue, (len(self._totals),), (1,), self._sums, self._gathered, self._items)
        copy(queue, self._totals, self._gathered)
        self._traffic.update(launches=2, bytes=self._totals.nbytes)
        if uploaded:
            uploaded.wait()

    def read(self, table: Floats) -> None:
        self._cl.enqueue_copy(self._queue, table, self._table)
        self._traffic["bytes"] += table.nbytes

    def write(self, table: Floats) -> None:
        self._cl.enqueue_copy(self._queue, self._table, table)
        self._traffic["bytes"] += table.nbytes
