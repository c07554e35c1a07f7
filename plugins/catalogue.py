"""Descriptions of all available plugins, for `oligarch plugins`. Making them imports installed plugins."""

import inspect
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from oligarch.plugins.hookspecs import SLOT_HOOKS
from oligarch.plugins.ranges import declared_ranges
from oligarch.plugins.registry import NONE, Registry
from oligarch.state.config import PluginSettings
from oligarch.state.errors import InputError
from oligarch.state.text import likely

PURPOSES = {slot: PluginSettings.model_fields[slot].description for slot in SLOT_HOOKS}

WHEN_EMPTY = {
    "disk": "There is no gas.",
    "wind": "The disk loses nothing to a wind.",
    "fragmentation": "Every collision makes one body.",
    "pebble_collisions": "Entrained particles do not collide with one another.",
    "solid_accretion": "Nothing accretes entrained particles.",
    "atmosphere": "Bodies capture only what hits their surface.",
    "gas_accretion": "Planets take up no gas.",
    "planet_structure": "Radii change only in mergers.",
    "migration": "The gas neither moves nor damps orbits.",
    "turbulence": "The gas does not stir bodies that it does not entrain.",
    "dust": "There are no solids but the swarm and the bodies.",
    "planetesimal_formation": "The dust forms no planetesimals.",
}
"""What it means for each slot to be set to "none"."""


@dataclass(frozen=True)
class Parameter:
    """One config key of a plugin."""

    key: str
    default: Any
    """The default value, in the form that a config file would give it."""
    required: bool
    description: str
    choices: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """One plugin that can fill a slot."""

    slot: str
    name: str
    default: bool
    origin: str
    summary: str = ""
    version: str = ""
    citation: str = ""
    parameters: tuple[Parameter, ...] = ()
    fault: str = ""
    """Why an installed plugin cannot be loaded."""
    ranges: tuple[str, ...] = ()
    """The ranges of validity of its law, in words."""


def catalogue(slot: str | None, name: str | None, files: Sequence[str]) -> dict[str, list[Choice]]:
    """The plugins of every slot, or only those of `slot`, or only the one called `name`.

    Raises InputError if there is no such slot or plugin.
    """
    if slot is not None and slot not in SLOT_HOOKS:
        hint = f" Did you mean {close!r}?" if (close := likely(slot, list(SLOT_HOOKS))) else ""
        raise InputError(f"There is no slot {slot!r}.{hint} The slots are {', '.join(SLOT_HOOKS)}.")
    registry = Registry(files)
    if slot and name and (name != NONE or slot == "extra"):
        registry.find(slot, name)
    return {
        each: [_choice(registry, each, choice) for choice in ([name] if name else registry.names(each))]
        for each in ([slot] if slot else SLOT_HOOKS)
    }


def _choice(registry: Registry, slot: str, name: str) -> Choice:
    identity = slot, name, name == PluginSettings.model_fields[slot].default, registry.origin(slot, name)
    if name == NONE and slot in WHEN_EMPTY:
        return Choice(*identity, WHEN_EMPTY[slot])
    try:
        plugin = registry.find(slot, name)
    except InputError as error:
        return Choice(*identity, fault=str(error))
    summary = " ".join(inspect.cleandoc(plugin.__doc__ or "").partition("\n\n")[0].split())
    parameters = tuple(_parameter(key, field) for key, field in plugin.Parameters.model_fields.items())
    ranges = tuple(map(str, declared_ranges(plugin)))
    return Choice(*identity, summary, plugin.version, plugin.citation, parameters, ranges=ranges)


def _parameter(key: str, field: FieldInfo) -> Parameter:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    options = typing.get_args(field.annotation) if typing.get_origin(field.annotation) is Literal else ()
    return Parameter(
        key,
        to_jsonable_python(default, fallback=str),
        field.is_required(),
        field.description or "",
        tuple(map(str, options)),
    )
