"""Atomic file writes, locks and the number of cores. Nothing here imports NumPy, so it loads quickly."""

from oligarch.state.host.cores import available_cores
from oligarch.state.host.files import DRAFTS, read_json, sync_folder, write_json, write_whole
from oligarch.state.host.locks import HOLDER, Lock, holder_elsewhere, is_locked, listen

__all__ = [
    "DRAFTS",
    "HOLDER",
    "Lock",
    "available_cores",
    "holder_elsewhere",
    "is_locked",
    "listen",
    "read_json",
    "sync_folder",
    "write_json",
    "write_whole",
]
