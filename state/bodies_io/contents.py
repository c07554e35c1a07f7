"""What every reader returns: the star that a file gives, and a way to make its bodies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from oligarch.state.records import Bodies
from oligarch.state.units import Quantity

Notes = list[str]
"""What was assumed or left out in reading a file, a sentence each."""

SAME_MASS = 5e-4
"""Relative tolerance for two stellar masses to count as equal. Quoted solar masses in kg differ this much."""


@dataclass(frozen=True)
class Star:
    """The star as a file gives it. The first three fields are named after the keys of `[star]`."""

    mass: Quantity | None
    radius: Quantity | None = None
    temperature: Quantity | None = None
    where: str = ""
    """Such as "planets.csv, line 2"."""
    mass_tolerance: float = SAME_MASS
    """By what fraction a run's star may differ from `mass`."""

    def settings(self) -> dict[str, Quantity]:
        values = {"mass": self.mass, "radius": self.radius, "temperature": self.temperature}
        return {key: value for key, value in values.items() if value is not None}


@dataclass(frozen=True)
class Contents:
    """A file, parsed once. Elements are converted to coordinates only when the star's mass is known."""

    build: Callable[[float, int, Notes], Bodies]
    """Builds the bodies from the star's mass (solar masses) and the seed. It may append to the notes."""
    star: Star | None = None
    notes: Notes = field(default_factory=list)
    seeded: bool = False
    """Whether the bodies depend on the seed."""


def listing(names: Sequence[str], most: int = 12) -> str:
    """`names` for a message, cut if they are many."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
