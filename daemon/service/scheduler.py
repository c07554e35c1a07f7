"""Working through a queue of runs, each in a process of its own. The service and ensembles both use it.

All persistent state is in the run folders, and a run is live while its lock is held. So a new scheduler
continues where a killed one stopped, and takes over the processes that it had started.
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
from oligarch.daemon.service.shares import core_shares, device_share
from oligarch.daemon.watch import PAUSED
from oligarch.kernels_cl.devices import DeviceInfo, OpenCLUnavailable, survey
from oligarch.state.errors import OligarchError
from oligarch.state.host import Lock, is_locked, read_json
from oligarch.state.run_folder import RunFolder

MAX_CRASHES = 5
"""A run fails once its process has died this many times with no new checkpoint in between."""

TICK_SECONDS = 0.2
_PAUSE_TIMEOUT_SECONDS = 30


@dataclass
class _Job:
    folder: RunFolder
    cores: int
    device: int | None = None
    scheduled: bool = False
    """Started by a scheduler, rather than by hand."""
    pausing: bool = False


class Scheduler:
    def __init__(self, cores: int, retire: Callable[[Path], object], own_sessions: bool) -> None:
        """`retire` must take a run out of the queue. It is called with the run's lock held, if it has one."""
        self._cores, self._retire, self._own_sessions = cores, retire, own_sessions
        self._live: dict[Path, _Job] = {}
        self._requested_cores: dict[Path, int] = {}
        """The cores that each run in the queue asks for; 0 lets the scheduler decide."""
        self._children: list[subprocess.Popen[bytes]] = []

    def tick(self, queue: Sequence[Path]) -> None:
        """Deal with the runs that have ended, and start waiting ones, first come first served."""
        self._children = [child for child in self._children if child.poll() is None]
        ended = {path for path, job in self._live.items() if not is_locked(job.folder.lock_file)}
        for path in ended:
            del self._live[path]
        self._requested_cores = {
            path: self._requested_cores[path] for path in queue if path in self._requested_cores
        }
        for path in queue:
            if path in ended or path not in self._requested_cores:
                self._update_run(path, watched=path in ended)

        waiting = [path for path in queue if path in self._requested_cores and path not in self._live]
        if waiting and not any(job.pausing for job in self._live.values()):
            free = self._cores - sum(job.cores for job in self._live.values())
            shares = core_shares((self._requested_cores[path] for path in waiting), free)
            for path, cores in zip(waiting, shares, strict=False):
                self._update_run(path, cores=cores)
            if not shares:
                self._make_room(max(self._requested_cores[waiting[0]], 1) - free)

    def pause(self) -> None:
        """Have the runs that a scheduler started checkpoint and exit, and wait for them."""
        folders = [job.folder for job in self._live.values() if job.scheduled]
        deadline = time.monotonic() + _PAUSE_TIMEOUT_SECONDS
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

    def _make_room(self, shortfall: int) -> None:
        """Pause runs that have cores to spare, to restart with fewer. Their results do not depend on it."""
        flexible = [
            job for path, job in self._live.items() if job.scheduled and self._requested_cores.get(path) == 0
        ]
        if sum(job.cores - 1 for job in flexible) < shortfall:
            return
        for job in sorted(flexible, key=lambda job: -job.cores):
            if shortfall > 0:
                shortfall -= job.cores - 1
                with suppress(OSError):
                    ask_to_stop(job.folder, PAUSED)
                    job.pausing = True

    def _update_run(self, path: Path, watched: bool = False, cores: int = 0) -> None:
        """Track a run if it is live, dequeue it if it is over, or else start it if given `cores`."""
        try:
            folder = RunFolder(path)
            threads = folder.config_table().get("threads")
            self._requested_cores[path] = (
                min(threads, self._cores) if isinstance(threads, int) and threads > 0 else 0
            )
            with claim(folder, timeout=0.05, wait_for_remote=False) as lock:
                if not self._should_start(folder, watched):
                    del self._requested_cores[path]
                    self._retire(path)
                elif cores:
                    self._start(folder, lock, cores)
        except Busy:
            share = read_json(folder.notes_file).get("share")
            by_hand = _Job(folder, self._requested_cores[path] or self._cores)
            self._live[path] = _Job(folder, **share, scheduled=True) if share else by_hand
        except (OligarchError, OSError) as error:
            log.warning("%s is taken out of the queue: %s", path, error)
            self._requested_cores.pop(path, None)
            self._retire(path)

    def _start(self, folder: RunFolder, lock: Lock, cores: int) -> None:
        device = self._device(folder)
        note(folder, state="running", pid=None, share={"cores": cores, "device": device})
        arguments = ["resume", str(folder.path), "--threads", str(cores)]
        environment = {} if device is None else {"OLIGARCH_DEVICE": str(device)}
        child = spawn(arguments, lock, folder.console_file, self._own_sessions, environment)
        self._children.append(child)
        self._live[folder.path] = _Job(folder, cores, device, scheduled=True)
        log.info("Started %s as process %d, threads = %d.", folder.path, child.pid, cores)

    def _should_start(self, folder: RunFolder, watched: bool) -> bool:
        """Whether a run with no process should get one. `watched`: this scheduler saw its last one end."""
        notes = read_json(folder.notes_file)
        state, reason = notes.get("state", "queued"), notes.get("reason", "")
        if state == "running":
            reached = folder.reached()
            crashes = 1 + (notes.get("crashes", 0) if reached == notes.get("crashed_at") else 0)
            log.warning("The process of %s has died (%d of %d tries).", folder.path, crashes, MAX_CRASHES)
            state, reason = "queued", ""
            if crashes >= MAX_CRASHES:
                state, reason = "failed", f"its process died {MAX_CRASHES} times in a row; see console.log"
            note(folder, state=state, reason=reason, crashes=crashes, crashed_at=reached)
        # A signal while no scheduler was running is taken as a shutdown, and any other as a user's request.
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
