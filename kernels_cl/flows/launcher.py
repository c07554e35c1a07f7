"""Launcher of the kernels for the flows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

from oligarch.kernels_cl.devices import Argument, Channel
from oligarch.state.records import Floats, Ints

_NOTE_ROWS = 6
"""Those that flows.cl lists."""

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


class Numbers(NamedTuple):
    """Those of `Step` in common.cl, in order."""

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


class Found(NamedTuple):
    """The arrays that come back, each with the annulus as its first axis."""

    sums: Floats
    solution: Floats
    event_count: Ints
    events: NDArray[Any]
    energies: Floats


class FlowKernel:
    """Works on the rates that a `RateKernel` has left on the same channel."""

    def __init__(self, channel: Channel, macros: Mapping[str, int | float | str]) -> None:
        """`macros` name the method's rows and constants."""
        self._channel, self._team = channel, channel.device.team
        self._macros = {**macros, "WIDTH": 1, "TEAM": self._team, "NOTE_ROWS": _NOTE_ROWS}
        self._tables: dict[str, Floats] = {}

    def keep(self, **tables: Floats) -> None:
        """Send those of the tables that the device does not have yet. They must never change."""
        self._channel.send(**{name: new for name, new in tables.items() if self._tables.get(name) is not new})
        self._tables = tables

    def launch(self, numbers: Numbers, targets: int, found: Found, **arrays: Floats) -> None:
        """Fill `found`. `arrays` are `dt` and `span`, and the batches' `old_number` and `old_mass`."""
        channel, annuli = self._channel, len(found.sums)
        channel.send(**arrays)
        matrices = dict.fromkeys(
            ("transfer", "kept", "shed", "matrices"), annuli * numbers.bins * numbers.columns
        )
        channel.reserve(**matrices, **{name: array.nbytes // 8 for name, array in found._asdict().items()})
        channel.reserve(
            partial=self._team * found.sums.size,
            notes=targets * _NOTE_ROWS * numbers.padded,
            drawn=targets,
            stiff=annuli * numbers.bins,
        )

        def launch(name: str, *further: Argument) -> None:
            kernel = channel.device.kernel("flows/common flows/flows flows/implicit", name, **self._macros)
            arguments = (*_ARRAYS, *_INDICES, *numbers, *_FLOWS, *further)
            channel.launch(kernel, annuli * self._team, self._team, arguments)

        launch("gather_flows", "partial", "notes", "drawn", "events", "energies", "event_count")
        launch("solve_annuli", "solution", "old_number", "old_mass", "matrices", "stiff")
        launch("import_kept", "solution")
        channel.fetch(sums=found.sums, solution=found.solution, event_count=found.event_count)
        channel.wait()
        channel.fetch_starts("events", found.events, int(found.event_count.max()))
        channel.fetch_starts("energies", found.energies, int(found.event_count.max()))
        channel.wait()
