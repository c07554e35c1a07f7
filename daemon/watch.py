"""Detecting that a process should stop (a signal, a stop file, a time limit), and making it stop in time."""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from oligarch.state.host import Lock

RESUMABLE = 75
"""Exit code of a run that stopped early (EX_TEMPFAIL)."""

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP, signal.SIGXCPU)

ASKED = "asked to stop"
PAUSED = "paused by its scheduler"
OUT_OF_TIME = "wall time used up"

_TICK_SECONDS = 0.1
_GRACE_SECONDS = 2.0


class Stopped(BaseException):
    """Aborts the current step. Like KeyboardInterrupt, it passes through `except Exception`."""


class Watch:
    """Watches for stop signals, a stop file, the loss of a lock and the end of a wall-time budget.

    Signals are blocked, and a thread waits for them, so neither a handler that an OpenCL driver installs nor
    a main thread deep in the compiler can hide them. Blocking lasts for the life of the process, so there is
    one Watch to a process. Children inherit it: a signal that reaches one as it starts waits for its Watch.
    """

    def __init__(self, wall_time: float | None = None) -> None:
        self.started = time.monotonic()
        self.reason = ""
        self.stop_file: Path | None = None
        self.lock: Lock | None = None
        self.last_resort: Callable[[], None] | None = None
        """Called from another thread if the main thread does not stop in time. The process then exits."""
        self._deadline = self.started + (wall_time or float("inf"))
        self._closed = threading.Event()
        under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        self._signals = {number for number in STOP_SIGNALS if not (number == signal.SIGHUP and under_nohup)}
        signal.pthread_sigmask(signal.SIG_BLOCK, self._signals)
        for number in self._signals:
            signal.signal(number, self._handle)  # for threads that were started before the blocking
        threading.Thread(target=self._wait_for_signal, name="signals", daemon=True).start()
        threading.Thread(target=self._monitor, name="watch", daemon=True).start()

    def check(self) -> None:
        if self.reason:
            raise Stopped(self.reason)

    def lock_loss(self) -> str:
        """Why the lock is lost, if it is. Call before each write: this process may have been suspended."""
        return self.lock.heartbeat.check() if self.lock else ""

    def close(self) -> None:
        self._closed.set()

    def stop_reason(self) -> str:
        """The reason to stop, if there is one by now."""
        if not self.reason and self.lock and self.lock.heartbeat.lock_loss:
            self.reason = self.lock.heartbeat.lock_loss
        if not self.reason and self.stop_file:
            with suppress(OSError):
                self.reason = PAUSED if self.stop_file.read_bytes() == PAUSED.encode() else ASKED
        if not self.reason and time.monotonic() >= self._deadline:
            self.reason = OUT_OF_TIME
        return self.reason

    def _wait_for_signal(self) -> None:
        """On macOS `sigpending` shows a thread only its own signals, but `sigwait` takes any thread's."""
        self._handle(signal.sigwait(self._signals), None)

    def _handle(self, number: int, _: object) -> None:
        self.reason = self.reason or signal.Signals(number).name

    def _monitor(self) -> None:
        while not self.stop_reason():
            if self._closed.wait(_TICK_SECONDS):
                return
        if not self._closed.wait(_GRACE_SECONDS):
            try:
                if self.last_resort:
                    self.last_resort()
                else:
                    os.write(2, f"Stopped ({self.reason}) before the run began.\n".encode())
                if self.lock:
                    self.lock.heartbeat.end(remove=True)
            finally:
                os._exit(RESUMABLE)
