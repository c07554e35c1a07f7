"""Selecting the integrator and its timestep from the present orbits. Units are AU, years and solar masses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.control import cost
from oligarch.engine.nbody.control.partition import MIN_STEP_RATIO, PartitionLimits, partition
from oligarch.engine.nbody.core.resolution import required_steps
from oligarch.engine.nbody.core.system import SHARED_ROWS
from oligarch.engine.nbody.forces.direct import MIN_PARALLEL_PLANETS
from oligarch.engine.nbody.integrate import advance
from oligarch.engine.nbody.problem import (
    Forces,
    IntegrationResult,
    Integrator,
    IntegratorOptions,
    Resolution,
    Steps,
)
from oligarch.engine.nbody.tables import new_status, pack, to_barycentric
from oligarch.state.config import NBodySettings
from oligarch.state.constants import G_ORBITAL, LIGHT_SPEED_ORBITAL
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PARTICLE, PLANET, Bodies, Floats

Mask = NDArray[np.bool_]


class AccuracyGoal(NamedTuple):
    """How accurately a run needs its orbits."""

    light_refinement: float
    heavy_refinement: float
    """How many times shorter the step may be for the pericentre passage of a light or a heavy planet."""
    max_mass_ratio: float
    """The heaviest body for the hybrid map, over the star's mass. The map's error grows with this ratio."""
    resolves_passages: bool
    """Whether a heavy planet's pericentre passage must be resolved, and not left to the inner group."""
    precise: bool
    """Whether the step resolves moons, false precession is avoided, and no force is approximated."""


TRAJECTORIES = AccuracyGoal(4.0, 16.0, max_mass_ratio=0.05, resolves_passages=True, precise=True)
"""For single trajectories. Beyond a step 16 times shorter, the fallback integrator costs little more."""
AFTER_CHAOS = AccuracyGoal(1.0, 4.0, max_mass_ratio=0.05, resolves_passages=False, precise=True)
"""Once chaos has erased the initial conditions. Only statistics matter, and heavy planets dominate those."""
IN_SWARM = AccuracyGoal(1.0, 2.0, max_mass_ratio=0.1, resolves_passages=False, precise=False)
"""The loosest goal: the swarm's random kicks soon erase trajectories, and its friction hides precession."""

FALLBACK = "richardson6"
"""The integrator for what the hybrid map cannot do. For the same cost its error is below `symplectic6`'s."""
MAX_HALVINGS = 3
"""Bounds the halvings of a step that fails its test. One more would cost about as much as the `FALLBACK`."""
STEPS_PER_OCTAVE = 4
"""The allowed timesteps in each factor of 2. Four keep changes rare, and waste at most 19% of the steps."""
HYSTERESIS = 1.1
"""How far a step may be off before it is changed. This is half the spacing above, so it cannot flicker."""
MIN_MOON_STEP = 1e-6
"""Bounds the step that a moon may impose, over `nbody.dt`. A shorter one would all but halt the run."""
MAX_FALSE_PRECESSION = 0.01
"""Bounds the precession that the map's jump adds, over the true one: secular periods are then good to 1%."""
NEGLIGIBLE_PRECESSION = 1e-10
"""False precession, per radian of the orbit, that is always allowed: under 1e-3 rad in a million orbits."""

_NO_FORCES = Forces()


@dataclass(frozen=True)
class StepChoice:
    """An integrator, its timestep and its options."""

    settings: NBodySettings
    """Those of the config, with the integrator that is to be used."""
    dt: float
    options: IntegratorOptions
    fallback_reason: str = ""
    """Why the integrator is not the one in the config."""
    moon_dt: float = math.inf
    """The longest step that resolves the moons."""

    @property
    def long_dt(self) -> float:
        """The step of the outer timestep level, or zero if there is only one level."""
        return self.dt * self.options.levels.step_ratio if self.options.levels else 0.0

    @property
    def adaptive(self) -> bool:
        return self.settings.integrator != "hybrid"

    @property
    def call_cost(self) -> float:
        """The fixed cost of a call. Two levels have three tables to pack, where one level has one."""
        return cost.CALL_COST * (3 if self.options.levels else 1)

    def planet_cost(self, bodies: Bodies, intervals: float) -> float:
        """The cost of that many steps, or adaptive intervals, of the planets among `bodies`."""
        planets = int(np.count_nonzero(bodies.kind == PLANET))
        if levels := self.options.levels:
            outer = int(np.count_nonzero(levels.outer))
            each = cost.two_level_cost(planets - outer, outer, levels.step_ratio, levels.kick_interval)
            return intervals * cost.ENCOUNTER_COST_FACTOR * each
        if self.options.corrected:
            return intervals * cost.ENCOUNTER_COST_FACTOR * cost.step_cost(planets)
        factor = cost.ADAPTIVE_COST_FACTOR if self.adaptive else 1.0
        return intervals * cost.uncorrected_step_cost(planets) * factor


