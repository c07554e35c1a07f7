"""A run folder as NumPy tables."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from oligarch.state.errors import InputError
from oligarch.state.frames import Frame
from oligarch.state.records import PARTICLE, State
from oligarch.state.run_folder import RunFolder, read_snapshot, stamp
from oligarch.state.tables import states
from oligarch.state.tables.states import Table
from oligarch.state.tables.tracks import Tracks
from oligarch.state.text import likely
from oligarch.state.units import Quantity

OF_ONE_TIME = ("bodies", "planets", "swarm", "disk", "dust")
TABLES = (*OF_ONE_TIME, "events", "history", "tracks", "planetesimals")
ALL = "all"
_ROUND_OFF = 1e-12
"""A snapshot that is later than a requested time by less than this fraction counts as being at it."""

log = logging.getLogger("oligarch")


def open_run(path: str | Path) -> "Run":
    """Read a run, finished or still going, as of its newest checkpoint. Open it again to see later ones."""
    return Run(RunFolder(path))


def _frame(elements: str, table: str) -> Frame:
    if table == "tracks":
        raise InputError("the table tracks is always in Jacobi elements; planets and bodies have a choice")
    if table not in ("bodies", "planets"):
        raise InputError(f"the table {table} has no orbital elements; planets and bodies have")
    frames: tuple[Frame, ...] = get_args(Frame)
    for frame in frames:
        if frame == elements.strip().lower():
            return frame
    raise InputError(f"there are no {elements!r} elements; use {', '.join(frames)}")


def _read_if_intact(snapshot: Path) -> State | None:
    try:
        return read_snapshot(snapshot)
    except InputError as error:
        if snapshot.exists():  # or else a live run has thinned it out
            log.warning("%s. It is left out.", error)
        return None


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

    @cached_property
    def dust(self) -> Table:
        return self.table("dust")

    @cached_property
    def planetesimals(self) -> Table:
        return self.table("planetesimals")

    @cached_property
    def tracks(self) -> Table:
        return Tracks.of(self.folder, self.checkpoint).table(self.state)

    def snapshots(self) -> Iterator[State]:
        """The saved states in time order, read one at a time. The last is `state`."""
        return self.folder.snapshots(self.checkpoint)

    def snapshot(self, at: float | str | None = None) -> State:
        """The last saved state not after `at`: years, or text such as "3 Myr"."""
        time = self._years(at)
        if time >= self.time:
            return self.state
        for file in reversed(self.folder.snapshot_files()):
            if file.time <= stamp(time) and (state := _read_if_intact(file.path)) and state.time <= time:
                return state
        raise InputError(f"{self.folder.path} has no snapshot at or before {time:g} yr")

    def table(self, name: str, at: float | str | None = None, elements: str | None = None) -> Table:
        """A table as of the time `at`, by default the latest. "all" stacks every snapshot, with `time_yr`.

        `elements` is the frame of a, e and i: heliocentric, jacobi or barycentric. It adds them to `bodies`.
        """
        return states.stacked(self.parts(name, at, elements))

    def parts(self, name: str, at: float | str | None = None, elements: str | None = None) -> Iterator[Table]:
        """The rows of `table` in pieces, so that a long table need not fit in memory."""
        if name not in TABLES:
            hint = f"did you mean {close}?" if (close := likely(name, TABLES)) else f"use {', '.join(TABLES)}"
            raise InputError(f"there is no table {name!r}; {hint}")
        frame = None if elements is None else _frame(elements, name)
        end = self._years(None if at == ALL else at)
        if name in ("events", "tracks"):
            rows = states.events(self.state) if name == "events" else self.tracks
            return iter([rows[rows["time_yr"] <= end]])
        if name == "history":
            self.snapshot(min(end, self.time))
            return (states.history(state) for state in self.snapshots() if state.time <= end)
        if name == "planetesimals":
            return iter([states.planetesimals(self.snapshot(None if at == ALL else at))])
        if at != ALL:
            return iter([self.table_of(name, self.snapshot(at), frame=frame)])
        first = next(self.snapshots())
        kinds = any((state.bodies.kind == PARTICLE).any() for state in (first, self.state))
        return (
            states.timed(self.table_of(name, state, kinds, frame), state.time) for state in self.snapshots()
        )

    def table_of(
        self, name: str, state: State, with_kind: bool | None = None, frame: Frame | None = None
    ) -> Table:
        """A table in `OF_ONE_TIME` for one of this run's states."""
        if name == "swarm":
            return states.swarm(state, Quantity.parse(self.config["swarm"]["density"], "density").cgs)
        if name == "bodies":
            return states.bodies(state, with_kind, frame)
        if name == "planets":
            return states.planets(state, frame or "heliocentric")
        return states.disk(state) if name == "disk" else states.dust(state)

    def _years(self, at: float | str | None) -> float:
        if at is None:
            return self.time
        time = Quantity.parse(at, "time").to("yr") if isinstance(at, str) else float(at)
        if not 0 <= time <= self.time * (1 + _ROUND_OFF):
            raise InputError(f"{time:g} yr is outside {self.folder.path}, which has reached {self.time:g} yr")
        return time * (1 + _ROUND_OFF)
