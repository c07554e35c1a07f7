"""A covering array: a short list of configs with every possible pair of plugin choices and switches."""

import inspect
import itertools
from collections import Counter
from collections.abc import Sequence

from oligarch.plugins.registry import NONE, Registry
from oligarch.state.config import SLOTS, NBodySettings, Section, SwarmSettings

Setting = tuple[str, str]
"""A key and its value, as `--set` takes them."""
Pair = frozenset[Setting]

ABSENT = ""
"""The value of a plugin's switch when the plugin in its slot has no such switch."""


def _switches(section: type[Section]) -> dict[str, list[str]]:
    """The values of each boolean key. The default is first, so that a row takes it when either would do."""
    return {
        key: ["true", "false"] if field.default else ["false", "true"]
        for key, field in section.model_fields.items()
        if field.annotation is bool
    }


class Design:
    """The covering array.

    The choices are read from the registry and the settings, so a new plugin or switch is included
    automatically.
    """

    def __init__(self, files: Sequence[str] = (), further: dict[str, list[str]] | None = None) -> None:
        """`files` hold more plugins, and `further` gives the values of more keys that are to be paired."""
        registry = Registry(files)
        self.plugins = {
            (slot, name): registry.find(slot, name)
            for slot in SLOTS
            for name in registry.names(slot)
            if name != NONE
        }
        self.values = {f"plugins.{slot}": registry.names(slot) for slot in SLOTS}
        self.values["nbody.integrator"] = ["hybrid", "richardson6", "symplectic6"]
        for table, section in (("swarm", SwarmSettings), ("nbody", NBodySettings)):
            self.values |= {f"{table}.{key}": values for key, values in _switches(section).items()}
        del self.values["swarm.enabled"]
        self.values["composition.enabled"] = ["false", "true"]
        self.values |= further or {}

        self.impossible = set(self._impossible())
        self._excluded = set(self.impossible)
        for slot in SLOTS:
            self._add_plugin_switches(slot, registry.names(slot))

    def _impossible(self) -> list[Pair]:
        """The invalid pairs in the manual: a law without its gas or dust, and a wind on an analytic disk."""
        no_disk = "plugins.disk", NONE
        winds = [("plugins.wind", name) for slot, name in self.plugins if slot == "wind"]
        pairs = [frozenset({no_disk, other}) for other in [*winds, ("swarm.snow_line", "true")]]
        for (slot, name), plugin in self.plugins.items():
            if plugin.needs_gas or slot in ("dust", "planetesimal_formation"):
                pairs.append(frozenset({no_disk, (f"plugins.{slot}", name)}))
            if slot == "planetesimal_formation":
                pairs.append(frozenset({("plugins.dust", NONE), (f"plugins.{slot}", name)}))
            if (
                slot == "disk"
                and "wind" not in inspect.signature(inspect.getattr_static(plugin, "advance_disk")).parameters
            ):
                pairs += [frozenset({("plugins.disk", name), wind}) for wind in winds]
        return pairs

    def _add_plugin_switches(self, slot: str, names: list[str]) -> None:
        switches = {name: _switches(self.plugins[slot, name].Parameters) for name in names if name != NONE}
        for key in dict.fromkeys(itertools.chain(*switches.values())):
            self.values[f"{slot}.{key}"] = ["true", "false", ABSENT]
            for name in names:
                for value in [ABSENT] if key in switches.get(name, ()) else ["true", "false"]:
                    self._excluded.add(frozenset({(f"plugins.{slot}", name), (f"{slot}.{key}", value)}))

    def rows(self) -> list[dict[str, str]]:
        """The configs. Each starts from a missing pair, and is filled greedily with new pairs."""
        settings = [
            (key, value) for key, values in self.values.items() for value in values if value != ABSENT
        ]
        ordered = [
            frozenset(pair) for pair in itertools.combinations(settings, 2) if pair[0][0] != pair[1][0]
        ]
        missing = dict.fromkeys(pair for pair in ordered if pair not in self._excluded)
        rows = []
        while missing:
            missing_count = Counter(itertools.chain(*missing))
            first = max(missing, key=lambda pair: sum(missing_count[setting] for setting in pair))
            del missing[first]
            if row := self._completed(sorted(first), missing, missing_count):
                for pair in itertools.combinations(row, 2):
                    missing.pop(frozenset(pair), None)
                rows.append({key: value for key in self.values if (value := dict(row)[key]) != ABSENT})
        return rows

    def _completed(
        self, row: list[Setting], missing: dict[Pair, None], missing_count: Counter[Setting]
    ) -> list[Setting] | None:
        """`row` with a value for every key.

        None if no config has these settings, such as a switch of a law that needs gas, together with no disk.
        """
        taken = dict(row)
        options = [
            [
                (key, value)
                for value in values
                if not any({(key, value), other} in self._excluded for other in row)
            ]
            for key, values in self.values.items()
            if key not in taken
        ]
        if not options or not all(options):
            return None if options else row

        def score(setting: Setting) -> tuple[int, int]:
            return sum(frozenset({setting, other}) in missing for other in row), missing_count[setting]

        for setting in sorted(options[0], key=score, reverse=True):
            if complete := self._completed([*row, setting], missing, missing_count):
                return complete
        return None
