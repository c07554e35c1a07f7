"""The per-user service and its queue. Both are controlled through files that only their owner can reach."""

import hashlib
import os
import socket
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import platformdirs

from oligarch.daemon.control import COMMAND, claim, reset_notes, spawn
from oligarch.daemon.logs import log, logging_to
from oligarch.daemon.service.scheduler import TICK_SECONDS, Scheduler
from oligarch.daemon.watch import Watch
from oligarch.state.errors import OligarchError
from oligarch.state.host import (
    DRAFTS,
    Lock,
    available_cores,
    is_locked,
    read_json,
    wait_for_heartbeats,
    write_json,
)
from oligarch.state.run_folder import RunFolder, brief

_RETIRED_KEPT = 200
_TIMEOUT_SECONDS = 60


class Service:
    """The queue is one small file for each run, named to sort by when it was submitted."""

    def __init__(self) -> None:
        base = os.environ.get("OLIGARCH_HOME") or platformdirs.user_state_dir("oligarch")
        self.home = Path(base).absolute() / "service"
        self.log_file = self.home / "service.log"
        self._queue, self._retired = self.home / "queue", self.home / "retired"
        self.lock_file, self._stop_file = self.home / "lock", self.home / "stop"
        self._notes_file = self.home / "service.json"
        self._paths: dict[str, Path] = {}

    def prepare(self) -> None:
        """Make the service's folder, closed to other users: whoever can queue a run can execute code."""
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            if self.home.stat().st_uid != os.getuid():
                raise OligarchError(f"{self.home} belongs to another user; set OLIGARCH_HOME to your own")
            self.home.chmod(0o700)
            self._queue.mkdir(mode=0o700, exist_ok=True)
            self._retired.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise OligarchError(f"cannot use {self.home} ({error.strerror}); set OLIGARCH_HOME") from None

    def is_running(self) -> bool:
        wait_for_heartbeats([self.lock_file])
        return is_locked(self.lock_file)

    def status(self) -> dict[str, Any]:
        running = self.is_running()
        notes = read_json(self._notes_file) if running else {}
        return {"running": running} | {key: notes.get(key) for key in ("host", "pid", "cores")}

    def briefs(self) -> list[dict[str, Any]]:
        """The runs that are queued or live, and the latest that have ended, in order of submission."""
        paths = self._listed(self._queue, self._retired)
        wait_for_heartbeats(path / "lock" for path in paths)
        return [brief(path) for path in paths]

    def submit(self, folder: RunFolder) -> None:
        self.prepare()
        path = folder.path.resolve()
        with claim(folder):
            reset_notes(folder, "queued")
            self.forget(path)
            write_json(self._queue / f"{time.time_ns():020d}-{_key(path)}.json", {"path": str(path)})

    def forget(self, path: Path) -> bool:
        """Take a run off the list. False if it was not on it."""
        entries = list(self.home.glob(f"*/*-{_key(path.resolve())}.json"))
        for entry in entries:
            for folder in (self._queue, self._retired):
                (folder / entry.name).unlink(missing_ok=True)
        return bool(entries)

    def take_lock(self) -> Lock | None:
        """The service's lock, or None if a service is already running."""
        self.prepare()
        if lock := Lock.take(self.lock_file, timeout=0.5):
            self._stop_file.unlink(missing_ok=True)
        return lock

    def start(self, lock: Lock, cores: int | None) -> None:
        """Start the service in the background, and wait until it is up."""
        console = self.home / "console.log"
        console.unlink(missing_ok=True)
        child = spawn(["daemon", "start", "--foreground", *_cores_option(cores)], lock, console)
        while read_json(self._notes_file).get("pid") != child.pid:
            if child.poll() is not None:
                raise OligarchError(f"the service ended at once; see {console}")
            time.sleep(0.05)

    def stop(self) -> bool:
        """Stop the service, and wait until its runs have checkpointed. False if it was not running."""
        was_running, deadline = self.is_running(), time.monotonic() + _TIMEOUT_SECONDS
        while self.is_running():
            if time.monotonic() > deadline:
                raise OligarchError(f"the service has not stopped in {_TIMEOUT_SECONDS} s")
            self._stop_file.touch()
            time.sleep(0.05)
        return was_running

    def serve(self, watch: Watch, cores: int | None) -> None:
        """Work through the queue until told to stop. The caller holds the lock."""
        cores = cores or available_cores()
        scheduler = Scheduler(cores, self._retire, own_sessions=True)
        watch.stop_file, watch.last_resort = self._stop_file, scheduler.pause
        os.chdir(self.home)  # the folder that it was started in may be removed
        for draft in self.home.glob(DRAFTS):
            draft.unlink()
        with logging_to(self.log_file):
            write_json(self._notes_file, {"host": socket.gethostname(), "pid": os.getpid(), "cores": cores})
            log.info("The service is up as process %d, with %d cores.", os.getpid(), cores)
            while not watch.stop_reason():
                scheduler.tick(self._listed(self._queue))
                time.sleep(TICK_SECONDS)
            watch.close()
            scheduler.pause()
            log.info("The service has stopped (%s).", watch.reason)

    def _listed(self, *folders: Path) -> list[Path]:
        paths = {}
        for entry in sorted((e for folder in folders for e in folder.glob("*.json")), key=lambda e: e.name):
            if path := self._paths.get(entry.name) or read_json(entry).get("path"):
                paths[entry.name] = Path(path)
        self._paths = paths
        return list(dict.fromkeys(paths.values()))

    def _retire(self, path: Path) -> None:
        for entry in self._queue.glob(f"*-{_key(path)}.json"):
            try:
                entry.replace(self._retired / entry.name)
            except OSError:
                entry.unlink(missing_ok=True)
        for entry in sorted(self._retired.glob("*.json"))[:-_RETIRED_KEPT]:
            entry.unlink(missing_ok=True)


def systemd_unit(cores: int | None) -> str:
    command = [*COMMAND, "daemon", "start", "--foreground", *_cores_option(cores)]
    words = " ".join(_quoted(word).replace("$", "$$") for word in command)
    lines = [
        "[Unit]",
        "Description=Oligarch planet-formation runs",
        "",
        "[Service]",
        f"ExecStart={words}",
        f"Environment={_quoted(f'OLIGARCH_HOME={Service().home.parent}')}",
        "Restart=on-failure",
        "KillMode=mixed",
        f"TimeoutStopSec={_TIMEOUT_SECONDS}",
        "",
        "[Install]",
        "WantedBy=default.target",
    ]
    return "\n".join(lines)


def _quoted(word: str) -> str:
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("\n", "\\n") + '"'


def _cores_option(cores: int | None) -> Sequence[str]:
    return ["--cores", str(cores)] if cores else []


def _key(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
