"""The range of validity of a physical law, and the text of the warning for its first use outside it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oligarch.state.constants import AU


@dataclass(frozen=True)
class Range:
    """The values of one quantity for which a law holds. A plugin lists these in `holds_for`."""

    quantity: str
    """The name of the quantity, as it reads in a sentence: "the eccentricity"."""
    measure: Callable[[Any, Any], ArrayLike]
    """Computes the quantity from the plugin and the record of its slot. NaN marks entries to ignore."""
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    """The unit of `measure`, `low` and `high`. It is only printed."""

    def __str__(self) -> str:
        return f"{self.quantity} {self.limits}"

    @property
    def limits(self) -> str:
        if self.low == -math.inf:
            return f"up to {self._amount(self.high)}"
        if self.high == math.inf:
            return f"from {self._amount(self.low)}"
        return f"from {self.low:.3g} to {self._amount(self.high)}"

    def _amount(self, value: float) -> str:
        return f"{value:.3g} {self.unit}".rstrip()

    def breach(self, values: ArrayLike, radius: ArrayLike, used: ArrayLike) -> str | None:
        """Describe the `used` value furthest outside the range, and its `radius` (cm). None if all are in."""
        values = np.asarray(values, dtype=np.float64)
        outside = ((values < self.low) | (values > self.high)) & np.asarray(used, dtype=bool)
        if not outside.any():
            return None
        outside, values, radius = np.broadcast_arrays(outside, values, radius)
        values, radius = values[outside], radius[outside]
        worst = np.argmax(np.abs(values - np.clip(values, self.low, self.high)))
        return f"{self.quantity} is {self._amount(values[worst])} at {radius[worst] / AU:.3g} AU"


def declared_ranges(plugin: object) -> tuple[Range, ...]:
    """The `holds_for` of a plugin or of its class, always as a tuple."""
    declared = getattr(plugin, "holds_for", ())
    return tuple(declared) if isinstance(declared, tuple | list) else (declared,)
