"""Log files of bounded size."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

LOG_BYTES = 1_000_000
OLD_LOGS = 3

log = logging.getLogger("oligarch")


class _ErrorIgnoringHandler(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore the error: a log that cannot be written should neither stop a run nor fill the terminal."""


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Copy all that Oligarch logs to a rotating file."""
    handler = _ErrorIgnoringHandler(
        path, maxBytes=LOG_BYTES, backupCount=OLD_LOGS, encoding="utf-8", delay=True
    )
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def trim(path: Path) -> None:
    """Rotate a file that a process is appending its output to, keeping the end of it."""
    with suppress(OSError):
        if path.stat().st_size > LOG_BYTES:
            with path.open("r+b") as file:
                file.seek(-LOG_BYTES, os.SEEK_END)
                path.with_name(f"{path.name}.1").write_bytes(file.read(LOG_BYTES))
                file.truncate(0)
