"""Building a validated config from a preset, a TOML file and `--set` overrides, and writing it as TOML."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from oligarch.state.config.checks import validated
from oligarch.state.config.physics import SLOTS
from oligarch.state.config.schema import Config
from oligarch.state.errors import InputError
from oligarch.state.presets import preset_names, preset_text
from oligarch.state.text import likely, read_toml, shortened


def load_config(source: str | Path, overrides: Sequence[str] = ()) -> Config:
    """The config of a preset or a TOML file, with `overrides` ("KEY=VALUE") applied."""
    return config_from(source_table(source), overrides)


def config_from(table: Mapping[str, Any], overrides: Sequence[str] = ()) -> Config:
    """The config in `table`, which may start from another with `preset = NAME`. `table` is left as it is."""
    return validated(Config, overridden(expanded(table), overrides))


def config_table(config: Config) -> dict[str, Any]:
    """Every key of `config`, as its TOML file would parse."""
    table = config.model_dump(mode="json", exclude_none=True)
    return {key: value for key, value in table.items() if value != {}}


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables flattened into one, with keys such as `disk.alpha`."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def is_physics(key: str) -> bool:
    """False for the dotted keys that may change when a run is resumed."""
    operational = ("name", "until", "backend", "threads", "checkpoint", "output")
    return key.partition(".")[0] not in operational and key != "plugins.files"


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each dotted key that differs between two config tables; None if it has gone."""
    before, after = dotted(old), dotted(new)
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


def changed_physics(old: Mapping[str, Any], new: Config) -> list[str]:
    """The keys of the physics in which `new` differs from the table `old`."""
    keys = differences(config_table(config_from(old)), config_table(new))
    return [key for key in keys if is_physics(key)]


def config_toml(config: Config) -> str:
    return tomli_w.dumps(config_table(config))


def source_table(source: str | Path) -> dict[str, Any]:
    """The unchecked table of a preset or a file, on top of the preset that it starts from."""
    return expanded(own_table(source))


def own_table(source: str | Path) -> dict[str, Any]:
    """The keys that the user wrote: those of a file, or only `preset` if `source` names one.

    A string names a preset before a file. Relative `plugins.files` are found from the file's folder.
    """
    if isinstance(source, str) and source in preset_names():
        return {"preset": source}
    path = Path(source)
    try:
        missing, folder = not path.exists(), path.is_dir()
    except (OSError, ValueError):
        missing, folder = True, False
    if missing and len(path.parts) <= 1 and not path.suffix:
        raise InputError(f"there is no preset or file {shortened(str(source))}; {_preset_hint(str(source))}")
    if folder:
        raise InputError(f"{path} is a folder, not a config file; a run's config is in its config.toml")
    table = read_toml(path)
    if not table:
        raise InputError(f'{path} sets no key; for the defaults, write preset = "giants" in it')
    plugins = table.get("plugins")
    if isinstance(plugins, dict) and isinstance(files := plugins.get("files"), str | list):
        plugins["files"] = [
            str(path.absolute().parent / file) if isinstance(file, str) and not file.startswith("~") else file
            for file in ([files] if isinstance(files, str) else files)
        ]
    return table


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the config table `base` with `changes` on top. Emptying a slot drops its old parameters."""
    plugins = changes.get("plugins")
    emptied = [slot for slot in SLOTS if isinstance(plugins, Mapping) and plugins.get(slot) == "none"]
    return _deep_merged({key: value for key, value in base.items() if key not in emptied}, changes)


def overridden(table: Mapping[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """A copy of `table` with each "KEY=VALUE" applied. A value is TOML, or else taken as text."""
    changes: dict[str, Any] = {}
    for override in overrides:
        key, _, text = (part.strip() for part in override.partition("="))
        parts = [part.strip() for part in key.split(".")]
        if not all(parts) or not text:
            raise InputError(f"{shortened(override)} should be KEY=VALUE, as in disk.alpha=1e-3")
        value = _override_value(text)
        if key == "name" and not isinstance(value, str):
            value = text
        for part in reversed(parts):
            value = {part: value}
        changes = _deep_merged(changes, value)
    if "preset" in changes:
        raise InputError("preset cannot be overridden; give it as the source, or at the top of the file")
    return _merged(table, changes)


def _override_value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return value


def _deep_merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    table = copy.deepcopy(dict(base))
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(table.get(key), Mapping)
        table[key] = _deep_merged(table[key], value) if both_tables else copy.deepcopy(value)
    return table


def expanded(table: Mapping[str, Any]) -> dict[str, Any]:
    """`table` merged over the preset that it names, if any."""
    own = dict(table)
    for key, value in own.items():
        if key not in Config.model_fields and key != "preset" and likely(str(key), ["preset"]):
            raise InputError(f"{key} is not a key; did you mean preset?")
        if isinstance(value, Mapping) and "preset" in value:
            raise InputError(f"{key}.preset is not a key; preset belongs before the first [table]")
    return _merged(_preset(own.pop("preset")), own) if "preset" in own else own


def _preset(name: object) -> dict[str, Any]:
    if name not in preset_names():
        raise InputError(f"preset: there is no preset {shortened(name)}; {_preset_hint(str(name))}")
    return expanded(tomllib.loads(preset_text(name)))


def _preset_hint(name: str) -> str:
    close = likely(name, preset_names())
    return f"did you mean {close}?" if close else f"the presets are {', '.join(preset_names())}"
