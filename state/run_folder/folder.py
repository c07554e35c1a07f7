"""Reading a run folder. Nothing here writes to it or executes code from it.

A run's "notes" are the content of its status.json: whether it is running, its process, and its progress.
"""

import logging
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from oligarch.state.errors import InputError
from oligarch.state.host import holder_elsewhere, is_locked, read_json, wait_for_heartbeats
from oligarch.state.records import Checkpoint, State
from oligarch.state.run_folder.checkpoints import UnreadableFile, read_checkpoint, read_snapshot
from oligarch.state.run_folder.migrations import upgraded_config
from oligarch.state.run_folder.overview import ERROR_FIELDS, summary
from oligarch.state.run_folder.retention import SavedFile, listed, stamp
from oligarch.state.units import Quantity

CHECKPOINT_SUFFIX = ".ckpt"
SNAPSHOT_SUFFIX = ".snap"
FIRST_BODIES = "start.bodies"
ANCESTRY = "ancestry.json"
KILLED = "its process was killed"

log = logging.getLogger("oligarch")


class RunFolder:
    """The files of one run. A damaged one is named in a warning on the `oligarch` logger, and skipped."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.config_file = self.path / "config.toml"
        self.checkpoint_folder = self.path / "checkpoints"
        self.snapshot_folder = self.path / "snapshots"
        self.log_file = self.path / "run.log"
        self.notes_file = self.path / "status.json"
        self.lock_file = self.path / "lock"
        self.stop_file = self.path / "stop"
        self.console_file = self.path / "console.log"
        if not self.config_file.is_file():
            problem = "it has no config.toml" if self.path.exists() else "it does not exist"
            raise InputError(f"{self.path} is not a run folder: {problem}")

    def config_table(self) -> dict[str, Any]:
        try:
            return upgraded_config(tomllib.loads(self.config_file.read_text(encoding="utf-8")))
        except (OSError, ValueError) as error:
            raise InputError(f"{self.config_file} cannot be read: {error}") from None

    def ancestry(self) -> list[dict[str, Any]]:
        """The forks that led to this run, earliest first: `parent`, `time_yr`, `state_hash`, `changes`."""
        return list(read_json(self.path / ANCESTRY).get("forks", []))

    def checkpoint_files(self) -> list[SavedFile]:
        return listed(self.checkpoint_folder, CHECKPOINT_SUFFIX)

    def reached(self) -> float:
        """The time in the name of the newest checkpoint; 0 if there is none."""
        return max((file.time for file in self.checkpoint_files()), default=0.0)

    def snapshot_files(self) -> list[SavedFile]:
        return listed(self.snapshot_folder, SNAPSHOT_SUFFIX)

    def newest_checkpoint(self, at: float = float("inf")) -> Checkpoint:
        """The last intact checkpoint not after `at` years. Raises InputError if there is none."""
        return self.newest_file(at)[1]

    def newest_file(self, at: float = float("inf")) -> tuple[SavedFile, Checkpoint]:
        files = self.checkpoint_files()
        problems: list[str] = []
        for file in reversed([file for file in files if file.time <= stamp(at)]):
            try:
                checkpoint = read_checkpoint(file.path)
            except UnreadableFile as error:
                if self.checkpoint_files() != files:  # a live run has replaced the file meanwhile
                    return self.newest_file(at)
                problems.append(str(error))
                continue
            for problem in problems:
                log.warning("%s. Using the earlier checkpoint %s.", problem, file.path.name)
            return file, checkpoint
        if problems:
            raise UnreadableFile("\n".join([f"{self.path} has no usable checkpoint:", *problems]))
        if files:
            raise InputError(f"the earliest checkpoint of {self.path} is at {files[0].time:g} yr")
        raise InputError(f"{self.path} has no checkpoint: the run has not started")

    def snapshots(self, checkpoint: Checkpoint | None = None) -> Iterator[State]:
        """The snapshots in time order, ending with the state of `checkpoint`, by default the newest.

        All but that last one come without events and plugin memory.
        """
        last = (checkpoint or self.newest_checkpoint()).shown
        for file in self.snapshot_files():
            if file.time < stamp(last.time):
                try:
                    yield read_snapshot(file.path)
                except UnreadableFile as error:
                    if file.path.exists():
                        log.warning("%s. It is left out.", error)
        yield last

    def notes(self) -> dict[str, Any]:
        """The content of status.json, with `state` corrected if the run's process has died. This is quick."""
        locked = is_locked(self.lock_file)
        notes = {"state": "stopped", "reason": ""} | read_json(self.notes_file)
        if notes["state"] == "running" and not locked and not is_locked(self.lock_file):
            notes |= read_json(self.notes_file)
            if notes["state"] == "running":
                other = holder_elsewhere(self.lock_file)
                return notes | {
                    "state": "stopped",
                    "reason": f"{other} has fallen silent" if other else KILLED,
                }
        return notes

    def status(self) -> dict[str, Any]:
        """`status --json`. A running run shows its present state, any other its newest checkpoint."""
        wait_for_heartbeats([self.lock_file])
        notes, config = self.notes(), self.config_table()
        until = Quantity.parse(config.get("until"), "time").to("yr")
        files = self.checkpoint_files()
        saved = files[-1].time if files else None
        complete = False
        if notes["state"] == "running" and "summary" in notes:
            shown = {"warnings": []} | notes["summary"]
        elif files:
            checkpoint = self.newest_checkpoint()
            shown, saved = summary(checkpoint), checkpoint.shown.time
            complete = checkpoint.landed is not None and saved >= until
        else:
            shown = _unstarted(config)
        state, reason = notes["state"], notes["reason"]
        if state in ("stopped", "finished"):
            state, reason = ("finished", "") if complete else ("stopped", reason)
        running = state == "running"
        return {
            "state": state,
            "reason": reason,
            **shown,
            "until_yr": until,
            "checkpoint_time_yr": saved,
            "host": notes.get("host") if running else None,
            "pid": notes.get("pid") if running else None,
            "time_left_s": notes.get("time_left_s") if running else None,
            "wall_time_s": notes.get("wall_time_s", 0.0),
            "timings_s": notes.get("timings_s", {}),
            "peak_memory_mb": notes.get("peak_memory_mb", 0.0),
            "ancestry": self.ancestry(),
        }


def brief(path: Path) -> dict[str, Any]:
    """A short status of a run, for lists of many runs. It opens no checkpoint."""
    try:
        notes = RunFolder(path).notes()
    except InputError:
        notes = {"state": "failed", "reason": "its folder has been moved or removed"}
    shown = notes.get("summary", {})
    return {
        "path": str(path),
        "state": notes["state"],
        "reason": notes["reason"],
        "time_yr": shown.get("time_yr", 0.0),
        "state_hash": shown.get("state_hash"),
        "bodies": shown.get("bodies", 0),
        "largest_mass_earth": shown.get("largest_mass_earth", 0.0),
        "time_left_s": notes.get("time_left_s") if notes["state"] == "running" else None,
    }


def _unstarted(config: dict[str, Any]) -> dict[str, Any]:
    return {
        "time_yr": 0.0,
        "state_hash": None,
        "backend": config.get("backend"),
        "plugins": {slot: name for slot, name in config.get("plugins", {}).items() if isinstance(name, str)},
        "disk_mass_msun": None,
        "bodies": 0,
        "largest_mass_earth": 0.0,
        "planets": [],
        "errors": dict.fromkeys(ERROR_FIELDS),
        "warnings": [],
    }
