"""Atomic writes: after a kill or a power cut, a file has either all its old or all its new content."""

import errno
import json
import os
from pathlib import Path
from typing import Any

DRAFTS = ".*.draft"
"""Matches the drafts (temporary files) that a killed writer leaves behind."""

_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF}


def write_atomically(path: Path, content: bytes, drafts: Path | None = None, durable: bool = True) -> None:
    """Replace `path` atomically, by renaming a draft written beside it or in the folder `drafts`."""
    draft = (drafts or path.parent) / f".{path.name}.{os.urandom(4).hex()}.draft"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            if durable:
                _sync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Flush a folder's entries to disk, so that they survive a power cut."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder may be writable but not readable
        return
    try:
        _sync(descriptor)
    finally:
        os.close(descriptor)


def _sync(descriptor: int) -> None:
    """Some SMB and FUSE mounts have no fsync, for folders or at all. A write that failed still raises."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def write_json(path: Path, content: object, durable: bool = True) -> None:
    write_atomically(path, json.dumps(content, indent=1).encode() + b"\n", durable=durable)


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file; empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
