"""Launches the OpenCL kernels that turn the swarm's collision rates into flows of mass between bins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

from oligarch.kernels_cl.devices import Argument, Channel
from oligarch.state.records import Floats, Ints

_NOTE_ROWS = 6
"""The number of rows in a target's scratch table, which flows.cl lists."""

_ARRAYS = (
    "targets",
    "partners",
    "hits",
    "on_partners",
    "edges",
    "outcome",
    "speed2_per_energy",
    "dt",
    "span",
)
_INDICES = ("target_index", "groups")
_FLOWS = ("transfer", "kept", "shed", "sums")


class StepScalars(NamedTuple):
    """The scalar fields of `Step` in common.cl, in order."""

    bins: int
    padded: int
    columns: int
    return_bins: int
    free_collide: bool
    entrained_collide: bool
    key: int
    spacing: float
    per_log: float
    passed_down: float


class FlowOutputs(NamedTuple):
    """The arrays that are copied back from the device, each with the annulus as its first axis."""

    sums: Floats
    solution: Floats
    event_count: Ints
    events: NDArray[Any]
    energies: Floats


class FlowKernel:
    """Works on the rates that a `RateKernel` has left on the same channel."""

    def __init__(self, channel: Channel, macros: Mapping[str, int | float | str]) -> None:
        """`macros` are the row indices and constants of the numba code."""
        self._channel, self._team = channel, channel.device.work_group_size
        self._macros = {**macros, "WIDTH": 1, "TEAM": self._team, "NOTE_ROWS": _NOTE_ROWS}
        self._tables: dict[str, Floats] = {}

    def send_tables(self, **tables: Floats) -> None:
        """Send those of the tables that the device does not have yet. They must never change."""
        self._channel.send(**{name: new for name, new in tables.items() if self._tables.get(name) is not new})
        self._tables = tables

    def launch(self, scalars: StepScalars, targets: int, outputs: FlowOutputs, **arrays: Floats) -> None:
        """Fill `outputs`. `arrays` are `dt` and `span`, and the batches' `old_number` and `old_mass`."""
        channel, annuli = self._channel, len(outputs.sums)
        channel.send(**arrays)
        matrices = dict.fromkeys(
            ("transfer", "kept", "shed", "matrices"), annuli * scalars.bins * scalars.columns
        )
        channel.reserve(**matrices, **{name: array.nbytes // 8 for name, array in outputs._asdict().items()})
        channel.reserve(
            partial=self._team * outputs.sums.size,
            notes=targets * _NOTE_ROWS * scalars.padded,
            drawn=targets,
            stiff=annuli * scalars.bins,
        )

        def launch(name: str, *further: Argument) -> None:
            kernel = channel.device.kernel("flows/common flows/flows flows/implicit", name, **self._macros)
            arguments = (*_ARRAYS, *_INDICES, *scalars, *_FLOWS, *further)
            channel.launch(kernel, annuli * self._team, self._team, arguments)

        launch("gather_flows", "partial", "notes", "drawn", "events", "energies", "event_count")
        launch("solve_annuli", "solution", "old_number", "old_mass", "matrices", "stiff")
        launch("import_kept", "solution")
        channel.fetch(sums=outputs.sums, solution=outputs.solution, event_count=outputs.event_count)
        channel.wait()
        channel.fetch_leading_columns("events", outputs.events, int(outputs.event_count.max()))
        channel.fetch_leading_columns("energies", outputs.energies, int(outputs.event_count.max()))
        channel.wait()
