"""One benchmark result, with its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    """A ratio to a reference that is measured in the same run, unless the name gives a unit."""
    detail: str
    """The measurements behind the value."""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return bool(
            (self.at_least is None or self.value >= self.at_least)
            and (self.at_most is None or self.value <= self.at_most)
        )
