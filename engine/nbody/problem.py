"""What goes into an orbit integration and what comes out, in AU, years and solar masses."""

from dataclasses import dataclass, field

import numpy as np

from oligarch.state.records import Bodies, Event, Floats


@dataclass(frozen=True)
class RadialField:
    """An axisymmetric acceleration in the disk plane (positive outward), at radii equally spaced in log."""

    radius: Floats
    acceleration: Floats


@dataclass(frozen=True)
class Forces:
    """Forces besides the bodies' own gravity, constant over one call. Arrays have one row per body."""

    damping: Floats | None = None
    """Shape (n, 3): -dln a/dt, -dln e/dt and -dln i/dt, per year. Negative values make the element grow."""
    push: Floats | None = None
    """Shape (n, 3): acceleration along the radial, tangential and normal directions of the orbit."""
    field: RadialField | None = None


@dataclass
class Outcome:
    """The bodies after an integration, and the account of what left them."""

    bodies: Bodies
    star_mass: float
    events: list[Event] = field(default_factory=list)
    solids_to_star: float = 0.0
    gas_to_star: float = 0.0
    solids_ejected: float = 0.0
    gas_ejected: float = 0.0
    energy: float = 0.0
    """Total energy at the end, in the barycentric frame."""
    energy_drift: float = 0.0
    """Its change over the call, net of mergers, removals and the work of outside forces."""
    angular_momentum: Floats = field(default_factory=lambda: np.zeros(3))
    angular_momentum_drift: Floats = field(default_factory=lambda: np.zeros(3))
