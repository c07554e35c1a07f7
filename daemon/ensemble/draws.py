"""The `[draw]` table of an ensemble file: a distribution for each key, and every member's value from it."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from oligarch.state.errors import InputError
from oligarch.state.records import Floats
from oligarch.state.text import likely, parse_number, shortened
from oligarch.state.units import UNITS, Quantity

_PARAMETERS = {
    "uniform": ("min", "max"),
    "log-uniform": ("min", "max"),
    "normal": ("mean", "sigma"),
    "log-normal": ("median", "dex"),
}
"""The parameters of each distribution. Any of them may be cut off at `min` and `max`."""
_EXAMPLE = '{ distribution = "log-uniform", min = 1e-4, max = 1e-2 }'
_DIGITS = 6
"""Significant digits of a value. Rounding keeps it readable and independent of a library's last bits."""


@dataclass(frozen=True)
class Draw:
    """The distribution of one key."""

    distribution: str
    parameters: dict[str, float]
    unit: str
    is_integer: bool

    def values(self, key: str, seed: int, count: int) -> list[float | int | str]:
        """The values of the first `count` members. Each depends only on the seed, the key and its number."""
        drawn = self._quantiles(np.array([_fraction(key, seed, member) for member in range(1, count + 1)]))
        if not np.isfinite(drawn).all():
            raise InputError(f"draw.{key} gives numbers that are not finite; narrow it")
        if self.is_integer:
            return [round(value) for value in drawn.tolist()]
        lower, middle, upper = self._quantiles(np.array([0.25, 0.5, 0.75])).tolist()
        digits = _DIGITS + int(math.log10(max(abs(middle) / (upper - lower), 1) if upper > lower else 1e11))
        rounded = np.clip([float(f"{value:.{digits}g}") for value in drawn], *self._bounds()).tolist()
        return [str(Quantity(value, self.unit)) for value in rounded] if self.unit else rounded

    def _bounds(self) -> tuple[float, float]:
        """The limits. For integers they are widened by a half, to cover all that rounds to the end values."""
        margin = 0.5 - 1e-9 if self.is_integer else 0.0
        return self.parameters.get("min", -math.inf) - margin, self.parameters.get("max", math.inf) + margin

    def _quantiles(self, fractions: Floats) -> Floats:
        from scipy import stats

        low, high = self._bounds()
        if self.distribution == "uniform":
            return stats.uniform.ppf(fractions, low, high - low)
        if self.distribution == "log-uniform":
            return stats.loguniform.ppf(fractions, low, high)
        centre, width = (self.parameters[name] for name in _PARAMETERS[self.distribution])
        if logarithmic := self.distribution == "log-normal":
            low, high, centre = (math.log10(x) if x > 0 else -math.inf for x in (low, high, centre))
        with np.errstate(all="ignore"):
            normal = stats.truncnorm.ppf(fractions, (low - centre) / width, (high - centre) / width)
            return 10 ** (centre + width * normal) if logarithmic else centre + width * normal

    def table(self) -> dict[str, Any]:
        """The distribution as an ensemble file would give it."""
        return {"distribution": self.distribution} | {
            name: str(Quantity(value, self.unit)) if self.unit and name != "dex" else value
            for name, value in self.parameters.items()
        }


def _fraction(key: str, seed: int, member: int) -> float:
    """A reproducible random number, uniform in the open interval (0, 1)."""
    digest = hashlib.sha256(f"{seed} {member} {key}".encode()).digest()
    return ((int.from_bytes(digest[:8]) >> 12) + 0.5) / 2**52


def draw_tables(table: object, prefix: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each dotted key of `[draw]`, with the table of its distribution."""
    if not isinstance(table, Mapping) or not table:
        where = f"draw.{prefix[:-1]} must be a distribution" if prefix else "draw must be a table"
        raise InputError(f"{where}, as in disk.alpha = {_EXAMPLE}")
    for name, entry in table.items():
        if isinstance(entry, Mapping) and any(_is_parameter(*item) for item in entry.items()):
            yield prefix + name, entry
        else:
            yield from draw_tables(entry, f"{prefix}{name}.")


def _is_parameter(name: str, value: object) -> bool:
    names = ("distribution", *(name for needed in _PARAMETERS.values() for name in needed))
    return name in names and not isinstance(value, Mapping)


def read_draw(key: str, table: Mapping[str, Any], resolve_value: Callable[[object], object]) -> Draw:
    """Read one distribution. `resolve_value` parses a value as the config does, giving its type and unit."""
    distribution = _distribution(key, table)
    given = {name: table[name] for name in ("mean", "median", "sigma", "dex", "min", "max") if name in table}
    example = _example(key, [value for name, value in given.items() if name != "dex"], resolve_value)
    unit = example.rpartition(" ")[2] if isinstance(example, str) else ""
    if unit not in UNITS and type(example) not in (int, float):
        raise InputError(f"draw.{key}: only numbers and quantities can be drawn; [grid] takes other values")
    numbers = {
        name: _number(f"draw.{key}.{name}", value, "" if name == "dex" else unit)
        for name, value in given.items()
    }
    is_integer = type(example) is int
    positive = ("sigma", "dex", "median", *(("min", "max") if distribution.startswith("log") else ()))
    for name, value in numbers.items():
        if name in positive and value <= 0:
            raise InputError(f"draw.{key}.{name} must be above zero")
        if is_integer and name in ("min", "max") and value != round(value):
            raise InputError(f"draw.{key}.{name} must be a whole number, as {key} is")
    if numbers.get("min", -math.inf) >= numbers.get("max", math.inf):
        raise InputError(f"draw.{key}: min must be below max")
    return Draw(distribution, numbers, unit, is_integer)


def _distribution(key: str, table: Mapping[str, Any]) -> str:
    """The name of the distribution, once the table is seen to have its parameters and no others."""
    names = {name.replace("-", ""): name for name in _PARAMETERS}
    given = table.get("distribution", "")
    distribution = names.get("".join(filter(str.isalnum, str(given))).casefold())
    if distribution is None:
        problem = f"there is no distribution {shortened(given)}" if given else "distribution is missing"
        raise InputError(f"draw.{key}: {problem}; use {', '.join(_PARAMETERS)}")
    needed = _PARAMETERS[distribution]
    takes = f"{distribution} takes {' and '.join(needed)}" + ", and may have min and max" * (
        "min" not in needed
    )
    for name in table:
        if name not in (known := ("distribution", *needed, "min", "max")):
            hint = f"did you mean {close}? " if (close := likely(name, known)) else ""
            raise InputError(f"draw.{key}.{name} is not a parameter; {hint}{takes}")
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"draw.{key} lacks {missing[0]}; {takes}")
    return distribution


def _example(key: str, values: list[object], resolve_value: Callable[[object], object]) -> object:
    """The first of `values` that is valid for the key. A bound such as zero may not be."""
    errors = []
    for value in values:
        try:
            return resolve_value(value)
        except InputError as error:
            errors.append(error)
    raise InputError(f"draw.{key}: {errors[0]}")


def _number(name: str, value: object, unit: str) -> float:
    if not unit:
        if (number := parse_number(str(value))) is None:
            raise InputError(f"{name} = {shortened(value)} must be a finite number, with no unit")
        return number
    try:
        return Quantity.parse(value, UNITS[unit][0]).to(unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
