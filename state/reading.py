"""A run folder as NumPy tables."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from oligarch.state import tables
from oligarch.state.errors import InputError
from oligarch.state.folder import RunFolder
from oligarch.state.records import PARTICLE, State
from oligarch.state.tables import Table
from oligarch.state.text import likely
from oligarch.state.units import Quantity

TABLES = ("bodies", "planets", "events", "history", "swarm", "disk")
ALL = "all"
_ROUND_OFF = 1e-12
"""A snapshot this little after a requested time counts as being at it."""


def open_run(path: str | Path) -> "Run":
    """Read a run, finished or still going, as of its newest checkpoint. Open it again to see later ones."""
    return Run(RunFolder(path))


class Run:
    """A run up to one checkpoint. Each table is a structured array: `run.planets["mass_earth"]`."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.checkpoint = folder.newest_checkpoint()
        self.state = self.checkpoint.shown
        self.time = self.state.time
        self.config: dict[str, Any] = self.checkpoint.config

    @cached_property
    def bodies(self) -> Table:
        return self.table("bodies")

    @cached_property
    def planets(self) -> Table:
        return self.table("planets")

    @cached_property
    def events(self) -> Table:
        return self.table("events")

    @cached_property
    def history(self) -> Table:
        return self.table("history")

    @cached_property
    def swarm(self) -> Table:
        return self.table("swarm")

    @cached_property
    def disk(self) -> Table:
        return self.table("disk")

    def snapshots(self) -> Iterator[State]:
        """The saved states in time order, read one at a time. The last is `state`."""
        return self.folder.snapshots(self.checkpoint)

    def snapshot(self, at: float | str | None = None) -> State:
        """The last saved state not after `at`: years, or text such as "3 Myr"."""
        time = self._years(at)
        if time >= self.time:
            return self.state
        found = None
        for state in self.snapshots():
            if state.time > time:
                break
            found = state
        if found is None:
            raise InputError(f"{self.folder.path} has no snapshot at or before {time:g} yr")
        return found

    def table(self, name: str, at: float | str | None = None) -> Table:
        """A table as of the time `at`, by default the latest. "all" stacks every snapshot, with `time_yr`."""
        return tables.stacked(self.parts(name, at))

    def parts(self, name: str, at: float | str | None = None) -> Iterator[Table]:
        """The rows of `table` in pieces, so that a long table need not fit in memory."""
        if name not in TABLES:
            hint = f"did you mean {close}?" if (close := likely(name, TABLES)) else f"use {', '.join(TABLES)}"
            raise InputError(f"there is no table {name!r}; {hint}")
        end = self._years(None if at == ALL else at)
        if name == "events":
            events = tables.events(self.state)
            return iter([events[events["time_yr"] <= end]])
        if name == "history":
            self.snapshot(min(end, self.time))
            return (tables.history(state) for state in self.snapshots() if state.time <= end)
        if at != ALL:
            return iter([self.table_of(name, self.snapshot(at))])
        first = next(self.snapshots())
        kinds = any((state.bodies.kind == PARTICLE).any() for state in (first, self.state))
        return (tables.timed(self.table_of(name, state, kinds), state.time) for state in self.snapshots())

    def table_of(self, name: str, state: State, with_kind: bool | None = None) -> Table:
        """The bodies, planets, swarm or disk table of one of this run's states."""
        if name == "swarm":
            return tables.swarm(state, Quantity.parse(self.config["swarm"]["density"], "density").cgs)
        if name == "bodies":
            return tables.bodies(state, with_kind)
        return tables.planets(state) if name == "planets" else tables.disk(state)

    def _years(self, at: float | str | None) -> float:
        if at is None:
            return self.time
        time = Quantity.parse(at, "time").to("yr") if isinstance(at, str) else float(at)
        if not 0 <= time <= self.time * (1 + _ROUND_OFF):
            raise InputError(f"{time:g} yr is outside {self.folder.path}, which has reached {self.time:g} yr")
        return time * (1 + _ROUND_OFF)
