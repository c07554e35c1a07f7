"""The timestep controller: it chooses a run's step, tests it by step halving, and shortens it if it fails.

A macro step is integrated in segments, each with one choice of integrator and timestep. All that the
controller carries from one segment to the next is in `State.orbit_memory`, so a resumed run chooses alike.
"""

import math
from dataclasses import replace

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.control.cost import CALL_COST, MAPPED_PARTICLE_COST
from oligarch.engine.nbody.control.selection import (
    AFTER_CHAOS,
    MAX_HALVINGS,
    TRAJECTORIES,
    Mask,
    StepChoice,
    StepSelector,
    on_one_level,
)
from oligarch.engine.nbody.control.step_halving import ErrorEstimate, HalvingLimits, step_halving_test
from oligarch.engine.nbody.problem import Forces, IntegrationResult, IntegratorOptions, Resolution
from oligarch.engine.runtime.threads import Poll
from oligarch.state.records import PLANET, Bodies, State

WARNING_ERROR = 2e-3
"""The largest error of an orbit that brings no warning. Beyond it, a and e are unsure in the third digit."""
TRAJECTORY_LIMITS = HalvingLimits(orbits=1000, cost=1.5e5, tolerance=3e-4)
"""For single trajectories: a test of under a second, and a margin for the error to grow after its end."""
STATISTICAL_LIMITS = HalvingLimits(orbits=30, cost=1e4, tolerance=WARNING_ERROR)
"""After chaos and in a swarm. Orbits soon change there, so tests are short and find only gross errors."""
TEST_SHARE = 0.04
"""Bounds the share of a run's cost that goes to tests, so that they slow it by no more than a few percent."""
PARTICLE_SAMPLE = 16
"""The most test particles in one test. Two SIMD blocks leave most of its budget for covering many orbits."""
MAX_DIRECT_PARTICLES = 256
"""The most test particles that are all integrated directly once one fails. That many cost 0.2 ms a step."""
MAX_NAMED_BODIES = 10
"""The most bodies that one test warns of, so that a large system cannot bury the run's other warnings."""
MIN_STEPS_PER_ORBIT = 10
"""The coarsest fixed step that brings no warning: half of the 20 that are usual for a Wisdom-Holman map."""
MAX_SEGMENT_STEPS = 100_000
"""The most steps before the timestep is chosen again, and may grow. A choice costs a few percent of them."""
_CACHED_ESTIMATES = 32
"""Bounds the cache of error estimates. It holds the tests of a macro step several times over."""


def mask_of_names(bodies: Bodies, names: tuple[str, ...]) -> Mask:
    return np.isin(bodies.name, names) if names else np.zeros(len(bodies), dtype=np.bool_)


