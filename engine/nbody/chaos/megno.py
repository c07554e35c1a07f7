"""MEGNO, the mean exponential growth factor of nearby orbits (Cincotta & Simó 2000).

With δ the distance between two nearby orbits, Y(t) = 2 [ln δ(t) - its mean up to t], and MEGNO is the mean
of Y. It tends to 2 for regular motion, and grows as half the number of Lyapunov times for chaos.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from oligarch.engine.nbody.control.controller import TimestepController
from oligarch.engine.nbody.control.selection import (
    TRAJECTORIES,
    StepChoice,
    StepSelector,
    on_one_level,
    with_fixed_step,
)
from oligarch.engine.nbody.problem import Forces, Integrator
from oligarch.state.config import NBodySettings
from oligarch.state.frames import STAR, hierarchy, jacobi
from oligarch.state.orbits import shape_of
from oligarch.state.records import Bodies, Floats, Ledger, State

CHAOTIC = 4.0
"""The MEGNO above which a system is called chaotic."""

_SAMPLES = 1000
_CERTAIN_CHAOS = 20.0
"""The MEGNO at which the measurement stops early."""
_MAX_COST = 3e6
"""The largest cost of integrating each of the two copies of the system, in estimated microseconds."""
_MAX_ORBITS = 30_000
"""The longest measurement, in orbits of the body with the shortest period, which may be a moon."""
# The offset between the copies is rescaled when it exceeds the maximum distance. Keplerian shear alone takes
# over 1e5 orbits to get there, so regular orbits are never rescaled. That would lose their small difference
# in energy in round-off.
_INITIAL_DISTANCE = 1e-9
_MAX_DISTANCE = 1e-3
_RESCALING = 1e-4


@dataclass(frozen=True)
class Megno:
    value: float
    span_yr: float
    """Shorter than asked for if a planet was lost, chaos was certain, or the cost would have been too
    high."""
    lyapunov_time_yr: float | None
    """Given if the system is chaotic."""


def measure_megno(planets: Bodies, star_mass: float, span: float, integrator: Integrator) -> Megno | None:
    """Integrate the planets and a slightly displaced copy of them for `span` years, and measure MEGNO.

    Returns None if there are no planets or one is lost before the first sample. The timestep is chosen for
    this system, whatever the run used. Each body's displacement is measured relative to its own orbit.
    """
    if not len(planets):
        return None
    selector, choice = _step_choice(planets, star_mass, integrator)
    metric = _Metric(planets, star_mass)
    interval = _sample_interval(selector, choice, metric, span)
    displaced = _displaced(planets, metric.random_offset(_INITIAL_DISTANCE))
    count, reference_distance = len(planets), _INITIAL_DISTANCE
    log_growth = log_growth_sum = y_sum = 0.0
    samples = 0
    while samples < _SAMPLES and samples * interval < span and y_sum <= _CERTAIN_CHAOS * samples:
        planets, displaced = (
            selector.integrate(choice, each, star_mass, interval)[0].bodies for each in (planets, displaced)
        )
        if min(len(planets), len(displaced)) < count:
            break
        offset = np.stack([displaced.position - planets.position, displaced.velocity - planets.velocity])
        distance = metric.size(offset)
        samples += 1
        previous, log_growth = log_growth, math.log(distance / reference_distance)
        log_growth_sum += (previous + log_growth) / 2
        y_sum += 2 * (log_growth - log_growth_sum / samples)
        if distance > _MAX_DISTANCE:
            factor = _RESCALING * _MAX_DISTANCE / distance
            displaced, reference_distance = _displaced(planets, factor * offset), factor * reference_distance
    if not samples:
        return None
    value, elapsed = y_sum / samples, samples * interval
    return Megno(value, elapsed, elapsed / log_growth if value > CHAOTIC and log_growth > 0 else None)


class _Metric:
    """Measures offsets of position and velocity, of shape (2, planets, 3), in units of each body's orbit."""

    def __init__(self, planets: Bodies, star_mass: float) -> None:
        self.planets, self.star_mass, self.tree = planets, star_mass, hierarchy(planets, star_mass)
        self.orbits = jacobi(planets, star_mass, self.tree)
        radius = np.linalg.norm(self.orbits.position, axis=1, keepdims=True)
        self.scale = np.stack([radius, np.sqrt(self.orbits.mu[:, None] / radius)])

    def size(self, offset: Floats) -> float:
        relative = jacobi(
            replace(self.planets, position=offset[0], velocity=offset[1]), self.star_mass, self.tree
        )
        return float(np.linalg.norm(np.stack(relative[:2]) / self.scale))

    def random_offset(self, size: float) -> Floats:
        """An offset of the given size in a random direction. Moons are displaced along with their planets."""
        direction = np.random.default_rng(0).normal(size=(2, len(self.planets), 3)) * self.scale
        direction += direction[:, self.tree.host] * (self.tree.host != STAR)[:, None]
        return size / self.size(direction) * direction


def _displaced(bodies: Bodies, offset: Floats) -> Bodies:
    return replace(bodies, position=bodies.position + offset[0], velocity=bodies.velocity + offset[1])


def _step_choice(
    planets: Bodies, star_mass: float, integrator: Integrator
) -> tuple[StepSelector, StepChoice]:
    """One fixed timestep for both copies, with bound planets exempt from ejection."""
    settings, star_radius, backend = integrator
    steps_per_orbit = max(settings.steps_per_orbit, NBodySettings().steps_per_orbit)
    selector = StepSelector(
        settings.model_copy(update={"steps_per_orbit": steps_per_orbit}), TRAJECTORIES, star_radius, backend
    )
    state = State(0.0, 0, 0.0, star_mass, planets, None, None, Ledger())
    choice = with_fixed_step(
        on_one_level(TimestepController(selector).choose(state, planets, 0.0, Forces(), None))
    )
    return selector, replace(
        choice, options=replace(choice.options, ejection_exempt=np.ones(len(planets), dtype=np.bool_))
    )


def _sample_interval(selector: StepSelector, choice: StepChoice, start: _Metric, span: float) -> float:
    """The time between samples, in whole steps. The samples cover as much of `span` as the limits allow."""
    a = np.abs(shape_of(start.orbits).a)
    shortest_period = 2 * math.pi * float(np.sqrt(a**3 / start.orbits.mu).min())
    probe_span = min(10 * shortest_period, 1000 * choice.dt)
    cost = choice.planet_cost(
        start.planets, selector.integrate(choice, start.planets, start.star_mass, probe_span)[0].intervals
    )
    interval = min(span, _MAX_ORBITS * shortest_period, probe_span * _MAX_COST / cost) / _SAMPLES
    return interval if choice.adaptive else choice.dt * math.ceil(interval / choice.dt)
