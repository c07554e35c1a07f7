"""Protection of the process's signal handlers from OpenCL drivers, whose compilers install their own."""

import ctypes
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES = ("SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGPIPE", "SIGXCPU", "SIGXFSZ")
_SIGACTION_BYTES = 256  # more than `struct sigaction` takes on any platform


@contextmanager
def signals_preserved() -> Iterator[None]:
    """Block signals for the duration, then restore their handlers and unblock them.

    Threads and processes started meanwhile inherit the mask, so a signal to the whole job cannot kill the
    driver's linker. This goes through libc because `signal.signal` works in the main thread only.
    """
    if os.name != "posix":
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction
    saved = {int(getattr(signal, name)): ctypes.create_string_buffer(_SIGACTION_BYTES) for name in _NAMES}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, saved)
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