class TimestepController:
    """For each segment, call `choose` and `max_steps`, integrate with `selector`, and then call `record`."""

    def __init__(self, selector: StepSelector) -> None:
        self.selector = selector
        self._after_chaos = replace(selector, goal=AFTER_CHAOS) if selector.goal is TRAJECTORIES else selector
        # A test has few bodies and very many steps, for which no OpenCL device is faster.
        self._for_tests = replace(selector, backend=Backend("numba", selector.backend.threads))
        self._estimates: dict[tuple[object, ...], ErrorEstimate] = {}
        """Only a cache: each partial step from one state would otherwise repeat the same tests."""

    def choose(self, state: State, bodies: Bodies, time: float, forces: Forces, poll: Poll) -> StepChoice:
        """The choice for the `bodies` of `state` at `time`, after any tests that are due.

        It updates the state's memory, warnings and notices.
        """
        memory, conservative = state.orbit_memory, Forces(field=forces.field)
        if not self.selector.settings.steps_per_orbit:
            self._warn_of_fixed_step(state, bodies, time)
        if time >= memory.predictable_until:
            memory.predictable_until, memory.chaotic = math.inf, True
            memory.halvings, memory.cost_until_test = 0, 0.0
        if _is_due(memory.cost_until_test) and (bodies.kind == PLANET).any():
            self._test_planets(state, bodies.select(bodies.kind == PLANET), time, conservative, poll)
        choice = self._select(state, bodies, memory.halvings or 0)
        memory.dt = 0.0 if choice.adaptive else choice.dt
        if choice.long_dt or memory.long_dt is not None:
            memory.long_dt = choice.long_dt
        if choice.fallback_reason:
            line = f"The orbits go to {choice.settings.integrator}, since {choice.fallback_reason}."
            state.notices["integrator"] = line
        elif "integrator" in state.notices:
            state.notices["integrator"] = "The orbits are back with the hybrid map."
        if _is_due(memory.cost_until_particle_test) and (bodies.kind != PLANET).any():
            self._test_particles(state, on_one_level(choice), bodies, time, conservative, poll)
        exempt = mask_of_names(bodies, memory.ejection_exempt) if memory.ejection_exempt else None
        choice = _with_direct_particles(choice, bodies, state)
        return replace(choice, options=replace(choice.options, ejection_exempt=exempt))

    def max_steps(self, state: State, choice: StepChoice, bodies: Bodies, time: float) -> int | None:
        """The length of the next segment, which ends when a test is due or the accuracy goal changes."""
        if not self.selector.settings.steps_per_orbit:
            return None
        memory = state.orbit_memory
        intervals_per_step = choice.dt / (memory.mean_dt or choice.dt) if choice.adaptive else 1.0
        budget = math.inf if memory.cost_until_test is None else memory.cost_until_test
        intervals = min(MAX_SEGMENT_STEPS, budget / choice.planet_cost(bodies, 1.0))
        predictable = (memory.predictable_until - time) / choice.dt
        return 1 + int(max(min(intervals / max(intervals_per_step, 1.0), predictable), 0.0))

    def record(
        self,
        state: State,
        choice: StepChoice,
        before: Bodies,
        result: IntegrationResult,
        time: float,
        span: float,
    ) -> None:
        """Account for a segment from `before` to `result`, which lasted `span` years from `time`."""
        memory, bodies = state.orbit_memory, result.bodies
        lost = result.events and (bodies.kind == PLANET).sum() < (before.kind == PLANET).sum()
        if lost:  # which shows chaos that was too slow for a test to see
            self._expect_chaos(state, 2 * (time + span))
        memory.mean_dt = span / result.intervals if choice.adaptive else choice.dt
        cost = choice.planet_cost(bodies, result.intervals) + choice.call_cost
        if memory.cost_until_test is not None:
            memory.cost_until_test -= cost
        if memory.cost_until_particle_test is not None:
            memory.cost_until_particle_test -= cost + MAPPED_PARTICLE_COST * result.intervals * len(bodies)

    def advice(self, adaptive: bool) -> str:
        """How the user can make the orbits more accurate."""
        if adaptive:
            return "Lower nbody.tolerance, or raise nbody.steps_per_orbit."
        if self.selector.settings.steps_per_orbit:
            return "Raise nbody.steps_per_orbit, or set nbody.integrator=richardson6."
        return "Leave nbody.steps_per_orbit at its default, or set a shorter nbody.dt."

    def _selector(self, state: State) -> StepSelector:
        return self._after_chaos if state.orbit_memory.chaotic else self.selector

    def _limits(self, state: State) -> HalvingLimits:
        return TRAJECTORY_LIMITS if self._selector(state).goal is TRAJECTORIES else STATISTICAL_LIMITS

    def _expect_chaos(self, state: State, time: float) -> None:
        """Give up single trajectories at `time`, unless a time for that is already set."""
        if self._selector(state).goal is TRAJECTORIES and state.orbit_memory.predictable_until == math.inf:
            state.orbit_memory.predictable_until = time

    def _select(self, state: State, bodies: Bodies, halvings: int) -> StepChoice:
        memory, selector = state.orbit_memory, self._selector(state)
        choice = selector.select(bodies, state.star_mass, halvings, memory.dt or 0.0)
        return selector.with_levels(
            choice, bodies, state.star_mass, memory.long_halvings or 0, memory.long_dt or 0.0
        )

    def _estimate(
        self,
        choice: StepChoice,
        bodies: Bodies,
        star_mass: float,
        limits: HalvingLimits,
        forces: Forces,
        poll: Poll,
    ) -> ErrorEstimate:
        """The errors of the test particles among `bodies` if there are any, and otherwise of the planets."""
        is_particle, levels = bodies.kind != PLANET, choice.options.levels
        arrays = (
            bodies.kind,
            bodies.mass,
            bodies.radius,
            bodies.position,
            bodies.velocity,
            choice.options.directly_integrated,
            None if forces.field is None else forces.field.acceleration,
        )
        key = (
            choice.dt,
            choice.adaptive,
            star_mass,
            limits,
            levels and (levels.step_ratio, levels.kick_interval, levels.outer.tobytes()),
            *(array if array is None else array.tobytes() for array in arrays),
        )
        if key not in self._estimates:
            if len(self._estimates) == _CACHED_ESTIMATES:
                del self._estimates[next(iter(self._estimates))]
            tested = is_particle if is_particle.any() else ~is_particle
            self._estimates[key] = step_halving_test(
                self._for_tests, choice, bodies, star_mass, tested, limits, forces, poll
            )
        return self._estimates[key]

    def _test_planets(self, state: State, planets: Bodies, time: float, forces: Forces, poll: Poll) -> None:
        """Find the fewest halvings of the step that pass, starting from one fewer than at present."""
        memory, wanted = state.orbit_memory, self._limits(state)
        most = (MAX_HALVINGS + 1) * bool(self.selector.settings.steps_per_orbit)
        first = min(max((memory.halvings or 0) - 1, 0), most)
        cost = self._test_outer_level(state, planets, first, forces, poll)
        for halvings in range(first, most + 1):
            choice = self._select(state, planets, halvings)
            last = halvings == most or choice.adaptive
            tolerance = WARNING_ERROR if last else wanted.tolerance
            limits = wanted._replace(tolerance=tolerance, stops_at_failure=halvings != first)
            estimate = self._estimate(choice, planets, state.star_mass, limits, forces, poll)
            cost += estimate.cost
            self._expect_chaos(state, time + estimate.predictable_for)
            if last:
                self._warn_of_errors(state, choice, planets, estimate, time)
            if last or estimate.errors.max() <= limits.tolerance:
                break
        memory.halvings, memory.cost_until_test = halvings, (cost + CALL_COST) / TEST_SHARE

    def _test_outer_level(
        self, state: State, planets: Bodies, halvings: int, forces: Forces, poll: Poll
    ) -> float:
        """Find the fewest halvings of the long step that pass, and return the cost of doing so.

        The outer level is tested alone, since a test of all the planets covers few of its orbits.
        """
        memory, limits, cost = state.orbit_memory, self._limits(state), 0.0
        if memory.long_halvings:
            memory.long_halvings -= 1
        while levels := (choice := self._select(state, planets, halvings)).options.levels:
            inner, outer = planets.select(~levels.outer), planets.select(levels.outer)
            mass = state.star_mass + float(inner.mass.sum())
            outer.position -= (inner.mass[:, None] * inner.position).sum(axis=0) / mass
            outer.velocity -= (inner.mass[:, None] * inner.velocity).sum(axis=0) / mass
            direct = None if levels.directly_integrated is None else levels.directly_integrated[levels.outer]
            options = IntegratorOptions(corrected=True, directly_integrated=direct)
            alone = StepChoice(choice.settings, choice.long_dt, options)
            estimate = self._estimate(alone, outer, mass, limits, forces, poll)
            cost += estimate.cost
            if estimate.errors.max() <= limits.tolerance:
                break
            memory.long_halvings = (memory.long_halvings or 0) + 1
        return cost

    def _test_particles(
        self, state: State, choice: StepChoice, bodies: Bodies, time: float, forces: Forces, poll: Poll
    ) -> None:
        """Test the next sample of test particles. If one fails, integrate them all directly, or else warn."""
        memory, particles = state.orbit_memory, np.flatnonzero(bodies.kind != PLANET)
        stride = -(-len(particles) // PARTICLE_SAMPLE)
        sampled = particles[memory.particle_tests % stride :: stride]
        rows = np.concatenate([np.flatnonzero(bodies.kind == PLANET), sampled])
        sample, choice = bodies.select(rows), replace(choice, options=choice.options.select(rows))

        def test(limits: HalvingLimits) -> ErrorEstimate:
            return self._estimate(
                _with_direct_particles(choice, sample, state), sample, state.star_mass, limits, forces, poll
            )

        strict = self._limits(state)
        loose = strict._replace(tolerance=WARNING_ERROR)
        can_fix = (
            choice.options.corrected
            and len(particles) <= MAX_DIRECT_PARTICLES
            and not memory.direct_particles
        )
        estimate = first = test(strict if can_fix else loose)
        if can_fix and first.errors.max() > strict.tolerance:
            memory.direct_particles = True
            estimate = test(loose)
        self._warn_of_errors(
            state, choice, sample, estimate, time, is_sample=len(particles) > PARTICLE_SAMPLE
        )
        memory.particle_tests += 1
        memory.cost_until_particle_test = (first.cost + estimate.cost + CALL_COST) / TEST_SHARE

    def _warn_of_errors(
        self,
        state: State,
        choice: StepChoice,
        bodies: Bodies,
        estimate: ErrorEstimate,
        time: float,
        is_sample: bool = False,
    ) -> None:
        """Name the bodies with the largest errors. If they are only a sample, name the worst alone."""
        failed = np.flatnonzero(estimate.errors > WARNING_ERROR)
        for row in failed[np.argsort(-estimate.errors[failed], kind="stable")][:MAX_NAMED_BODIES].tolist():
            name = str(bodies.name[row])
            state.warnings.setdefault(
                "orbits of a sample" if is_sample else f"orbit of {name}",
                f"The orbit of {name} is not converged from {time:.6g} yr: within {estimate.span:.3g} yr "
                f"it differs by {estimate.errors[row]:.2g} from that at half the step. "
                + "It is one of a sample, so others like it may be as wrong. " * is_sample
                + self.advice(choice.adaptive),
            )

    def _warn_of_fixed_step(self, state: State, bodies: Bodies, time: float) -> None:
        selector, dt = self.selector, self.selector.settings.dt.to("yr")
        if selector.settings.integrator != "hybrid":
            return
        required = selector.required_steps(
            bodies, state.star_mass, Resolution(MIN_STEPS_PER_ORBIT, dt, 1.0, 1.0)
        )
        if required.orbits < dt:
            steps = MIN_STEPS_PER_ORBIT * required.orbits / dt
            problem = f"{required.shortest_period_of} has {steps:.2g} steps to its orbit"
        elif companion := selector.companion(bodies, state.star_mass):
            problem = f"{companion} is too heavy for the hybrid map"
        else:
            return
        state.warnings.setdefault(
            "fixed step",
            f"The fixed step of {dt:g} yr is too coarse at {time:.6g} yr: {problem}. {self.advice(False)}",
        )


def _is_due(cost_until_test: float | None) -> bool:
    return cost_until_test is None or cost_until_test <= 0


def _with_direct_particles(choice: StepChoice, bodies: Bodies, state: State) -> StepChoice:
    """`choice`, with every test particle integrated directly if one of the run's has failed a test."""
    if not state.orbit_memory.direct_particles:
        return choice
    return replace(choice, options=choice.options.with_directly_integrated(bodies.kind != PLANET))