class RequiredSteps(NamedTuple):
    """The longest steps that resolve the planets' orbits, their moons, and heavy planets' pericentres."""

    orbits: float
    moons: float
    heavy_passages: float
    shortest_period_of: str
    shortest_passage_of: str
    """The names of the planets that set `orbits` and `heavy_passages`."""


@dataclass(frozen=True)
class StepSelector:
    """Makes a `StepChoice` for any bodies, and integrates with it. It keeps nothing between calls."""

    settings: NBodySettings
    goal: AccuracyGoal
    star_radius: float
    backend: Backend

    def required_steps(self, bodies: Bodies, star_mass: float, resolution: Resolution) -> RequiredSteps:
        rows, options = np.flatnonzero(bodies.kind == PLANET), IntegratorOptions(resolution=resolution)
        status = new_status(star_mass, self.star_radius, 0.0, 0, self.settings, options)
        planets = pack(bodies, rows, _NO_FORCES, options, status, SHARED_ROWS)
        to_barycentric(star_mass, planets.table)
        orbits, moons, passages, *columns = required_steps(planets)
        names = (str(bodies.name[rows[column]]) if column >= 0 else "" for column in columns)
        return RequiredSteps(orbits, moons, passages, *names)

    def companion(self, bodies: Bodies, star_mass: float) -> str:
        """The name of a body that is too heavy for the hybrid map, if there is one."""
        mass = bodies.mass * (bodies.kind == PLANET)
        return str(bodies.name[mass.argmax()]) if mass.max() > self.goal.max_mass_ratio * star_mass else ""

    def select(
        self, bodies: Bodies, star_mass: float, halvings: int = 0, previous_dt: float = 0.0
    ) -> StepChoice:
        """One timestep for all planets, halved `halvings` times. It stays at `previous_dt` if that will do.

        Tracers and swarm particles do not affect the planets' timestep.
        """
        settings, goal = self.settings, self.goal
        max_dt, steps_per_orbit = settings.dt.to("yr"), settings.steps_per_orbit
        if not steps_per_orbit:
            return StepChoice(settings, max_dt, IntegratorOptions())
        coarse = Resolution(steps_per_orbit, max_dt, goal.light_refinement, goal.heavy_refinement)
        if settings.integrator != "hybrid":
            return StepChoice(settings, max_dt, IntegratorOptions(resolution=coarse))

        fine = coarse._replace(steps_per_orbit=steps_per_orbit << halvings, max_dt=max_dt / 2**halvings)
        required = self.required_steps(bodies, star_mass, fine)
        if companion := self.companion(bodies, star_mass):
            reason = f"{companion} is too heavy for the hybrid map"
        elif goal.resolves_passages and required.orbits > HYSTERESIS * required.heavy_passages:
            reason = f"{required.shortest_passage_of} passes its pericentre too quickly for the hybrid map"
        elif halvings > MAX_HALVINGS:
            reason = "no affordable step of the hybrid map is accurate enough"
        else:
            resolves_moons = goal.precise and required.moons > MIN_MOON_STEP * fine.max_dt
            moon_dt = required.moons if resolves_moons else math.inf
            dt = _allowed_step(min(required.orbits, moon_dt), max_dt, previous_dt)
            options = IntegratorOptions(
                corrected=True,
                resolution=fine,
                directly_integrated=self._precess_falsely(bodies, star_mass, dt) if goal.precise else None,
                mixed_precision=not goal.precise,
                random_force_steps=not goal.precise,
            )
            return StepChoice(settings, dt, options, moon_dt=moon_dt)
        fallback = settings.model_copy(update={"integrator": FALLBACK})
        return StepChoice(fallback, max_dt, IntegratorOptions(resolution=coarse), reason)

    def with_levels(
        self, choice: StepChoice, bodies: Bodies, star_mass: float, halvings: int, previous_long_dt: float
    ) -> StepChoice:
        """`choice` on two timestep levels if that is cheaper, with the long step halved `halvings` times.

        The long step stays at `previous_long_dt` if that will do.
        """
        fine, direct = choice.options.resolution, choice.options.directly_integrated
        if choice.adaptive or not fine or halvings > MAX_HALVINGS:
            return choice
        max_long_dt, is_planet = min(fine.max_dt, choice.moon_dt) / 2**halvings, bodies.kind == PLANET
        if max_long_dt < MIN_STEP_RATIO * choice.dt or bodies.mass[bodies.kind == PARTICLE].any():
            return choice
        if not 1 < (count := int(is_planet.sum())) < MIN_PARALLEL_PLANETS:
            return choice
        limits = PartitionLimits(
            dt=choice.dt,
            steps_per_orbit=fine.steps_per_orbit * 2**halvings,
            max_long_dt=max_long_dt,
            ejection_distance=self.settings.ejection_distance.to("AU"),
            hysteresis=HYSTERESIS,
            previous_long_dt=previous_long_dt,
        )
        has_inner_group = direct is not None and bool(direct[is_planet].any())
        one_level_cost = cost.step_cost(count) + cost.INNER_GROUP_COST * has_inner_group
        if not (levels := partition(bodies.select(is_planet), star_mass, limits, one_level_cost)):
            return choice
        outer = np.zeros(len(bodies), dtype=np.bool_)
        outer[is_planet] = levels.outer
        if direct is not None:
            on_inner = self._precess_falsely(bodies, star_mass, choice.dt, ~outer)
            on_outer = self._precess_falsely(bodies, star_mass, levels.step_ratio * choice.dt)
            direct = np.where(outer, on_outer, on_inner)
        levels = levels._replace(outer=outer, directly_integrated=direct)
        return replace(choice, options=replace(choice.options, levels=levels))

    def _precess_falsely(
        self, bodies: Bodies, star_mass: float, dt: float, jumping: Mask | bool = True
    ) -> Mask:
        """The bodies whose orbits the map's jump would precess noticeably, beside their true precession.

        The jump moves a body through the star's field. Per radian of the orbit that precesses the orbit by
        (n dt)^2 (w/v)^2/8, where w is the speed that the body and the `jumping` planets outside it give the
        star. A real planet precesses it by 3/4 of its mass ratio times (a/a')^3 or (a'/a)^2.
        """
        a = orbit_shape(bodies, star_mass).a
        a = np.where((a > 0) & (a < math.inf), a, np.linalg.norm(bodies.position, axis=1))
        ratio = bodies.mass * (bodies.kind == PLANET) / star_mass
        rows = np.flatnonzero(ratio)
        rows = rows[np.argsort(a[rows], kind="stable")]
        inside, to_own = np.searchsorted(a[rows], a, "left"), np.searchsorted(a[rows], a, "right")

        def summed_outward(values: Floats) -> Floats:
            return np.append(np.cumsum(values[rows][::-1])[::-1], 0.0)

        from_inner = np.append(0.0, np.cumsum((ratio * a**2)[rows]))[inside] / a**2
        true = 0.75 * (from_inner + summed_outward(ratio / a**3)[to_own] * a**3)
        true += self.settings.relativity * 3 * G_ORBITAL * star_mass / (LIGHT_SPEED_ORBITAL**2 * a)
        false = G_ORBITAL * star_mass * (dt / a) ** 2 * summed_outward(jumping * ratio**2 / a)[inside] / 8
        return false > np.maximum(MAX_FALSE_PRECESSION * true, NEGLIGIBLE_PRECESSION)

    def integrate(
        self,
        choice: StepChoice,
        bodies: Bodies,
        star_mass: float,
        span: float,
        *,
        time: float = 0.0,
        max_steps: int | None = None,
        forces: Forces = _NO_FORCES,
        poll: Callable[[], None] | None = None,
    ) -> tuple[IntegrationResult, float]:
        """Integrate for `span` in equal steps. Returns the result, and the time left if it stopped early."""
        ratio = choice.options.levels.step_ratio if choice.options.levels else 1
        steps = ratio * max(1, math.ceil(span / (ratio * choice.dt) - 1e-4))
        max_steps = max_steps and ratio * math.ceil(max_steps / ratio)
        result = advance(
            bodies,
            star_mass,
            Steps(time, span / steps, min(steps, max_steps or steps)),
            Integrator(choice.settings, self.star_radius, self.backend),
            forces,
            choice.options,
            poll,
        )
        return result, (steps - result.steps) * (span / steps)


def on_one_level(choice: StepChoice) -> StepChoice:
    """`choice` with all planets on the short step."""
    return replace(choice, options=replace(choice.options, levels=None))


def with_fixed_step(choice: StepChoice) -> StepChoice:
    """`choice` with a step that is kept whatever becomes of the orbits."""
    return choice if choice.adaptive else replace(choice, options=replace(choice.options, resolution=None))


def _allowed_step(wanted: float, max_dt: float, previous_dt: float) -> float:
    """`wanted`, rounded down to `max_dt` over a power of 2^(1/STEPS_PER_OCTAVE), or else `previous_dt`."""

    def rounded_down(dt: float) -> float:
        power = math.ceil(STEPS_PER_OCTAVE * math.log2(max_dt / dt) - 1e-9)
        return max_dt * 2.0 ** (-max(power, 0) / STEPS_PER_OCTAVE)

    # A step that is limited only by `max_dt` needs no margin.
    with_margin = wanted if wanted == rounded_down(wanted) else wanted / HYSTERESIS
    keep = rounded_down(with_margin) <= previous_dt <= min(HYSTERESIS * wanted, max_dt)
    return previous_dt if keep else rounded_down(wanted)
