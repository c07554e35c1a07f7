"""Finding plugin classes: built in, installed under an entry point, or in a file that the config names."""

import hashlib
import importlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Sequence
from functools import cached_property
from importlib import metadata
from pathlib import Path
from types import CodeType

from oligarch.plugins.base import Plugin
from oligarch.plugins.hookspecs import SLOT_HOOKS
from oligarch.plugins.ranges import Range, declared_ranges
from oligarch.state.config import Section
from oligarch.state.errors import InputError
from oligarch.state.text import likely

NONE = "none"
ENTRY_POINTS = "oligarch.plugins"
"""The group of entry points. Each is named SLOT.NAME and points at a class."""

BUILT_IN: dict[str, tuple[str, ...]] = {
    slot: () if slot == "extra" else importlib.import_module(f"oligarch.plugins.{slot}").LAWS
    for slot in SLOT_HOOKS
}
"""The names of the built-in plugins by slot. Each is the only plugin in oligarch.plugins.SLOT.NAME."""


def builtin(slot: str, name: str) -> type[Plugin] | None:
    """A built-in plugin's class, or None if there is no such built-in. Runs no outside code."""
    if name not in BUILT_IN.get(slot, ()):
        return None
    (found,) = _defined_in(importlib.import_module(f"oligarch.plugins.{slot}.{name}"))
    return found


def absolute_paths(files: Sequence[str]) -> tuple[str, ...]:
    """`plugins.files` in a form that means the same from any working directory, each file once."""
    try:
        return tuple(dict.fromkeys(str(Path(file).expanduser().resolve()) for file in files))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"plugins.files: {error}") from error


class Registry:
    """The plugins that a run can choose from. Creating a registry executes `files`."""

    def __init__(self, files: Sequence[str] = ()) -> None:
        self._from_files: dict[tuple[str, str], tuple[type[Plugin], str]] = {}
        for file in absolute_paths(files):
            for plugin in _load_file(Path(file)):
                key = (plugin.slot, plugin.name)
                if plugin.name in (NONE, *BUILT_IN[plugin.slot]) or key in self._from_files:
                    raise InputError(f"{file}: there is already a {plugin.slot} plugin named {plugin.name!r}")
                self._from_files[key] = (plugin, file)

    @cached_property
    def _installed(self) -> metadata.EntryPoints:
        return metadata.entry_points(group=ENTRY_POINTS)

    def names(self, slot: str) -> list[str]:
        """The choices for `slot`, without loading any of them."""
        prefix = f"{slot}."
        external = {name.removeprefix(prefix) for name in self._installed.names if name.startswith(prefix)}
        external |= {name for their_slot, name in self._from_files if their_slot == slot}
        built_in = [*BUILT_IN[slot], *([] if slot == "extra" else [NONE])]
        return built_in + sorted(external - set(built_in))

    def origin(self, slot: str, name: str) -> str:
        """Where the plugin that `find` gives comes from, in words."""
        if name in (NONE, *BUILT_IN[slot]):
            return "built in"
        if (slot, name) in self._from_files:
            return self._from_files[slot, name][1]
        return ", ".join(_package(entry) for entry in self._installed.select(name=f"{slot}.{name}"))

    def find(self, slot: str, name: str) -> type[Plugin]:
        """The class of a plugin, or InputError. A file takes precedence over an installed package."""
        if plugin := builtin(slot, name):
            return plugin
        if (slot, name) in self._from_files:
            return self._from_files[slot, name][0]
        entries = list(self._installed.select(name=f"{slot}.{name}"))
        if len(entries) > 1:
            raise InputError(f"plugins.{slot}: {name!r} is installed twice, by {self.origin(slot, name)}")
        if entries:
            return _load_entry(entries[0], slot, name)
        names = self.names(slot)
        hint = f" Did you mean {close!r}?" if (close := likely(name, names)) else ""
        choices = f"Available: {', '.join(names)}." if names else "Install it or list it in plugins.files."
        raise InputError(f"plugins.{slot}: there is no plugin {name!r}.{hint} {choices}")


class _SourceOnlyLoader(importlib.machinery.SourceFileLoader):
    """Ignores cached bytecode, which can be stale if the file was edited just after it was cached."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _load_file(path: Path) -> list[type[Plugin]]:
    if not path.is_file():
        raise InputError(f"plugins.files: there is no file {path}")
    name = f"oligarch_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    loader = _SourceOnlyLoader(name, str(path))
    specification = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert specification is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"plugins.files: {path} failed to load: {type(error).__name__}: {error}") from error
    plugins = _defined_in(module)
    if not plugins:
        raise InputError(f"plugins.files: {path} defines no subclass of oligarch.plugins.Plugin with a name")
    return [_check_declaration(plugin, str(path)) for plugin in plugins]


def _load_entry(entry: metadata.EntryPoint, slot: str, name: str) -> type[Plugin]:
    source = f"plugins.{slot}: {name!r} from {_package(entry)}"
    try:
        plugin = entry.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{source} failed to load: {type(error).__name__}: {error}") from error
    if not (isinstance(plugin, type) and issubclass(plugin, Plugin)):
        raise InputError(f"{source} is not a subclass of oligarch.plugins.Plugin")
    _check_declaration(plugin, source)
    if (plugin.slot, plugin.name) != (slot, name):
        raise InputError(f"{source} calls itself {plugin.slot}.{plugin.name}, unlike its entry point")
    return plugin


def _package(entry: metadata.EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value


def _defined_in(module: object) -> list[type[Plugin]]:
    """The named plugin classes that `module` defines itself."""
    members = vars(module)
    classes = dict.fromkeys(value for value in members.values() if isinstance(value, type))
    return [
        found
        for found in classes
        if issubclass(found, Plugin) and found.__module__ == members["__name__"] and "name" in vars(found)
    ]


def _check_declaration(plugin: type[Plugin], source: str) -> type[Plugin]:
    where = f"{source}: class {plugin.__name__}"
    for attribute in ("slot", "name", "version"):
        if not isinstance(value := getattr(plugin, attribute, None), str) or not value:
            raise InputError(f"{where} must set `{attribute}` to a string")
    if not isinstance(plugin.citation, str):
        raise InputError(f"{where}: `citation` must be a string")
    if plugin.slot not in SLOT_HOOKS:
        raise InputError(f"{where} has slot {plugin.slot!r}; the slots are {', '.join(SLOT_HOOKS)}")
    if not plugin.name.isidentifier():
        raise InputError(f"{where} has the name {plugin.name!r}; use letters, digits and underscores")
    if not (isinstance(plugin.Parameters, type) and issubclass(plugin.Parameters, Section)):
        raise InputError(f"{where}: Parameters must be a subclass of oligarch.plugins.Section")
    if not all(isinstance(each, Range) for each in declared_ranges(plugin)):
        raise InputError(f"{where}: `holds_for` must be a tuple of oligarch.plugins.Range")
    if plugin.slot == "extra" and declared_ranges(plugin):
        raise InputError(f"{where}: `holds_for` needs a slot of physics, whose record its ranges measure")
    return plugin
