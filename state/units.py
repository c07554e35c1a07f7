"""Quantities with units, as configs, tables and the command line give them."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from oligarch.state import constants as c
from oligarch.state.errors import InputError
from oligarch.state.text import NUMBER, likely, parse_number, shortened

_YEAR = Fraction(c.YEAR)

# Unit name to its size in cgs and its other spellings. Fractions keep "10 Myr" at exactly 1e7 years.
_BASE_UNITS: dict[str, dict[str, tuple[float | Fraction, str]]] = {
    "time": {
        "s": (1, "sec secs second seconds"),
        "min": (60, "mins minute minutes"),
        "h": (3600, "hr hrs hour hours"),
        "day": (86400, "d days"),
        "yr": (_YEAR, "y yrs year years"),
        "kyr": (_YEAR * 10**3, "ky ka kyrs"),
        "Myr": (_YEAR * 10**6, "my ma myrs megayear megayears millionyears"),
        "Gyr": (_YEAR * 10**9, "gy ga gyrs gigayear gigayears"),
    },
    "length": {
        "um": (Fraction(1, 10**4), "\u03bcm micron microns"),
        "mm": (Fraction(1, 10), ""),
        "cm": (1, ""),
        "m": (100, "meter meters metre metres"),
        "km": (c.KM, "kilometer kilometers kilometre kilometres"),
        "AU": (c.AU, ""),
        "Rearth": (c.EARTH_RADIUS, "re r\u2295 roplus earth earthradius earthradii earthrad"),
        "Rjup": (c.JUPITER_RADIUS, "rj rjupiter jup jupiter jupiterradius jupiterradii jupiterrad"),
        "Rsun": (c.SOLAR_RADIUS, "rsol rsolar r\u2609 r\u2299 rodot sun solarradius solarradii solrad"),
    },
    "mass": {
        "g": (1, "gram grams"),
        "kg": (1000, "kilogram kilograms"),
        "Mearth": (c.EARTH_MASS, "me m\u2295 moplus earth earths earthmass earthmasses"),
        "Mjup": (c.JUPITER_MASS, "mj mjupiter jup jupiter jupiters jupitermass jupitermasses"),
        "Msun": (c.SOLAR_MASS, "msol msolar m\u2609 m\u2299 modot sun solar solarmass solarmasses solmass"),
    },
    "temperature": {"K": (1, "kelvin")},
}

# For each compound dimension: the dimension and power of its numerator, those of its denominator, and the
# units that messages suggest.
_COMPOUND_UNITS = {
    "speed": ("length", "", "time", "", ("cm/s", "m/s", "km/s", "AU/yr", "AU/day")),
    "density": ("mass", "", "length", "3", ("g/cm3", "kg/m3")),
    "surface density": ("mass", "", "length", "2", ("g/cm2", "kg/m2")),
    "opacity": ("length", "2", "mass", "", ("cm2/g", "m2/kg")),
    "mass rate": ("mass", "", "time", "", ("g/s", "Msun/yr", "Mjup/Myr", "Mearth/yr")),
}

UNITS: dict[str, tuple[str, Fraction]] = {
    name: (dimension, Fraction(size))
    for dimension, units in _BASE_UNITS.items()
    for name, (size, _) in units.items()
}
"""Unit name to its dimension and its size in cgs."""
UNITS |= {
    f"{upper}{m}/{lower}{n}": (dimension, UNITS[upper][1] ** int(m or 1) / UNITS[lower][1] ** int(n or 1))
    for dimension, (above, m, below, n, _) in _COMPOUND_UNITS.items()
    for upper in _BASE_UNITS[above]
    for lower in _BASE_UNITS[below]
}

_SPELLINGS = {
    (dimension, spelling): name
    for dimension, units in _BASE_UNITS.items()
    for name, (_, others) in units.items()
    for spelling in (name.casefold(), *others.split())
}
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)")
_LARGEST = 1e80
"""No quantity is beyond this, or its inverse, in cgs. Cubes and products then stay finite."""


def usual_units(dimension: str) -> tuple[str, ...]:
    """The units of `dimension` that messages and the manual offer."""
    return _COMPOUND_UNITS[dimension][-1] if dimension in _COMPOUND_UNITS else tuple(_BASE_UNITS[dimension])


def unit_named(spelling: str, dimension: str) -> str | None:
    """The key in UNITS of a unit of `dimension` as people spell it: `au`, `M_sun`, `g cm^-3`."""
    text = unicodedata.normalize("NFKC", spelling).replace("\u2212", "-")
    if re.search(r"\bMm\b", text):  # Megametres, which folding the case would turn into millimetres.
        return None
    text = re.sub(r"[\^{}\\$.]|\*\*", "", text.casefold()).replace("/cc", "/cm3")
    if dimension in _BASE_UNITS:
        return _SPELLINGS.get((dimension, re.sub(r"[\s_]", "", text)))
    above, m, below, n, _ = _COMPOUND_UNITS[dimension]
    forms = (
        rf"(.+){m}\s*(?:/|[\s_]per[\s_])(.+){n}",  # g/cm3
        rf"(.+){m}[\s*\u00b7]+(\S+)-{n or 1}",  # g cm-3
        rf"(.+){m}_([^_]+){n}",  # g_cm3, in the name of a column
    )
    match = next(filter(None, (re.fullmatch(form, text[:100]) for form in forms)), None)
    if not match:
        return None
    upper, lower = unit_named(match[1], above), unit_named(match[2], below)
    return f"{upper}{m}/{lower}{n}" if upper and lower else None


def factor(unit: str, to: str) -> float:
    """The size of one `unit` in another unit of the same dimension."""
    return float(UNITS[unit][1] / UNITS[to][1])


@functools.cache
def _size(unit: str) -> float:
    return float(UNITS[unit][1])


@functools.lru_cache(maxsize=64)
def _converted(value: float, unit: str, to: str) -> float:
    return float(Fraction(value) * UNITS[unit][1] / UNITS[to][1])


@dataclass(frozen=True)
class Quantity:
    """A number with its unit, such as `Quantity(10, "Myr")`."""

    value: float
    unit: str

    @classmethod
    def parse(cls, text: object, dimension: str) -> "Quantity":
        """Read `text` as a quantity of `dimension`, or raise InputError."""
        usual = usual_units(dimension)
        match = _QUANTITY.fullmatch(str(text).strip().replace("\u2212", "-"))
        value = parse_number(match[1]) if match else None
        if not match or value is None or re.match(r"[\d.,_'^*x\u00d7]", match[2]):
            raise InputError(
                f"{shortened(text)} is not a {dimension}: write a finite number, like 1.5 or 2e4, "
                f"and a unit ({', '.join(usual)})"
            )
        if not match[2]:
            raise InputError(f"{shortened(text)} needs a unit of {dimension} ({', '.join(usual)})")
        unit = unit_named(match[2], dimension)
        if unit is None:
            close = likely(match[2], usual)
            hint = f"did you mean {close!r}? Use" if close else "use"
            raise InputError(
                f"{shortened(match[2])} is not a unit of {dimension}; {hint} one of {', '.join(usual)}"
            )
        quantity = cls(value, unit)
        if value and not 1 / _LARGEST < abs(quantity.cgs) < _LARGEST:
            raise InputError(f"{quantity} is far outside the range of any physical {dimension}")
        return quantity

    def to(self, unit: str) -> float:
        """The value in another unit of the same dimension."""
        return _converted(self.value, self.unit, unit)

    @property
    def cgs(self) -> float:
        return self.value * _size(self.unit)

    def __str__(self) -> str:
        return f"{repr(self.value).removesuffix('.0')} {self.unit}"
