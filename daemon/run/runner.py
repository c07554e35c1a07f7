"""The run loop: it advances a run from its newest checkpoint until the end time, or until it must stop."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from oligarch.daemon.logs import log, logging_to, trim
from oligarch.daemon.run.configs import runnable
from oligarch.daemon.run.ensemble_backend import agreed
from oligarch.daemon.run.plugin_files import keep_copies
from oligarch.daemon.run.progress import Progress, ProgressMeter
from oligarch.daemon.run.writer import RunWriter
from oligarch.daemon.watch import Stopped, Watch
from oligarch.state.config import config_from
from oligarch.state.errors import OligarchError
from oligarch.state.host import read_json, write_json
from oligarch.state.records import Checkpoint, State
from oligarch.state.run_folder import FIRST_BODIES, RunFolder, largest_mass, read_first_bodies, summary

if TYPE_CHECKING:
    from oligarch.engine.simulation import Simulation

_SHOW_SECONDS = 0.25
_NOTE_SECONDS = (1.0, 10.0)
"""The interval between updates of status.json: the first value at the start, the second in a long run."""


class Runner:
    """Advances a run in this process. The caller holds the folder's lock, as `watch.lock`."""

    def __init__(
        self,
        folder: RunFolder,
        watch: Watch,
        threads: int | None = None,
        show: Callable[[Progress], None] = lambda progress: None,
    ) -> None:
        self._folder, self._watch, self._threads, self._show = folder, watch, threads, show
        self._notes = read_json(folder.notes_file)
        self._meter = ProgressMeter(self._notes, watch.started)
        self._simulation: Simulation | None = None
        self._writer: RunWriter | None = None
        self._writing = threading.RLock()
        self._next_show = self._next_note = 0.0
        self._ended = False
        self._logged: set[str] = set()
        self.state, self.reason = "running", ""

    def run(self, after_last_resort: Callable[[], None] = lambda: None) -> None:
        """Run until finished or stopped, as `state` then says. If the run fails, raise the cause.

        If the main thread does not respond to a stop request, as while it compiles, the thread of `watch`
        saves the last complete step, calls `after_last_resort` and ends the process.
        """

        def last_resort() -> None:
            self._writing.acquire()  # and keep it, so that the main thread writes no more
            if self._ended:
                self._writing.release()
                threading.Event().wait()  # the main thread has ended the run after all, and will exit
            self._end("stopped", self._watch.reason)
            after_last_resort()

        self._watch.stop_file, self._watch.last_resort = self._folder.stop_file, last_resort
        with logging_to(self._folder.log_file):
            try:
                self._note()
                self._evolve(*self._begin())
            except Stopped as stop:
                self._end("stopped", str(stop))
            except Exception as error:
                known = isinstance(error, OligarchError)
                log.info("The cause of the failure:", exc_info=True)
                self._end("failed", str(error) if known else f"{type(error).__name__}: {error}")
                raise
            else:
                self._end("finished", "")

    def _begin(self) -> tuple["Simulation", RunWriter]:
        folder = self._folder
        config = config_from(folder.config_table())
        newest = folder.newest_file() if folder.checkpoint_files() else None
        usable = runnable(folder, config, newest and newest[1])
        if self._threads:
            usable = usable.model_copy(update={"threads": self._threads})
        writer = RunWriter(folder, usable)
        with self._writing_to_disk("checkpoints"):
            keep_copies(folder.path, config)
            writer.rewind(newest)
            self._writer = writer

        from oligarch.engine.compiled.choices import choosing_with
        from oligarch.engine.simulation import Simulation

        with choosing_with(partial(agreed, folder.path)):
            if newest:
                # An earlier process has logged these notices. Warnings are logged again.
                self._logged |= {*newest[1].state.notices.values(), *newest[1].shown.notices.values()}
                simulation = Simulation.from_checkpoint(newest[1], usable)
            else:
                first = folder.path / FIRST_BODIES
                simulation = Simulation(usable, read_first_bodies(first) if first.exists() else None)
        _log_backend(simulation, writer.saved)
        with self._writing_to_disk("checkpoints"):
            if not newest:
                writer.save(simulation.checkpoint(), milestone=0)
            self._simulation = simulation
        return simulation, writer

    def _evolve(self, simulation: "Simulation", writer: RunWriter) -> None:
        assert writer.saved
        until = simulation.config.until.to("yr")
        interval = simulation.config.checkpoint.every.to("s")
        due = time.monotonic() + interval
        number = writer.first_output(writer.saved.shown.time)
        landed = writer.saved.landed

        def land(at: float) -> State:
            return landed if landed and landed.time == at else simulation.state_at(at, self._poll)

        while not writer.has_landed_at(until):
            self._poll()
            output_time = writer.output_time(number)
            if output_time <= until and output_time < simulation.next_time:
                landed = land(output_time)
                with self._writing_to_disk("snapshots"):
                    writer.snapshot(landed, number)
                if writer.is_milestone(number):
                    self._save(landed, number)
                number = writer.next_output(number)
            elif simulation.next_time > until:
                self._save(land(until))
            else:
                simulation.step(self._poll)
                with self._writing, self._meter.timing("tracks"):
                    writer.note(simulation.state)
                self._meter.record_step(simulation.time)
                if time.monotonic() >= due:
                    self._save()
                    due = time.monotonic() + interval

    def _poll(self) -> None:
        self._watch.check()
        if self._simulation:
            self._log_messages(self._simulation.state)
        now = time.monotonic()
        if now >= self._next_show and (simulation := self._simulation):
            self._next_show = now + _SHOW_SECONDS
            state, until = simulation.state, simulation.config.until.to("yr")
            left = self._meter.seconds_left(until)
            self._show(Progress(state.time, until, len(state.bodies), largest_mass(state), left))
            if now >= self._next_note:
                self._note()
                trim(self._folder.console_file)
                shortest, longest = _NOTE_SECONDS
                pause = min(max((now - self._watch.started) / 100, shortest), longest)
                self._next_note = now + max(pause, 100 * (time.monotonic() - now))

    @contextmanager
    def _writing_to_disk(self, component: str) -> Iterator[None]:
        """Guard a write. If it fails, as on a full disk, the run stops and can be resumed later."""
        with self._writing, self._meter.timing(component):
            if lock_loss := self._watch.lock_loss():
                raise Stopped(lock_loss)
            try:
                yield
            except OSError as error:
                raise Stopped(f"cannot write {error.filename}: {error.strerror}") from error

    def _save(self, landed: State | None = None, milestone: int | None = None) -> None:
        if (simulation := self._simulation) and (writer := self._writer):
            with self._writing_to_disk("checkpoints"):
                before = writer.saved
                writer.save(simulation.checkpoint(landed), milestone)
            if writer.saved and writer.saved is not before:
                state = writer.saved.shown
                facts = state.time, len(state.bodies), largest_mass(state)
                log.info("Checkpoint at %.9g yr: %d bodies, the largest of %.4g Earth masses.", *facts)

    def _end(self, state: str, reason: str) -> None:
        with self._writing:
            if lock_loss := self._watch.lock_loss():
                self.state, self.reason, self._ended = "stopped", lock_loss, True
                self._watch.close()
                return
            try:
                self._save()
            except (Stopped, OligarchError) as error:
                if not reason.startswith("cannot write") and str(error) != reason:
                    reason = f"{reason}; {error}"
            self.state, self.reason, self._ended = state, reason, True
            notes = self._note()
            log.info("%s%s.", state.capitalize(), f": {reason}" if reason else "")
            costs = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in notes["timings_s"].items())
            log.info(
                "Wall time %.2f s (%s), peak memory %.0f MB.",
                notes["wall_time_s"],
                costs,
                notes["peak_memory_mb"],
            )
            self._watch.close()

    def _note(self) -> dict[str, Any]:
        """Refresh status.json. Only checkpoints matter, so the run goes on if this cannot be written."""
        with self._writing, self._meter.timing("status"):
            simulation, running = self._simulation, self.state == "running"
            notes = self._notes | self._meter.totals(simulation.timings if simulation else {})
            notes |= {"state": self.state, "reason": self.reason}
            notes |= {"host": socket.gethostname(), "pid": os.getpid()}
            shown = self._writer.saved if self._writer else None
            if simulation and shown and running:
                notes["time_left_s"] = self._meter.seconds_left(simulation.config.until.to("yr"))
                shown = simulation.checkpoint() if simulation.time > shown.shown.time else shown
            if shown:
                notes |= {"summary": summary(shown), "device": shown.device}
                self._log_messages(shown.shown)
            with suppress(OSError):
                if not self._watch.lock_loss():
                    write_json(self._folder.notes_file, notes, durable=not running)
            return notes

    def _log_messages(self, state: State) -> None:
        """Log each notice and warning of `state` that has not been logged yet."""
        for lines, write_log in ((state.notices, log.info), (state.warnings, log.warning)):
            for line in lines.values():
                if line not in self._logged:
                    self._logged.add(line)
                    write_log("%s", line)


def _log_backend(simulation: "Simulation", start: Checkpoint | None) -> None:
    """Log the backend, and warn if a change of backend ends bit-exact agreement with an uninterrupted run."""
    backend = simulation.backend
    origin = f"Resuming at {start.shown.time:.9g} yr" if start else "Starting"
    log.info("%s on %s (%s), threads = %d.", origin, backend.name, backend.device, backend.threads)
    if start:
        before = _backend_label(start.backend, start.device, start.config.get("backend", "auto"))
        now = _backend_label(backend.name, backend.device, backend.requested)
        if backend.opencl and backend.requested == "auto" != start.config.get("backend", "auto"):
            now = f"auto, which may choose {backend.opencl.name}"
        if before != now:
            log.warning(
                "The run was on %s and goes on with %s. Bit-exactness with an unbroken run ends here, "
                "at %.9g yr.",
                before,
                now,
                start.state.time,
            )


def _backend_label(name: str, device: str, requested: str) -> str:
    if name == "numba":
        return name
    return f"{name} ({device}{', with numba for small problems' if requested == 'auto' else ''})"
