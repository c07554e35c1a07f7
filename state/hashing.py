"""The fingerprint by which two runs are known to be in the same state."""

import hashlib
from dataclasses import replace
from typing import Any

import msgpack

from oligarch.state.codec import plain
from oligarch.state.records import State


def state_hash(state: State) -> str:
    """SHA-256 of every bit of the physics. The notes that `plugins.extra` keep are left out."""
    memory = {label: kept for label, kept in state.memory.items() if kept and not label.startswith("extra.")}
    return hashlib.sha256(msgpack.packb(_ordered(plain(replace(state, memory=memory))))).hexdigest()


def _ordered(value: Any) -> Any:
    return {key: _ordered(value[key]) for key in sorted(value)} if isinstance(value, dict) else value
