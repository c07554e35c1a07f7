"""The fingerprint by which two runs are known to be in the same state."""

import hashlib
from dataclasses import replace
from typing import Any

import msgpack

from oligarch.state.records import State
from oligarch.state.run_folder.codec import plain


def state_hash(state: State) -> str:
    """SHA-256 of every bit of the physics. Messages and the notes that `plugins.extra` keep are left out."""
    memory = {label: kept for label, kept in state.memory.items() if kept and not label.startswith("extra.")}
    table = plain(replace(state, memory=memory))
    del table["warnings"], table["notices"]
    # A state of format 1 keeps its hash.
    for name in ("orbit_memory", "dust", "composition"):
        if not table[name]:
            del table[name]
    if state.swarm and not table["swarm"]["clocks"]:
        del table["swarm"]["clocks"]
    for name in ("angular_momentum_owed", "initial_swarm", "solids_evaporated"):
        if not table["ledger"][name]:
            del table["ledger"][name]
    return hashlib.sha256(msgpack.packb(_ordered(table))).hexdigest()


def _ordered(value: Any) -> Any:
    return {key: _ordered(value[key]) for key in sorted(value)} if isinstance(value, dict) else value
