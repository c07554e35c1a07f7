"""Atomic file writes, locks and the number of cores. Nothing here imports NumPy, so it loads quickly."""

from oligarch.state.host.cores import available_cores
from oligarch.state.host.files import DRAFTS, read_json, sync_folder, write_atomically, write_json
from oligarch.state.host.locks import HOLDER, Lock, holder_elsewhere, is_locked, wait_for_heartbeats

__all__ = [
    "DRAFTS",
    "HOLDER",
    "Lock",
    "available_cores",
    "holder_elsewhere",
    "is_locked",
    "read_json",
    "sync_folder",
    "wait_for_heartbeats",
    "write_atomically",
    "write_json",
]
