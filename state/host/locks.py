"""Locks with one holder at a time, on one machine or among many that share a file system.

On one machine `flock` decides, and the kernel releases it when its holder dies. On many cluster file systems
other machines cannot see that lock, so they rely on the holder's heartbeat.
"""

import fcntl
import logging
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from oligarch.state.errors import OligarchError
from oligarch.state.host.heartbeat import SILENCE_SECONDS, Heartbeat, RemoteHolder, remote_holder

HOLDER = "holder"
"""The name of the heartbeat file, which is beside the lock file."""

_RETRY_SECONDS = 0.05

log = logging.getLogger("oligarch")


class Lock:
    """An exclusive lock on a file. A child process that inherits `descriptor` takes it over with no gap."""

    def __init__(self, path: Path, descriptor: int) -> None:
        """Become the holder, given a `descriptor` of `path` that has the kernel's lock."""
        self.descriptor = descriptor
        os.set_inheritable(descriptor, False)
        file = path.with_name(HOLDER)
        with suppress(OSError):
            if file.exists() and (not (other := remote_holder(file)) or other.is_dead):
                file.unlink()
        self.heartbeat = Heartbeat(file)

    @classmethod
    def take(cls, path: Path, timeout: float = 0.0, wait_for_remote: bool = True) -> Self | None:
        """The lock, or None if another process still has it after `timeout` seconds.

        With `wait_for_remote`, a remote holder is observed until it sends a heartbeat or counts as dead.
        """
        started, warned = time.monotonic(), False
        while True:
            other = None
            if (descriptor := _flocked(path)) is not None:
                if (other := holder_elsewhere(path)) and not other.is_dead:
                    os.close(descriptor)
                elif (lock := cls(path, descriptor)).heartbeat.lock_loss:
                    lock.release()
                else:
                    return lock
            waited = time.monotonic() - started
            undecided = wait_for_remote and other and not other.is_beating
            if waited >= timeout and not undecided:
                return None
            if undecided and waited > 2 and not warned:
                warned = True
                message = (
                    "%s is held by %s, which is silent. Waiting up to %.0f s to be sure that it is dead."
                )
                log.warning(message, path.parent, other, SILENCE_SECONDS)
            time.sleep(_RETRY_SECONDS)

    def hand_over(self) -> None:
        """Leave the heartbeat to a child that has inherited the descriptor."""
        self.heartbeat.end(remove=False)

    def release(self) -> None:
        """Release the lock. A child process that it has been handed over to keeps it."""
        self.heartbeat.end(remove=True)
        os.close(self.descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def _flocked(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            return None
        raise OligarchError(
            f"cannot lock {path} ({error.strerror}): use a file system that supports flock"
        ) from None
    return descriptor


def holder_elsewhere(path: Path) -> RemoteHolder | None:
    """The process on another machine that has the lock, or died with it."""
    return remote_holder(path.with_name(HOLDER))


def is_locked(path: Path) -> bool:
    """Whether a live process holds the lock, as far as is known without waiting. Needs no write access."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return bool((other := holder_elsewhere(path)) and other.seems_alive)


def wait_for_heartbeats(paths: Iterable[Path]) -> None:
    """Wait one heartbeat for holders on other machines that look dead, since a clock may be wrong."""
    while paths := [p for p in paths if (other := holder_elsewhere(p)) and other.may_have_a_wrong_clock]:
        time.sleep(_RETRY_SECONDS)
