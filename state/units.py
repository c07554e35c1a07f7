"""Quantities with units, as configs and the command line give them."""

import difflib
import math
import re
from dataclasses import dataclass
from fractions import Fraction

from oligarch.state import constants as c
from oligarch.state.errors import InputError

_YEAR = Fraction(c.YEAR)

# Unit name to its dimension and its size in cgs. Fractions keep "10 Myr" at exactly 1e7 years.
UNITS: dict[str, tuple[str, Fraction]] = {
    name: (dimension, Fraction(size))
    for dimension, sizes in {
        "time": {
            "s": 1,
            "min": 60,
            "h": 3600,
            "day": 86400,
            "yr": _YEAR,
            "kyr": _YEAR * 10**3,
            "Myr": _YEAR * 10**6,
            "Gyr": _YEAR * 10**9,
        },
        "length": {
            "um": Fraction(1, 10**4),
            "mm": Fraction(1, 10),
            "cm": 1,
            "m": 100,
            "km": c.KM,
            "AU": c.AU,
            "Rearth": c.EARTH_RADIUS,
            "Rjup": c.JUPITER_RADIUS,
            "Rsun": c.SOLAR_RADIUS,
        },
        "mass": {"g": 1, "kg": 1000, "Mearth": c.EARTH_MASS, "Mjup": c.JUPITER_MASS, "Msun": c.SOLAR_MASS},
        "temperature": {"K": 1},
        "speed": {"cm/s": 1, "m/s": 100, "km/s": c.KM},
        "density": {"g/cm3": 1, "kg/m3": Fraction(1, 1000)},
        "surface density": {"g/cm2": 1, "kg/m2": Fraction(1, 10)},
        "opacity": {"cm2/g": 1, "m2/kg": 10},
        "mass rate": {
            "g/s": 1,
            "Msun/yr": c.SOLAR_MASS / c.YEAR,
            "Mjup/yr": c.JUPITER_MASS / c.YEAR,
            "Mjup/Myr": c.JUPITER_MASS / c.YEAR / 1e6,
            "Mearth/yr": c.EARTH_MASS / c.YEAR,
        },
    }.items()
    for name, size in sizes.items()
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


@dataclass(frozen=True)
class Quantity:
    """A number with its unit, such as `Quantity(10, "Myr")`."""

    value: float
    unit: str

    @classmethod
    def parse(cls, text: object, dimension: str) -> "Quantity":
        """Read `text` as a quantity of `dimension`, or raise InputError."""
        known = [name for name, (kind, _) in UNITS.items() if kind == dimension]
        match = _QUANTITY.fullmatch(str(text))
        if not match or not math.isfinite(float(match[1])):
            raise InputError(f"{text!r} is not a {dimension}: write a number and a unit ({', '.join(known)})")
        if not match[2]:
            raise InputError(f"{text!r} needs a unit of {dimension} ({', '.join(known)})")
        if match[2] not in known:
            close = difflib.get_close_matches(match[2], known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"
            raise InputError(f"{match[2]!r} is not a unit of {dimension}; {hint}")
        return cls(float(match[1]), match[2])

    def to(self, unit: str) -> float:
        """The value in another unit of the same dimension."""
        return float(Fraction(self.value) * UNITS[self.unit][1] / UNITS[unit][1])

    @property
    def cgs(self) -> float:
        return self.value * float(UNITS[self.unit][1])

    def __str__(self) -> str:
        return f"{repr(self.value).removesuffix('.0')} {self.unit}"
