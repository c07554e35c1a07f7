"""The heartbeat by which the holder of a lock shows other machines that it is still running.

The holder keeps a small file with its identity, and writes the time to it every second. Clocks differ between
machines, so that time is only a hint: a process takes a holder for dead only after it has itself seen the
file stay unchanged.
"""

import hashlib
import json
import os
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 30.0
"""A holder that has sent no heartbeat for this long may be replaced."""

_RECENT_SECONDS = 60.0
"""A heartbeat whose time is this close to our own clock counts as recent."""
_CONFIRMING_BEATS = 5
"""A holder whose last heartbeat looks old must still be seen to miss this many before it counts as dead."""
_WORST_CLOCK_SECONDS = 30 * 3600.0
"""The largest clock error that is allowed for. It exceeds any error of time zone."""
_RECORD_BYTES = 512


def _machine_id() -> str:
    """An id for this machine. Where the system allows, it differs between machines of the same name."""
    identity = b""
    with suppress(OSError):
        identity = Path("/etc/machine-id").read_bytes()
    return hashlib.sha256(b"oligarch" + identity + os.fsencode(socket.gethostname())).hexdigest()[:16]


def _holder_name(record: bytes) -> str:
    try:
        holder = json.loads(record)
        return f"process {int(holder['pid'])} on {holder['host']}"
    except (ValueError, KeyError, TypeError):
        return "a process on another machine"


class Heartbeat:
    """Creates the file `path` and updates it, until `end` is called or another process takes the lock."""

    def __init__(self, path: Path) -> None:
        self._path, self._token = path, os.urandom(8).hex()
        self._created = False
        self._mutex, self._ended = threading.RLock(), threading.Event()
        self.lock_loss = ""
        """Why this process no longer holds the lock; empty until that is known to have happened."""
        if not self.check():
            threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    def check(self, beat: bool = False) -> str:
        """Update and return `lock_loss`. A failing or full file system does not count as losing the lock."""
        with self._mutex:
            if not self.lock_loss and not self._ended.is_set():
                try:
                    self._check_record(beat) if self._created else self._create_file()
                except FileNotFoundError:
                    self.lock_loss = f"another process has used the folder, or {self._path} has been removed"
                except FileExistsError:
                    self.lock_loss = "another process has taken over"
                except OSError:
                    pass
            return self.lock_loss

    def end(self, remove: bool) -> None:
        with self._mutex:
            if remove and not self._ended.is_set() and not self.check() and self._created:
                with suppress(OSError):
                    self._path.unlink()
            self._ended.set()

    def _record(self) -> bytes:
        holder = {"host": socket.gethostname(), "machine": _machine_id(), "pid": os.getpid()}
        return json.dumps(holder | {"token": self._token, "time": time.time()}).encode().ljust(_RECORD_BYTES)

    def _create_file(self) -> None:
        self._path.touch(exist_ok=False)  # of two machines that try at once, one fails here
        try:
            self._path.write_bytes(self._record())
        except OSError:
            self._path.unlink()
            raise
        self._created = True

    def _check_record(self, beat: bool) -> None:
        """A later holder creates a new file, so a write through this descriptor cannot damage its record."""
        with self._path.open("r+b") as file:
            if self._token.encode() not in (record := file.read()):
                self.lock_loss = f"{_holder_name(record)} has taken over"
            elif beat:
                file.seek(0)
                file.write(self._record())

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS) and not self.check(beat=True):
            pass


@dataclass(frozen=True)
class RemoteHolder:
    """A holder on another machine, as this process has seen it."""

    record: bytes
    clock_offset: float
    """Seconds between our clock and its last heartbeat, as timed by its own clock or the file system's."""
    unchanged_since: float
    """When, by our monotonic clock, the file was first seen as it is now."""
    heartbeat_seen: bool

    def __str__(self) -> str:
        return _holder_name(self.record)

    @property
    def silent_seconds(self) -> float:
        return time.monotonic() - self.unchanged_since

    @property
    def seems_alive(self) -> bool:
        return (
            self.heartbeat_seen or self.clock_offset < _RECENT_SECONDS
        ) and self.silent_seconds < SILENCE_SECONDS

    @property
    def is_beating(self) -> bool:
        return self.heartbeat_seen and self.silent_seconds < 2 * BEAT_SECONDS

    @property
    def is_dead(self) -> bool:
        return not self.seems_alive and self.silent_seconds >= _CONFIRMING_BEATS * BEAT_SECONDS

    @property
    def may_have_a_wrong_clock(self) -> bool:
        """Whether it looks dead, but has been observed for less time than one heartbeat takes."""
        just_seen = self.silent_seconds < 1.25 * BEAT_SECONDS
        return just_seen and not self.seems_alive and self.clock_offset < _WORST_CLOCK_SECONDS


_seen: dict[Path, RemoteHolder] = {}


def remote_holder(path: Path) -> RemoteHolder | None:
    """The holder named in `path`. None if there is none, or it is on this machine, where `flock` decides."""
    before = _seen.pop(path, None)
    try:
        with path.open("rb") as file:
            record, times = file.read(2 * _RECORD_BYTES), [os.fstat(file.fileno()).st_mtime]
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        record, times = b"", []
    with suppress(ValueError, KeyError, TypeError):
        holder = json.loads(record)
        if holder["machine"] == _machine_id():
            return None
        times.append(float(holder["time"]))
    clock_offset = min((abs(time.time() - written) for written in times), default=0.0)
    if before and before.record == record:
        _seen[path] = replace(before, clock_offset=clock_offset)
    else:
        _seen[path] = RemoteHolder(record, clock_offset, time.monotonic(), heartbeat_seen=before is not None)
    return _seen[path]
