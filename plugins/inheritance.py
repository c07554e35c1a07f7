"""Carrying a plugin's memory from a run into a fork of it."""

import copy
import math
from typing import Any

from oligarch.plugins.loaded import Loaded
from oligarch.plugins.records import Parent
from oligarch.plugins.registry import NONE
from oligarch.state.config import Config, StarSettings
from oligarch.state.constants import YEAR
from oligarch.state.errors import InputError
from oligarch.state.records import Checkpoint, PluginIdentity
from oligarch.state.units import UNITS, Quantity


def inherited_memory(
    label: str, loaded: Loaded, config: Config, checkpoint: Checkpoint
) -> dict[str, Any] | None:
    """The memory of the plugin at `label` in a fork of `checkpoint`; None if it is to start afresh."""
    plugin, parent = loaded.plugin, _parent(label, checkpoint)
    same = parent.name == plugin.name and parent.version in (plugin.version, *plugin.mends)
    changed = [key for key, value in plugin.parameters if not _agrees(value, parent.parameters.get(key))]
    old_star = StarSettings(**checkpoint.config.get("star", {})).model_dump()
    if same and not changed and all(_agrees(value, old_star[key]) for key, value in config.star):
        return parent.memory
    for key in plugin.initial_conditions:
        if key in changed and key in parent.parameters:
            raise InputError(
                f"a fork cannot change {label}.{key} from {parent.parameters[key]}: it only sets the "
                "start of a run, so start a new one"
            )
    if "inherit" in loaded.hooks and (memory := loaded.call("inherit", parent=parent)) is not None:
        return loaded.record(memory, dict)
    return parent.memory if same else None


def _parent(label: str, checkpoint: Checkpoint) -> Parent:
    identity = checkpoint.plugins.get(label, PluginIdentity(NONE, ""))
    table = checkpoint.config
    for part in label.split("."):
        table = table.get(part, {})
    state = checkpoint.shown
    memory = copy.deepcopy(state.memory.get(label, {}))
    return Parent(state.time * YEAR, identity.name, identity.version, table, memory, state.disk)


def _agrees(value: object, written: object) -> bool:
    """Whether a parameter has the value that a config file gives as `written`, in whatever unit."""
    if isinstance(value, Quantity):
        try:
            return math.isclose(value.cgs, Quantity.parse(written, UNITS[value.unit][0]).cgs, rel_tol=1e-14)
        except InputError:
            return False
    if isinstance(value, tuple | list) and isinstance(written, tuple | list):
        return len(value) == len(written) and all(map(_agrees, value, written))
    return value == written
