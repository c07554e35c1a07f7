"""What goes into an orbit integration and what comes out, in AU, years and solar masses."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.backend import Backend
from oligarch.state.config import NBodySettings
from oligarch.state.records import Bodies, Event, Floats, Ints


@dataclass(frozen=True)
class RadialField:
    """An axisymmetric acceleration in the disk plane (positive outward), at radii equally spaced in log."""

    radius: Floats
    acceleration: Floats


@dataclass(frozen=True)
class Forces:
    """All forces but the bodies' own gravity. They are constant over a call. Arrays have a row per body."""

    damping: Floats | None = None
    """Shape (n, 3): -dln a/dt, -dln e/dt and -dln i/dt, per year. Negative values make the element grow."""
    push: Floats | None = None
    """Shape (n, 3): acceleration along the radial, tangential and normal directions of the orbit."""
    field: RadialField | None = None
    friction: Floats | None = None
    """Shape (n, 4), for planets only: the swarm's drag, as `forces/external.py` defines it."""

    def select(self, rows: NDArray[np.bool_]) -> "Forces":
        """The forces on some of the bodies."""
        parts = (self.damping, self.push, self.friction)
        damping, push, friction = (None if part is None else part[rows] for part in parts)
        return Forces(damping, push, self.field, friction)


class Steps(NamedTuple):
    """A number of equal timesteps, from the time `start`."""

    start: float
    dt: float
    number: int


class Integrator(NamedTuple):
    """What stays the same from one integration to the next."""

    settings: NBodySettings
    star_radius: float
    backend: Backend


class Resolution(NamedTuple):
    """How finely the timestep has to resolve the planets' orbits."""

    steps_per_orbit: float
    max_dt: float
    light_refinement: float
    heavy_refinement: float
    """How many times shorter the step may be for the pericentre passage of a light or a heavy planet."""


class TimestepLevels(NamedTuple):
    """Two timestep levels, of which the outer takes longer steps. Arrays have a row per body."""

    outer: NDArray[np.bool_]
    step_ratio: int
    """The number of short steps in a long one, a power of two."""
    kick_interval: int
    """The number of short steps between two kicks between the levels, a power of two."""
    directly_integrated: NDArray[np.bool_] | None = None
    """Replaces `IntegratorOptions.directly_integrated` for the planets."""


def _rows(mask: NDArray[np.bool_] | None, rows: NDArray[np.bool_] | Ints) -> NDArray[np.bool_] | None:
    return None if mask is None else mask[rows]


@dataclass(frozen=True)
class IntegratorOptions:
    """How to integrate, apart from the timestep. Arrays have one row per body."""

    corrected: bool = False
    """Whether the hybrid map applies its symplectic corrector at the start and at the end."""
    resolution: Resolution | None = None
    """The adaptive integrators keep to it. The hybrid map stops early once its timestep no longer does."""
    directly_integrated: NDArray[np.bool_] | None = None
    """The planets that stay in the map's inner group, and the test particles that never use the map."""
    ejection_exempt: NDArray[np.bool_] | None = None
    """The bodies that are not removed beyond the ejection distance while they are bound."""
    mixed_precision: bool = False
    """Whether the gravity of distant pairs may be in single precision. See `forces/mixed_precision.py`."""
    random_force_steps: bool = False
    """Whether weak external forces may be applied seldom, at random steps. See `forces/schedule.py`."""
    levels: TimestepLevels | None = None
    """Two timestep levels. They need the corrector, a whole number of long steps, and no swarm particles.
    The integration stops early if the levels come close."""

    def with_directly_integrated(self, rows: NDArray[np.bool_]) -> "IntegratorOptions":
        """These options, with the bodies in `rows` integrated directly as well."""
        already = self.directly_integrated
        return replace(self, directly_integrated=rows if already is None else rows | already)

    def select(self, rows: NDArray[np.bool_] | Ints) -> "IntegratorOptions":
        """The options for some of the bodies."""
        levels = self.levels
        if levels:
            levels = levels._replace(
                outer=levels.outer[rows], directly_integrated=_rows(levels.directly_integrated, rows)
            )
        return replace(
            self,
            directly_integrated=_rows(self.directly_integrated, rows),
            ejection_exempt=_rows(self.ejection_exempt, rows),
            levels=levels,
        )


@dataclass
class IntegrationResult:
    """The bodies after an integration, with what they lost and the errors of energy and angular momentum."""

    bodies: Bodies
    star_mass: float
    steps: int = 0
    """The steps taken: fewer than were asked for if the timestep became too long for the orbits."""
    intervals: int = 0
    """The intervals into which an adaptive integrator cut those steps. For the map, the steps again."""
    events: list[Event] = field(default_factory=list)
    solids_to_star: float = 0.0
    gas_to_star: float = 0.0
    solids_ejected: float = 0.0
    gas_ejected: float = 0.0
    energy: float = 0.0
    """Total energy at the end, in the barycentric frame."""
    energy_drift: float = 0.0
    """Its change over the call, net of mergers, removals and the work of external forces."""
    angular_momentum: Floats = field(default_factory=lambda: np.zeros(3))
    angular_momentum_drift: Floats = field(default_factory=lambda: np.zeros(3))
    friction_angular_momentum: float = 0.0
    """The angular momentum about the disk's axis that friction gave the planets, and took from the swarm."""
