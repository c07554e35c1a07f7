"""A loaded plugin: calls its hooks through pluggy, checks the results, and names the plugin in any error."""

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
_min, _max = np.minimum.reduce, np.maximum.reduce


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
            raise InputError(f"{self.title} cannot be set up: {_describe_error(error)}") from error
        self.hooks = {caller.name: caller for caller in manager.get_hookcallers(self.plugin) or ()}
        alias = self.hooks.pop("tides", None)
        if alias and _function(self.hooks.setdefault("damping", alias)) != _function(alias):
            raise InputError(f"{self.title} implements both damping and tides, which are one hook; keep one")
        if unmarked := _unmarked_override(kind):
            raise InputError(f"{self.title} overrides the hook {unmarked} without @hookimpl; add that mark")

        required = SLOT_HOOKS[kind.slot]
        if disallowed := sorted(self.hooks.keys() - {*required, *OPEN_HOOKS}):
            allowed = ", ".join((*required, *OPEN_HOOKS))
            raise InputError(f"{self.title} implements {disallowed[0]}, but its hooks can only be {allowed}")
        if missing := [hook for hook in required if hook not in self.hooks]:
            raise InputError(f"{self.title} must implement {', '.join(missing)}, marked with @hookimpl")
        if not self.hooks:
            raise InputError(f"{self.title} has no method marked with @hookimpl")

    def takes(self, hook: str, argument: str) -> bool:
        """Whether the plugin's implementation of `hook` has the parameter `argument`."""
        return argument in self.hooks[hook].get_hookimpls()[0].argnames

    def call(self, hook: str, **arguments: Any) -> Any:
        """Call `hook` and return its result. NumPy's warnings are off, since the caller checks the result."""
        try:
            with np.errstate(all="ignore"):
                return self.hooks[hook](**arguments)
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and hook in ("start", "inherit"):
                raise InputError(f"{self.title}: {error}") from error
            raise PluginError(
                f"{self.title} failed in {self.hooks[hook].name}: {_describe_error(error)}"
            ) from error

    def fault(self, problem: str) -> PluginError:
        """An error that names the plugin, for the caller to raise."""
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
        """Check `result` and return it as finite floats of `shape`, none below `low`. `what` names it."""
        if isinstance(result, float) and low <= result <= LARGEST:
            return np.full(shape, result)
        is_expected_array = (
            type(result) is np.ndarray and result.shape == shape and result.dtype == _DOUBLE and result.size
        )
        if is_expected_array and _min(result, None) >= low and _max(result, None) <= LARGEST:
            return result
        try:
            values = np.asarray(result)
        except ValueError:
            raise self.fault(f"returned a ragged list for {what}") from None
        if values.dtype.kind not in "fiub":
            raise self.fault(f"returned {type(result).__name__} for {what}, instead of real numbers")
        if values.shape != shape and not _broadcasts(values.shape, shape):
            raise self.fault(f"returned shape {values.shape} for {what}, instead of {shape}")
        needs_no_check = not values.size or (values.dtype.kind == "b" and low <= 0)
        values = values.astype(np.float64, copy=False)
        if not (needs_no_check or (_min(values, None) >= low and _max(values, None) <= LARGEST)):
            bad = values[~((values >= low) & (values <= LARGEST))].flat[0]
            sign = {0.0: " and not negative", SMALLEST: " and above zero"}.get(low, "")
            raise self.fault(
                f"returned {'NaN' if np.isnan(bad) else bad} for {what}; it must be finite{sign}"
            )
        return values if values.shape == shape else np.full(shape, values)

    def at_most(self, values: Floats, limit: Floats, problem: str) -> Floats:
        """Clip `values` to `limit`. Raises PluginError if they exceed it by more than round-off."""
        if (values > limit * (1 + 1e-9)).any():
            raise self.fault(problem)
        return np.minimum(values, limit)

    def check_memory(self, given: dict[str, Any]) -> None:
        """Check that the plugin's memory is still the dict `given`, and that a checkpoint can hold it."""
        memory = self.plugin.memory
        if memory is not given:
            raise self.fault("replaced self.memory; set its keys instead")
        for key, value in memory.items():
            if not isinstance(key, str) or not _storable(value):
                raise self.fault(
                    f"keeps {type(value).__name__} in memory[{key!r}]; a checkpoint holds only numbers, "
                    "text, arrays of numbers, and lists and dicts of those, under keys that are text"
                )


def _unmarked_override(kind: type[Plugin]) -> str | None:
    """The name of a method that hides an optional hook of a base class, so that neither would be called."""
    for hook in OPEN_HOOKS:
        methods = [vars(base)[hook] for base in kind.__mro__ if hook in vars(base)]
        marked = [hasattr(method, f"{PROJECT}_impl") for method in methods]
        if any(marked) and not marked[0] and isinstance(methods[0], FunctionType):
            return methods[0].__name__
    return None


def _function(hook: pluggy.HookCaller) -> object:
    return hook.get_hookimpls()[0].function


def _broadcasts(shape: tuple[int, ...], to: tuple[int, ...]) -> bool:
    """Whether `shape` is that of a scalar, or of a table of shape `to` with some axes of length 1."""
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


def _describe_error(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
