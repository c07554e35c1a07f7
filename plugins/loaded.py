"""One plugin at work: its hooks are called through pluggy, and every fault is reported with its name."""

import inspect
import sys
import traceback
from types import FunctionType, MethodType
from typing import Any, TypeVar

import numpy as np
import pluggy

from oligarch.plugins.base import Plugin
from oligarch.plugins.hookspecs import OPEN_HOOKS, PROJECT, SLOT_HOOKS, Hooks
from oligarch.state.config import Config, Section
from oligarch.state.errors import InputError, PluginError
from oligarch.state.records import Floats

Record = TypeVar("Record")

LARGEST = sys.float_info.max
SMALLEST = sys.float_info.min

_DOUBLE = np.dtype(np.float64)
_least, _greatest = np.minimum.reduce, np.maximum.reduce


class _Manager(pluggy.PluginManager):
    """Looks for hooks among methods only. Pluggy before 1.7 would evaluate a plugin's properties too."""

    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        found = inspect.getattr_static(plugin, name, None)
        if not isinstance(found, FunctionType | MethodType | staticmethod | classmethod):
            return None
        return super().parse_hookimpl_opts(plugin, name) or getattr(found, f"{PROJECT}_impl", None)


class Loaded:
    """A plugin instance with a pluggy manager of its own, so that only the config decides the call order."""

    def __init__(self, kind: type[Plugin], parameters: Section, config: Config) -> None:
        self.title = f"the {kind.slot} plugin {kind.name!r}"
        manager = _Manager(PROJECT)
        manager.add_hookspecs(Hooks)
        try:
            self.plugin = kind(parameters, config)
            manager.register(self.plugin, kind.name)
        except InputError as error:
            raise InputError(f"{self.title}: {error}") from error
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.title} cannot be set up: {_described(error)}") from error
        self.hooks = {caller.name: caller for caller in manager.get_hookcallers(self.plugin) or ()}
        alias = self.hooks.pop("tides", None)
        if alias and _function(self.hooks.setdefault("damping", alias)) != _function(alias):
            raise InputError(f"{self.title} implements both damping and tides, which are one hook; keep one")

        required = SLOT_HOOKS[kind.slot]
        if foreign := sorted(self.hooks.keys() - {*required, *OPEN_HOOKS}):
            allowed = ", ".join((*required, *OPEN_HOOKS))
            raise InputError(f"{self.title} implements {foreign[0]}, but its hooks can only be {allowed}")
        if missing := [hook for hook in required if hook not in self.hooks]:
            raise InputError(f"{self.title} must implement {', '.join(missing)}, marked with @hookimpl")
        if not self.hooks:
            raise InputError(f"{self.title} has no method marked with @hookimpl")

    def takes(self, hook: str, argument: str) -> bool:
        return argument in self.hooks[hook].get_hookimpls()[0].argnames

    def call(self, hook: str, **arguments: Any) -> Any:
        """The hook's result. NumPy's warnings are off, because the caller checks the result."""
        try:
            with np.errstate(all="ignore"):
                return self.hooks[hook](**arguments)
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and hook in ("start", "inherit"):
                raise InputError(f"{self.title}: {error}") from error
            raise PluginError(
                f"{self.title} failed in {self.hooks[hook].name}: {_described(error)}"
            ) from error

    def fault(self, problem: str) -> PluginError:
        return PluginError(f"{self.title} {problem}")

    def record(self, result: object, kind: type[Record]) -> Record:
        if not isinstance(result, kind):
            raise self.fault(f"returned {type(result).__name__} instead of {kind.__name__}")
        return result

    def pair(self, result: object, what: str) -> tuple[Any, Any]:
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise self.fault(f"returned {type(result).__name__} instead of the pair ({what})")
        return result[0], result[1]

    def array(self, result: Any, what: str, shape: tuple[int, ...], low: float = 0.0) -> Floats:
        """`result` as finite floats of `shape`, none below `low`."""
        if isinstance(result, float) and low <= result <= LARGEST:
            return np.full(shape, result)
        usual = (
            type(result) is np.ndarray and result.shape == shape and result.dtype == _DOUBLE and result.size
        )
        if usual and _least(result, None) >= low and _greatest(result, None) <= LARGEST:
            return result
        try:
            values = np.asarray(result)
        except ValueError:
            raise self.fault(f"returned a ragged list for {what}") from None
        if values.dtype.kind not in "fiub":
            raise self.fault(f"returned {type(result).__name__} for {what}, instead of real numbers")
        if values.shape != shape and not _stretches(values.shape, shape):
            raise self.fault(f"returned shape {values.shape} for {what}, instead of {shape}")
        plain = not values.size or (values.dtype.kind == "b" and low <= 0)
        values = values.astype(np.float64, copy=False)
        if not (plain or (_least(values, None) >= low and _greatest(values, None) <= LARGEST)):
            bad = values[~((values >= low) & (values <= LARGEST))].flat[0]
            sign = {0.0: " and not negative", SMALLEST: " and above zero"}.get(low, "")
            raise self.fault(
                f"returned {'NaN' if np.isnan(bad) else bad} for {what}; it must be finite{sign}"
            )
        return values if values.shape == shape else np.full(shape, values)

    def at_most(self, values: Floats, limit: Floats, problem: str) -> Floats:
        """`values` held to `limit`, which they may exceed by round-off only."""
        if (values > limit * (1 + 1e-9)).any():
            raise self.fault(problem)
        return np.minimum(values, limit)

    def check_memory(self, given: dict[str, Any]) -> None:
        """Make sure that the plugin's memory is in `given`, and that a checkpoint can hold it."""
        memory = self.plugin.memory
        if memory is not given:
            raise self.fault("replaced self.memory; set its keys instead")
        for key, value in memory.items():
            if not isinstance(key, str) or not _storable(value):
                raise self.fault(
                    f"keeps {type(value).__name__} in memory[{key!r}]; a checkpoint holds only numbers, "
                    "text, arrays of numbers, and lists and dicts of those, under keys that are text"
                )


def _function(hook: pluggy.HookCaller) -> object:
    return hook.get_hookimpls()[0].function


def _stretches(shape: tuple[int, ...], to: tuple[int, ...]) -> bool:
    """Whether `shape` is that of a number, or of a table that is constant along some of its axes."""
    if len(shape) == len(to) > 1:
        return all(size in (1, wanted) for size, wanted in zip(shape, to, strict=True))
    return not shape


def _storable(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "fiub" or isinstance(value, str)
    if isinstance(value, dict):
        return all(isinstance(key, str) and _storable(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(_storable, value))
    if isinstance(value, int):
        return -(2**63) <= value < 2**63
    return value is None or isinstance(value, float | str)


def _described(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
