"""Checks and limits that apply to imported bodies in every format."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from oligarch.state.constants import AU, SOLAR_MASS, SPHERE, YEAR
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies, Floats
from oligarch.state.text import NOT_UTF8, UNREADABLE, shortened

FILE_LIMIT = 500_000_000
BODY_LIMIT = 2_000_000
NAME_LIMIT = 100
KIND_NAMES = ("planet", "particle", "tracer")
"""In the order of PLANET, PARTICLE and TRACER."""
DEFAULT_DENSITY = 1.0
"""In g/cm3, for a body with neither a radius nor a density; the same as Mercury6's."""

_BYTES_PER_BODY = 2000
_LIGHT_SPEED = 2.99792458e10 * YEAR / AU
_LARGEST = 1e12

Place = Callable[[int], str]
"""A function that gives the origin of a row for a message, such as "planets.csv, line 3"."""


def check_count(count: int, source: str) -> None:
    if count > BODY_LIMIT:
        raise InputError(
            f"{source} has about {count:,} bodies, which would need {count * _BYTES_PER_BODY / 1e9:.3g} GB "
            f"of memory; the limit is {BODY_LIMIT:,}"
        )


def refuse(wrong: NDArray[np.bool_], place: Place, problem: str) -> None:
    """Raise InputError for the first row that is `wrong`."""
    if wrong.any():
        raise InputError(f"{place(int(wrong.argmax()))}: {problem}")


def checked_names(names: Sequence[str], place: Place) -> list[str]:
    """`names` in composed Unicode, once each is known to be printable, short and unique."""
    rows: dict[str, int] = {}
    for row, name in enumerate(unicodedata.normalize("NFC", name) for name in names):
        if UNREADABLE in name:
            problem = NOT_UTF8
        elif len(name) > NAME_LIMIT:
            problem = f"is longer than {NAME_LIMIT} characters"
        elif not name.isprintable() and any(unicodedata.category(letter) == "Cc" for letter in name):
            problem = "has a control character"
        elif name in rows:
            problem = f"is already used ({place(rows[name])})"
        else:
            rows[name] = row
            continue
        raise InputError(f"{place(row)}: the name {shortened(name)} {problem}")
    return list(rows)


def check_conic(a: Floats, e: Floats, place: Place) -> None:
    """Refuse semimajor axes and eccentricities that describe no orbit."""
    refuse(e < 0, place, "e must not be negative")
    refuse(e == 1, place, "e = 1 has no semimajor axis; give coordinates, or an e just off 1")
    refuse((e < 1) & (a <= 0), place, "a must be above zero when e < 1")
    refuse((e > 1) & (a >= 0), place, "e > 1 is an unbound orbit, for which a must be negative")


def checked(bodies: Bodies, place: Place) -> Bodies:
    """`bodies`, once no value in them is impossible."""
    for label, values in (("mass", bodies.mass), ("radius", bodies.radius)):
        refuse(values < 0, place, f"the {label} must not be negative")
        refuse(~(values < _LARGEST), place, f"the {label} is not a usable number")
    distance = np.abs(bodies.position).max(axis=1, initial=0.0)
    refuse(
        distance == 0,
        place,
        "this body is at the origin, where the star is; if another row is the star, set its kind to star",
    )
    refuse(~((distance > 1 / _LARGEST) & (distance < _LARGEST)), place, "the position is not a usable number")
    speed = np.hypot.reduce(bodies.velocity, axis=1)
    refuse(~(speed < _LIGHT_SPEED), place, "the speed is not below that of light; check the units")
    return bodies


def radius_from_density(mass: Floats, density: Floats | float) -> Floats:
    """Radius in AU, from solar masses and g/cm3."""
    return np.cbrt(mass * SOLAR_MASS / (SPHERE * density)) / AU
