"""Locks that the kernel releases when their holder dies."""

import fcntl
import os
import time
from pathlib import Path
from typing import Self

from oligarch.state.errors import OligarchError


class Lock:
    """An exclusive lock on a file. A child that inherits `descriptor` holds it too, with no gap."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        os.set_inheritable(descriptor, False)

    @classmethod
    def take(cls, path: Path, patience: float = 0.0) -> Self | None:
        """The lock, or None if another process still has it after `patience` seconds."""
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return cls(descriptor)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    os.close(descriptor)
                    return None
                time.sleep(0.02)
            except OSError as error:
                os.close(descriptor)
                raise OligarchError(
                    f"cannot lock {path} ({error.strerror}): use a file system that supports flock"
                ) from None

    def release(self) -> None:
        """Let go. A child that has inherited the lock keeps it."""
        os.close(self.descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def is_locked(path: Path) -> bool:
    """Whether a live process holds the lock. Needs no right to write."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
