"""Load the plugins that a config names, validate their parameters, and check that they work together."""

import copy
from collections.abc import ItemsView
from typing import Any

from oligarch.plugins.base import Plugin
from oligarch.plugins.loaded import Loaded
from oligarch.plugins.registry import BUILT_IN, NONE, Registry, absolute_paths, builtin
from oligarch.state.config import SLOTS, Config, PluginSettings, validated
from oligarch.state.errors import InputError


def select(config: Config) -> tuple[Config, dict[str, Loaded]]:
    """The config with every parameter filled in, and its plugins in call order, by slot or `extra.NAME`."""
    chosen = config.plugins.model_copy(update={"files": absolute_paths(config.plugins.files)})
    wanted = [(slot, slot, getattr(chosen, slot), getattr(config, slot)) for slot in SLOTS]
    wanted += [(f"extra.{name}", "extra", name, config.extra.get(name, {})) for name in chosen.extra]
    if unused := sorted(config.extra.keys() - set(chosen.extra)):
        raise InputError(f"extra.{unused[0]} is set, but {unused[0]!r} is not listed in plugins.extra")
    try:
        registry = Registry(chosen.files)
    except InputError as error:
        outside = [repr(name) for _, slot, name, _ in wanted if name not in (NONE, *BUILT_IN[slot])]
        raise InputError(
            f"{error} (the run needs {', '.join(outside)})" if outside else str(error)
        ) from error

    classes, parameters = {}, {}
    for label, slot, name, table in wanted:
        if name != NONE or slot == "extra":
            classes[label] = registry.find(slot, name)
            parameters[label] = validated(classes[label].Parameters, table, label)
        elif table:
            raise InputError(f'{slot}.{next(iter(table))} is set, but plugins.{slot} is "none"')

    tables = {
        label: section.model_dump(mode="json", exclude_none=True) for label, section in parameters.items()
    }
    resolved = config.model_copy(
        update={slot: tables.get(slot, {}) for slot in SLOTS}
        | {"plugins": chosen, "extra": {name: tables[f"extra.{name}"] for name in chosen.extra}}
    )
    plugins = {label: Loaded(kind, parameters[label], resolved) for label, kind in classes.items()}
    _check_combination(plugins)
    return resolved, plugins


def _check_combination(plugins: dict[str, Loaded]) -> None:
    disk = plugins.get("disk")
    for label, loaded in plugins.items():
        if disk is None and (loaded.plugin.needs_gas or label in ("wind", "dust")):
            raise InputError(f'{loaded.title} needs a gas disk, but plugins.disk is "none"')
    if law := plugins.get("planetesimal_formation"):
        if "dust" not in plugins:
            raise InputError(f'{law.title} needs dust, but plugins.dust is "none"')
        if not law.plugin.config.swarm.enabled:
            raise InputError(f"{law.title} needs a swarm for its bodies, but swarm.enabled is false")
    if disk and "wind" in plugins and not disk.takes("advance_disk", "wind"):
        raise InputError(
            f"{plugins['wind'].title} cannot act on {disk.title}, whose surface density is prescribed and so "
            'cannot lose gas to a wind; set plugins.disk = "viscous"'
        )


def _unshared_defaults(old: type[Plugin] | None, inherited: ItemsView[str, Any]) -> set[str]:
    """The parameters in `own_defaults` of the built-in law `old` that a run had left at their defaults."""
    if old is None:
        return set()
    fields = old.Parameters.model_fields
    return {key for key in getattr(old, "own_defaults", ()) if (key, fields[key].default) in inherited}


def without_stale_parameters(config_table: dict[str, Any], parent_table: dict[str, Any]) -> dict[str, Any]:
    """`config_table` without the parameters that it inherited from `parent_table` for replaced plugins.

    Parameters that the new plugin also has are kept. So is any that differs from the parent's, since the user
    set it and should be told if it is wrong. A parameter for which each law has a default of its own is kept
    only if the user had changed it.
    """
    table = copy.deepcopy(config_table)
    chosen = validated(PluginSettings, table.get("plugins", {}), "plugins")
    before = validated(PluginSettings, parent_table.get("plugins", {}), "plugins")
    replaced = [slot for slot in SLOTS if getattr(chosen, slot) != getattr(before, slot)]
    registry = Registry(chosen.files if replaced else ())
    for slot in replaced:
        name, inherited = getattr(chosen, slot), parent_table.get(slot, {}).items()
        fields = {} if name == NONE else registry.find(slot, name).Parameters.model_fields
        known = fields.keys() - _unshared_defaults(builtin(slot, getattr(before, slot)), inherited)
        if isinstance(given := table.get(slot), dict):
            table[slot] = {
                key: value for key, value in given.items() if key in known or (key, value) not in inherited
            }
    for name in set(before.extra) - set(chosen.extra):
        if isinstance(table.get("extra"), dict):
            table["extra"].pop(name, None)
    return table
