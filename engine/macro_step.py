"""One macro step, which ties the gas, the swarm and the bodies together.

With the gas and the orbits as they are at its start, a step does this, in order:

1. The dust grows and drifts, feeds the planets and the swarm, and forms planetesimals. The planets then
   accrete from the annuli that their orbits cross.
2. They accrete gas, and the disk evolves. Their radii and luminosities follow.
3. The orbits advance by many N-body steps under friction and migration, with mergers, ejections and impacts
   on the star. Stirring by the swarm and the gas follows, as one random kick.
4. Meanwhile the annuli that are due catch up: collisions, stirring and drift. Then the swarm takes the
   planets' torque. What it grinds below its grid joins the dust.
5. Tight binaries merge, and bodies that have outgrown the swarm are promoted.

The swarm keeps its own clocks, since most of its steps are far longer, and dearer, than a macro step.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.composition import update_body_composition
from oligarch.engine.coupling import gas_accretion
from oligarch.engine.coupling.forces import orbit_forcing, random_kick
from oligarch.engine.gas.profile import disk_profile
from oligarch.engine.nbody import Orbits, merge_binaries
from oligarch.engine.planets.elements import PlanetElements
from oligarch.engine.runtime.threads import run_concurrently
from oligarch.engine.runtime.timers import Timings
from oligarch.engine.step_length import StepLengths
from oligarch.plugins.physics import Physics
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.records import PLANET, Floats, State, Swarm

if TYPE_CHECKING:
    from oligarch.engine.coupling.solids.exchange import SolidsExchange, SwarmCoupling
    from oligarch.engine.dust.step import AccretedPebbles

Poll = Callable[[], None] | None
"""Called several times a second during a step. It may raise to abandon the step."""

MIGRATION_SHARE = 0.25
"""Times the tolerance: the relative change of a semimajor axis that migration may make in one step."""

SHARED_BODIES = 256
"""More planets than this, or any small bodies, may have a use for every core or for the device."""


class MacroStep:
    """Advances states. It keeps nothing that one step passes to the next."""

    def __init__(self, physics: Physics, backend: Backend, timings: Timings) -> None:
        self.physics, self.backend, self.timings = physics, backend, timings
        self.config = physics.config
        self.orbits, self.lengths = Orbits(self.config, backend), StepLengths(physics)

    @functools.cached_property
    def solids(self) -> "SwarmCoupling":
        from oligarch.engine.coupling.solids.exchange import SwarmCoupling

        return SwarmCoupling(self.physics, self.backend, self.timings)

    def prepare(self, state: State) -> None:
        """Complete a state that no step has made: its gas profile and the length of its first step."""
        self.physics.follow(state)
        state.disk = disk_profile(self.physics, state.time)
        state.dt = self.lengths.first(state)
        if state.swarm is not None and not state.swarm.step:
            state.ledger.initial_swarm = float(state.swarm.mass.sum())
        if state.dust:
            self._dust(state, PlanetElements.of(state, self.physics), 0.0, None)

    def _dust(
        self, state: State, elements: PlanetElements, dt: float, poll: Poll
    ) -> "AccretedPebbles | None":
        from oligarch.engine.dust.step import advance_dust

        with self.timings.of("dust"):
            return advance_dust(state, elements, self.physics, dt, poll)

    def whole(self, before: State, poll: Poll) -> State:
        state, pace = self._advanced(before, before.time + before.dt, poll, landing=False)
        if state.swarm is not None:
            known = len(state.events)
            merge_binaries(state, self.config.swarm.satellite_limit)
            update_body_composition(state, state.events[known:])
            self.solids.promote(state)
        state.step += 1
        state.dt = self.lengths.after(state, self.config.swarm.tolerance / (pace + 1e-300))
        self.physics.observe(state, state.events[len(before.events) :])
        return state

    def partial(self, before: State, time: float, poll: Poll) -> State:
        """The state at `time`, with the swarm up to date. No run continues from it, except a fork."""
        return self._advanced(before, time, poll, landing=True)[0]

    def _advanced(self, before: State, end: float, poll: Poll, landing: bool) -> tuple[State, float]:
        """A copy of `before` carried to `end`, and the fastest relative change of a planet, per year."""
        if poll:
            poll()
        timings, physics = self.timings, self.physics
        with timings.of("coupling"):
            state, dt = before.copy(), end - before.time
            physics.follow(state)
            with timings.of("gas"):
                elements = PlanetElements.of(state, physics)
            harvest = self._dust(state, elements, dt, poll) if state.dust else None
            exchange = None if state.swarm is None else self.solids.exchange(state, elements, dt)
            pace, acting = 0.0, None
            if dt > 0:
                with timings.of("gas"):
                    solids = _solids_gained(state, elements, dt, exchange, harvest)
                    gas = gas_accretion.exchange(state, elements, physics, dt, solids)
                    acting = orbit_forcing(state, elements, physics, dt, gas, exchange)
                pace = max(
                    gas.fastest_rate,
                    exchange.fastest_rate if exchange else 0.0,
                    acting.migration / MIGRATION_SHARE,
                )
                pace = max(pace, harvest.fastest_rate if harvest else 0.0)

            def move(poll: Poll) -> None:
                if acting:
                    self.orbits.advance(state, dt, acting.forces, poll)
                    if acting.heating is not None:
                        random_kick(state, elements, acting.heating, self.config.seed)
                state.time = end

            if state.swarm is None:
                with timings.of("orbits"):
                    move(poll)
            else:
                self._with_swarm(state, state.swarm, exchange, end, landing, move, poll)
            update_body_composition(state, state.events[len(before.events) :])
            with timings.of("gas"):
                state.disk = disk_profile(physics, end)
        return state, pace

    def _with_swarm(
        self,
        state: State,
        swarm: Swarm,
        exchange: "SolidsExchange | None",
        end: float,
        landing: bool,
        move: Callable[[Poll], None],
        poll: Poll,
    ) -> None:
        """`move` the orbits to `end`, and give the swarm its turn: on a second core, if that is worth it."""
        from oligarch.engine.coupling.solids.outflow import distribute_outflow
        from oligarch.engine.coupling.solids.subcycling import SwarmSubcycle

        turn = SwarmSubcycle(self.solids.solver, state, swarm, exchange, end, landing)
        few = 0 < len(state.bodies) < SHARED_BODIES and (state.bodies.kind == PLANET).all()
        if self.backend.threads > 1 and turn.due and few and not turn.measured:
            losses = run_concurrently(move, lambda: turn.advance(poll), poll, self.timings)
        else:
            with self.timings.of("orbits"):
                move(poll)
            losses = turn.advance(poll)
        turn.finish(losses)
        if state.dust or state.composition:
            distribute_outflow(state, swarm, self.physics, exchange, losses)


def _solids_gained(
    state: State,
    elements: PlanetElements,
    dt: float,
    exchange: "SolidsExchange | None",
    harvest: "AccretedPebbles | None",
) -> Floats | None:
    """From the swarm and the dust, g. The dust's part joins the planets' accretion rates."""
    swept, rate = exchange.intake.gained if exchange else None, state.bodies.accretion_rate
    if state.dust and not exchange:
        rate[elements.rows] = 0.0
    if harvest is None:
        return swept
    rate[elements.rows] += harvest.gained / (SOLAR_MASS * dt)
    return harvest.gained if swept is None else swept + harvest.gained
