"""The folders in which compiled code is cached between runs."""

import atexit
import functools
import logging
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs

_MIN_FREE_BYTES = 2**21
"""More than one kernel takes. An OpenCL driver that runs out of disk space may abort its process."""

log = logging.getLogger("oligarch")


def cache_folder(name: str) -> Path | None:
    """The cache's subfolder `name`, or None if no cache had free space when this process first asked."""
    if root := _root():
        with suppress(OSError):
            (root / name).mkdir(exist_ok=True)
            return root / name
    return None


@functools.cache
def _root() -> Path | None:
    """`OLIGARCH_CACHE` or the user's cache; failing that, a folder among the temporary files."""
    usual = Path(os.environ.get("OLIGARCH_CACHE") or platformdirs.user_cache_dir("oligarch")).absolute()
    try:
        return _writable(usual)
    except OSError as error:
        problem = f"The cache {usual} cannot be written ({error.strerror})"
    try:
        fallback = _writable(_private_folder())
    except OSError:
        log.warning("%s, so every start compiles afresh. OLIGARCH_CACHE names another folder.", problem)
        return None
    log.warning("%s, so %s is used. OLIGARCH_CACHE names another folder.", problem, fallback)
    return fallback


def _writable(folder: Path) -> Path:
    """Return `folder`, or raise OSError if it is full. Only a test write reveals an exceeded quota."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(os.urandom(_MIN_FREE_BYTES // 64) * 64)
    return folder


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since cached code is executed.

    It is the same one each time, unless others have access to that one.
    """
    folder = Path(tempfile.gettempdir(), f"oligarch-cache-{os.getuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        folder = Path(tempfile.mkdtemp(prefix="oligarch-cache-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
