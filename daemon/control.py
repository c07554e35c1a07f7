"""Locking a run, starting it in a process of its own, and stopping it from another process."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from oligarch.daemon.watch import ASKED
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.host import (
    Lock,
    holder_elsewhere,
    is_locked,
    read_json,
    wait_for_heartbeats,
    write_atomically,
    write_json,
)
from oligarch.state.run_folder import RunFolder

COMMAND = (sys.executable, "-P", "-m", "oligarch.tools.cli")

_STOP_TIMEOUT_SECONDS = 60


class Busy(OligarchError):
    """Another process holds the run's lock."""


def claim(folder: RunFolder, timeout: float = 1.0, wait_for_remote: bool = True) -> Lock:
    """Take the run's lock, and remove any old request to stop. Raises Busy."""
    lock = _lock(folder, timeout, wait_for_remote)
    folder.stop_file.unlink(missing_ok=True)
    return lock


def _lock(folder: RunFolder, timeout: float, wait_for_remote: bool) -> Lock:
    """The timeout is needed because readers hold the lock for an instant, to see if the run is live."""
    try:
        lock = Lock.take(folder.lock_file, timeout, wait_for_remote)
    except OSError as error:
        raise InputError(f"cannot write to {folder.path}: {error.strerror}") from None
    if lock is None:
        pid = read_json(folder.notes_file).get("pid")
        holder = holder_elsewhere(folder.lock_file) or (f"process {pid}" if pid else "another process")
        raise Busy(f"{folder.path} is already running, locked by {holder}; `oligarch stop` ends that")
    return lock


def note(folder: RunFolder, **changes: Any) -> None:
    """Update status.json. The caller holds the run's lock."""
    write_json(folder.notes_file, read_json(folder.notes_file) | changes)


def reset_notes(folder: RunFolder, state: str, by_hand: bool = True) -> None:
    """Set the state of a run that a user has just requested, and clear what schedulers recorded about it."""
    note(folder, state=state, reason="", host=None, pid=None, share=None, crashes=0, by_hand=by_hand)


def spawn(
    arguments: Sequence[str],
    lock: Lock,
    output: Path,
    own_session: bool = True,
    environment: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """Start `oligarch ARGUMENTS` as the next holder of `lock`."""
    with output.open("ab") as console:
        child = subprocess.Popen(
            [*COMMAND, *arguments, "--lock-fd", str(lock.descriptor)],
            stdin=subprocess.DEVNULL,
            stdout=console,
            stderr=console,
            pass_fds=[lock.descriptor],
            start_new_session=own_session,
            env=os.environ | dict(environment or {}) | {"PYTHONFAULTHANDLER": "1"},
        )
    lock.hand_over()
    return child


def detach(folder: RunFolder, lock: Lock, wall_time: float | None) -> int:
    """Hand the run to a process that outlives the terminal, and return its id once it has started."""
    budget = ["--wall-time", f"{wall_time} s"] if wall_time else []
    child = spawn(["resume", str(folder.path.absolute()), *budget], lock, folder.console_file)
    while True:
        ended = child.poll() is not None
        if read_json(folder.notes_file).get("pid") == child.pid:
            return child.pid
        if ended:
            raise OligarchError(f"the run's process ended at once; see {folder.console_file}")
        time.sleep(0.05)


def ask_to_stop(folder: RunFolder, reason: str = ASKED) -> None:
    """Write the stop file, which the run's process sees on whichever machine it is."""
    if not folder.stop_file.exists() or reason == ASKED:
        try:
            write_atomically(folder.stop_file, reason.encode(), durable=False)
        except OSError:
            folder.stop_file.touch()  # an empty file fits on a full disk


def stop(folder: RunFolder) -> bool:
    """Stop a run and wait for its checkpoint, or take it out of its queue. False if it was doing neither."""
    wait_for_heartbeats([folder.lock_file])
    was_running = is_locked(folder.lock_file)
    deadline = time.monotonic() + _STOP_TIMEOUT_SECONDS
    with suppress(OSError):
        ask_to_stop(folder)  # the file stays, for a writer that cannot be seen from this machine
    while True:
        with suppress(Busy), _lock(folder, timeout=0.1, wait_for_remote=False):
            state = read_json(folder.notes_file).get("state")
            if state not in ("finished", "failed"):
                with suppress(OSError):
                    note(folder, state="stopped", reason=ASKED)
            return was_running or state == "queued"
        if time.monotonic() > deadline:
            raise OligarchError(
                f"{folder.path} has not stopped in {_STOP_TIMEOUT_SECONDS} s. Its process may be suspended; "
                "it will stop when it wakes, and killing it loses only the work since the last checkpoint."
            )
        ask_to_stop(folder)
