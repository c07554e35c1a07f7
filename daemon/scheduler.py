"""Working through a queue of runs, each in a process of its own. The service and ensembles both use it.

All that must outlast the scheduler is in the run folders, and a run is live exactly while its lock is held.
So a new scheduler picks up where a killed one left off, and adopts the processes that it had started.
"""

import functools
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from oligarch.daemon.control import Busy, ask_to_stop, claim, note, spawn
from oligarch.daemon.logs import log
from oligarch.daemon.sharing import core_share, device_share
from oligarch.daemon.watch import PAUSED
from oligarch.kernels_cl.survey import DeviceInfo, OpenCLUnavailable, survey
from oligarch.state.errors import OligarchError
from oligarch.state.files import read_json
from oligarch.state.folder import RunFolder
from oligarch.state.locks import is_locked

TRIES = 5
"""A run fails once its process has died this many times with no new checkpoint in between."""

TICK_SECONDS = 0.2
_PAUSE_PATIENCE_SECONDS = 30


@dataclass
class _Job:
    folder: RunFolder
    cores: int
    device: int | None = None
    scheduled: bool = False
    """Started by a scheduler, rather than by hand."""
    flexible: bool = False
    """Its config leaves the number of cores open."""


class Scheduler:
    def __init__(self, cores: int, retire: Callable[[Path], None], own_sessions: bool) -> None:
        """`retire` must take a run out of the queue. It is called with the run's lock held, if it has one."""
        self._cores, self._retire, self._own_sessions = cores, retire, own_sessions
        self._live: dict[Path, _Job] = {}
        self._known: set[Path] = set()
        self._children: list[subprocess.Popen[bytes]] = []

    def tick(self, queue: Sequence[Path]) -> None:
        """Deal with the runs that have ended, and start waiting ones, first come first served."""
        self._children = [child for child in self._children if child.poll() is None]
        queued = set(queue)
        ended = [path for path, job in self._live.items() if not is_locked(job.folder.lock_file)]
        for path in ended:
            del self._live[path]
        for path in queue:
            if path in ended or path not in self._known:
                self._visit(path, queued, watched=path in ended)
        self._known = queued

        waiting = [path for path in queue if path in queued and path not in self._live]
        for place, path in enumerate(waiting):
            if self._free() <= 0 or not self._visit(path, queued, waiting=len(waiting) - place):
                self._make_room()
                break

    def pause(self) -> None:
        """Have the runs that a scheduler started checkpoint and exit, and wait for them."""
        folders = [job.folder for job in self._live.values() if job.scheduled]
        deadline = time.monotonic() + _PAUSE_PATIENCE_SECONDS
        while (
            live := [folder for folder in folders if is_locked(folder.lock_file)]
        ) and time.monotonic() < deadline:
            for folder in live:
                with suppress(OSError):
                    ask_to_stop(folder, PAUSED)
            time.sleep(0.05)
        for folder in folders:
            with suppress(OligarchError, OSError), claim(folder):
                notes = read_json(folder.notes_file)
                if notes.get("state") == "stopped" and _interrupted(notes.get("reason", "")):
                    note(folder, state="queued", reason="")

    def _free(self) -> int:
        return self._cores - sum(job.cores for job in self._live.values())

    def _make_room(self) -> None:
        """Pause the run with the most cores to spare. Its result does not depend on how many it has."""
        greedy = [job for job in self._live.values() if job.flexible and job.cores > 1]
        if greedy and self._free() <= 0:
            with suppress(OSError):
                ask_to_stop(max(greedy, key=lambda job: job.cores).folder, PAUSED)

    def _visit(self, path: Path, queued: set[Path], watched: bool = False, waiting: int = 0) -> bool:
        """Look at one run, and start it if it is the first of `waiting`. False if it must wait for cores."""
        try:
            folder = RunFolder(path)
            threads = folder.config_table().get("threads", 0)
            threads = threads if isinstance(threads, int) and threads > 0 else 0
            try:
                lock = claim(folder, patience=0.05)
            except Busy:
                self._adopt(path, folder, threads)
                return True
            with lock:
                if not self._due(folder, watched):
                    queued.discard(path)
                    self._retire(path)
                elif waiting:
                    if not (cores := core_share(threads, self._cores, self._free(), waiting)):
                        return False
                    job = _Job(folder, cores, self._device(folder), scheduled=True, flexible=not threads)
                    note(folder, state="running", pid=None, share={"cores": cores, "device": job.device})
                    arguments = ["resume", str(path), "--threads", str(cores)]
                    chosen = {} if job.device is None else {"OLIGARCH_DEVICE": str(job.device)}
                    child = spawn(arguments, lock, folder.console_file, self._own_sessions, chosen)
                    self._children.append(child)
                    self._live[path] = job
                    log.info("Started %s as process %d, threads = %d.", path, child.pid, cores)
        except (OligarchError, OSError) as error:
            log.warning("%s is taken out of the queue: %s", path, error)
            queued.discard(path)
            self._retire(path)
        return True

    def _adopt(self, path: Path, folder: RunFolder, threads: int) -> None:
        share = read_json(folder.notes_file).get("share")
        if share:
            self._live[path] = _Job(folder, share["cores"], share["device"], True, flexible=not threads)
        else:
            self._live[path] = _Job(folder, threads or self._cores)

    def _due(self, folder: RunFolder, watched: bool) -> bool:
        """Whether a run that has no process should get one. `watched`: its last one ended on our watch."""
        notes = read_json(folder.notes_file)
        state, reason = notes.get("state", "queued"), notes.get("reason", "")
        if state == "running":
            reached = max((file.time for file in folder.checkpoint_files()), default=0.0)
            crashes = 1 + (notes.get("crashes", 0) if reached == notes.get("crashed_at") else 0)
            log.warning("The process of %s has died (%d of %d tries).", folder.path, crashes, TRIES)
            state, reason = "queued", ""
            if crashes >= TRIES:
                state, reason = "failed", f"its process died {TRIES} times in a row; see console.log"
            note(folder, state=state, reason=reason, crashes=crashes, crashed_at=reached)
        # A signal while no scheduler was there is a shutdown; one under our eyes is someone's wish.
        elif state == "stopped" and (reason == PAUSED or (_interrupted(reason) and not watched)):
            state = "queued"
            note(folder, state=state, reason="")
        if state != "queued":
            log.info("%s has %s%s.", folder.path, state, f": {reason}" if reason else "")
        return bool(state == "queued")

    def _device(self, folder: RunFolder) -> int | None:
        if folder.config_table().get("backend") == "numba" or os.environ.get("OLIGARCH_DEVICE"):
            return None
        busy = [job.device for job in self._live.values()]
        return device_share(self._devices, busy, read_json(folder.notes_file).get("device"))

    @functools.cached_property
    def _devices(self) -> list[DeviceInfo]:
        try:
            return survey()
        except OpenCLUnavailable:
            return []


def _interrupted(reason: str) -> bool:
    return reason == PAUSED or reason.startswith("SIG")
