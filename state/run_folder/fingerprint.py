"""The hash of a state, which shows whether two runs are identical to the bit."""

import hashlib
from dataclasses import replace
from typing import Any

import msgpack

from oligarch.state.records import State
from oligarch.state.run_folder.codec import encode


def state_hash(state: State) -> str:
    """SHA-256 of the physical state. Messages and the memory of the `plugins.extra` are left out."""
    memory = {
        label: values for label, values in state.memory.items() if values and not label.startswith("extra.")
    }
    table = encode(replace(state, memory=memory))
    del table["warnings"], table["notices"]
    # Fields added since format 1 are left out while empty, so that a state of that format keeps its hash.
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
