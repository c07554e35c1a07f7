"""Converting records to and from the maps, lists, numbers and bytes that msgpack can store."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from oligarch.state.records import (
    SPECIES,
    Bodies,
    Checkpoint,
    Composition,
    DiskProfile,
    Dust,
    Event,
    GasBudget,
    Ledger,
    PluginIdentity,
    State,
    Swarm,
)
from oligarch.state.step_memory import OrbitMemory, SwarmClocks

_EVENT_COLUMNS = [column.name for column in fields(Event)]

_STORED_KEYS: dict[type, dict[str, str]] = {
    OrbitMemory: {
        "ejection_exempt": "spared",
        "heavy_moons": "heavy_moons",
        "dt": "step",
        "long_dt": "long_step",
        "mean_dt": "pace",
        "halvings": "level",
        "long_halvings": "long_level",
        "predictable_until": "predictable_until",
        "chaotic": "chaotic",
        "cost_until_test": "work_to_audit",
        "cost_until_particle_test": "work_to_small_audit",
        "particle_tests": "small_audits",
        "direct_particles": "guide_all",
    },
    SwarmClocks: {
        "time": "time",
        "dt": "dt",
        "drift_distance": "drifted",
        "drifted_through": "passed",
        "unbalanced_change": "unpaid",
        "mean_stirring": "stirring",
    },
}
"""The key of each field in a file. The keys are part of the format and of `state_hash`, so they cannot
change. A field that has its default is left out."""


def encode(value: Any) -> Any:
    """`value` with each record as a map, each array as dtype, shape and data, and the events by column."""
    if isinstance(value, State):
        events = {name: [getattr(event, name) for event in value.events] for name in _EVENT_COLUMNS}
        return encode(vars(replace(value, events=())) | {"events": events})
    if isinstance(value, np.float64 | np.int64 | np.bool_ | np.str_):
        return value.item()
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "U":
            return value.tolist()
        array = np.asarray(value, dtype=value.dtype.newbyteorder("<"))
        return {"dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, OrbitMemory | SwarmClocks):
        return _to_stored_keys(value)
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    raise TypeError(f"a checkpoint cannot hold {type(value).__name__}")


def _to_stored_keys(record: OrbitMemory | SwarmClocks) -> dict[str, Any]:
    keys, defaults = _STORED_KEYS[type(record)], type(record)()
    values = {name: encode(value) for name, value in vars(record).items()}
    return {keys[name]: value for name, value in values.items() if value != encode(getattr(defaults, name))}


def _from_stored_keys(kind: type, table: dict[str, Any]) -> Any:
    names = {key: name for name, key in _STORED_KEYS[kind].items()}
    if unknown := table.keys() - names:
        raise ValueError(f"{kind.__name__} has the unknown key {min(unknown)!r}")
    return kind(
        **{names[key]: tuple(value) if isinstance(value, list) else value for key, value in table.items()}
    )


def decode_array(table: dict[str, Any]) -> Any:
    """The array that `table` stands for, or else `table`. A hook for msgpack."""
    if not isinstance(table.get("data"), bytes):
        return table
    dtype = np.dtype(table["dtype"])
    if dtype.kind not in "fiub":
        raise ValueError(f"an array has the type {dtype}")
    array = np.frombuffer(table["data"], dtype).reshape(table["shape"]).astype(dtype.newbyteorder("="))
    return array if array.ndim else array[()]


def state_from(table: dict[str, Any]) -> State:
    """The inverse of `encode`, once the arrays have been decoded."""
    swarm, disk, events = table["swarm"], table["disk"], table["events"]
    dust, composition = table.get("dust"), table.get("composition")
    columns = [events[name] for name in _EVENT_COLUMNS if name in events]
    records: dict[str, Any] = {
        "bodies": bodies_from(table["bodies"]),
        "swarm": swarm and _swarm_from(swarm),
        "disk": disk and DiskProfile(**disk | {"budget": GasBudget(**disk["budget"])}),
        "dust": dust and _dust_from(dust),
        "composition": composition and _composition_from(composition),
        "ledger": Ledger(**table["ledger"]),
        "orbit_memory": _from_stored_keys(OrbitMemory, table.get("orbit_memory", {})),
        "events": tuple(Event(*row) for row in zip(*columns, strict=True)),
    }
    return State(**table | records)


def checkpoint_from(table: dict[str, Any]) -> Checkpoint:
    return Checkpoint(
        config=dict(table["config"]),
        plugins={label: PluginIdentity(**identity) for label, identity in table["plugins"].items()},
        backend=table["backend"],
        device=table["device"],
        state=state_from(table["state"]),
        landed=table["landed"] and state_from(table["landed"]),
        numerics=table["numerics"],
        kernels=dict(table.get("kernels", {})),
    )


def bodies_from(table: dict[str, Any]) -> Bodies:
    """Shapes are checked here because compiled loops do not check their bounds."""
    bodies = Bodies(**table)
    bodies.name = np.array(bodies.name, dtype=np.str_)
    for name, column in vars(bodies).items():
        if column.shape != ((len(bodies), 3) if name in ("position", "velocity") else (len(bodies),)):
            raise ValueError(f"bodies.{name} has the shape {column.shape}")
    return bodies


def _swarm_from(table: dict[str, Any]) -> Swarm:
    swarm = Swarm(**table | {"clocks": _from_stored_keys(SwarmClocks, table.get("clocks", {}))})
    for name in ("number", "mass", "ecc2", "inc2", "accretion_rate"):
        if table[name].shape != (len(swarm.edges) - 1, len(swarm.slot_mass)):
            raise ValueError(f"swarm.{name} has the shape {table[name].shape}")
    return swarm


def _dust_from(table: dict[str, Any]) -> Dust:
    dust = Dust(**table)
    for name in table.keys() - {"edges"}:
        if table[name].shape[name == "formed" :] != (len(dust.edges) - 1,):
            raise ValueError(f"dust.{name} has the shape {table[name].shape}")
    return dust


def _composition_from(table: dict[str, Any]) -> Composition:
    for name in table.keys() - {"names"}:
        if table[name].shape[-1:] != (len(SPECIES),):
            raise ValueError(f"composition.{name} has the shape {table[name].shape}")
    composition = Composition(**table)
    composition.names = np.array(composition.names, dtype=np.str_)
    return composition
