"""Writing a run's checkpoints, snapshots, tracks and events, and deleting those that are not to be kept."""

import io
import math
from fractions import Fraction

from oligarch.daemon.logs import log
from oligarch.state import run_folder, tables
from oligarch.state.config import Config
from oligarch.state.host import DRAFTS, write_atomically
from oligarch.state.records import Checkpoint, State
from oligarch.state.run_folder import (
    CHECKPOINT_SUFFIX,
    SNAPSHOT_SUFFIX,
    RunFolder,
    SavedFile,
    write_checkpoint,
    write_snapshot,
)
from oligarch.state.spreadsheet import write_csv

_DAMAGED_KEPT = 3


class RunWriter:
    """Writes to a run folder whose lock the caller holds.

    The snapshots and tracks up to a checkpoint's time are written before the checkpoint, so none goes
    missing.
    """

    def __init__(self, folder: RunFolder, config: Config) -> None:
        self._folder = folder
        self._config = config
        self._every = Fraction(repr(config.output.every.to("yr")))  # so that 3 times 0.1 yr is 0.3 yr
        self._checkpoints: list[SavedFile] = []
        self._snapshots: list[SavedFile] = []
        self._events_written: int | None = None
        self._tracks: tables.Tracks | None = None
        self._thinning = False
        self.saved: Checkpoint | None = None
        """The newest checkpoint."""

    def rewind(self, newest: tuple[SavedFile, Checkpoint] | None) -> None:
        """Remove all files that are later than the checkpoint that the run starts from."""
        folder = self._folder
        folder.checkpoint_folder.mkdir(exist_ok=True)
        folder.snapshot_folder.mkdir(exist_ok=True)
        for draft in folder.path.glob(DRAFTS):
            draft.unlink(missing_ok=True)
        for file in folder.checkpoint_files():
            if newest and file > newest[0]:
                self._set_aside(file)
        for file in folder.snapshot_files():
            if not newest or file.time > newest[0].time:
                file.path.unlink()
        self._checkpoints, snapshots = folder.checkpoint_files(), folder.snapshot_files()
        self._snapshots = _keep_only(snapshots, run_folder.thinned(snapshots, self._config.output.keep))
        if newest:
            self.saved = newest[1]
            self._write_events(self.saved.shown)
            self._tracks = tables.Tracks.of(folder, self.saved)
        else:
            (folder.path / tables.TRACKS).unlink(missing_ok=True)

    def _set_aside(self, file: SavedFile) -> None:
        damaged = self._folder.path / "damaged"
        damaged.mkdir(exist_ok=True)
        for old in run_folder.listed(damaged, CHECKPOINT_SUFFIX)[: 1 - _DAMAGED_KEPT]:
            old.path.unlink()
        file.path.replace(damaged / file.path.name)
        log.info("Moved %s to damaged/.", file.path.name)

    def note(self, state: State) -> None:
        """Update the planets' tracks after a complete step. They are written with the next checkpoint."""
        assert self._tracks
        self._tracks.note(state)

    def has_landed_at(self, time: float) -> bool:
        return bool(self.saved and self.saved.landed and self.saved.landed.time >= time)

    def first_output(self, time: float) -> int:
        """The number of the first output at or after `time`."""
        number = math.floor(Fraction(time) / self._every)
        return number if self.output_time(number) >= time else number + 1

    def output_time(self, number: int) -> float:
        return float(number * self._every)

    def next_output(self, number: int) -> int:
        """The first output after `number` that would be kept, as a snapshot or a milestone."""
        spacing = min(self._spacings())
        return (number // spacing + 1) * spacing

    def _spacings(self) -> tuple[int, int]:
        return (
            run_folder.output_spacing(self._snapshots, self._config.output.keep),
            run_folder.output_spacing(self._checkpoints, self._config.checkpoint.milestones),
        )

    def is_milestone(self, number: int) -> bool:
        return number % self._spacings()[1] == 0

    def snapshot(self, state: State, number: int) -> None:
        file = run_folder.named(self._folder.snapshot_folder, state.time, number, SNAPSHOT_SUFFIX)
        if self._snapshots and self._snapshots[-1].time == file.time:
            return
        write_snapshot(file.path, state, drafts=self._folder.path)
        files = [*self._snapshots, file]
        self._snapshots = _keep_only(files, run_folder.thinned(files, self._config.output.keep))
        if len(self._snapshots) < len(files) and not self._thinning:
            self._thinning = True
            log.warning("Past output.keep = %d snapshots, they are thinned evenly.", self._config.output.keep)

    def save(self, checkpoint: Checkpoint, milestone: int | None = None) -> None:
        """Write `checkpoint`, unless the newest one is as late and as complete."""
        state, settings = checkpoint.shown, self._config.checkpoint
        if self.saved and state.time <= self.saved.shown.time:
            if state.time < self.saved.shown.time or not checkpoint.landed:
                return
            if (numbered := self._checkpoints[-1].output) is not None:
                milestone = numbered
        file = run_folder.named(self._folder.checkpoint_folder, state.time, milestone, CHECKPOINT_SUFFIX)
        self._write_events(state)
        self._tracks = self._tracks or tables.Tracks.of(self._folder, checkpoint)
        self._tracks.note(checkpoint.state)
        self._tracks.write(self._folder)
        write_checkpoint(file.path, checkpoint, drafts=self._folder.path)
        self.saved = checkpoint
        distinct = [*(old for old in self._checkpoints if old.time != file.time), file]
        wanted = {*distinct[-settings.keep :], *run_folder.thinned(distinct, settings.milestones)}
        self._checkpoints = _keep_only([*self._checkpoints, file], wanted)

    def _write_events(self, state: State) -> None:
        if len(state.events) != self._events_written:
            text = io.StringIO()
            write_csv(tables.events(state), text)
            write_atomically(self._folder.path / "events.csv", text.getvalue().encode())
            self._events_written = len(state.events)


def _keep_only(files: list[SavedFile], wanted: set[SavedFile]) -> list[SavedFile]:
    """Delete the files that are not wanted, and list the rest."""
    for file in files:
        if file not in wanted:
            file.path.unlink(missing_ok=True)
    return [file for file in dict.fromkeys(files) if file in wanted]
