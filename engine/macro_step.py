"""One macro step, which ties the gas, the swarm and the bodies together.

With the gas and the orbits as they are at its start, a step does this, in order:

1. The dust grows and drifts, is accreted by the planets and the swarm, and forms planetesimals. The
   planets then accrete from the annuli that their orbits cross.
2. They accrete gas, and the disk evolves. Their radii and luminosities follow.
3. The orbits advance by many N-body steps under friction and migration, with mergers, ejections and impacts
   on the star. Stirring by the swarm and the gas follows, as one random kick.
4. Meanwhile the annuli whose timesteps have ended advance, with collisions, stirring and drift. Then the
   swarm takes the planets' torque. Fragments below its smallest mass bin join the dust.
5. Tight binaries merge, and bodies that have outgrown the swarm are promoted.

The swarm has timesteps of its own, since most of them are far longer than a macro step, and cost far more.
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
from oligarch.engine.runtime.threads import Poll, run_concurrently
from oligarch.engine.runtime.timers import Timings
from oligarch.engine.step_length import StepLengths
from oligarch.plugins.physics import Physics
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.records import PLANET, Floats, State, Swarm

if TYPE_CHECKING:
    from oligarch.engine.coupling.solids.exchange import SolidsExchange, SwarmCoupling
    from oligarch.engine.dust.step import AccretedPebbles

MIGRATION_TOLERANCE_FACTOR = 0.25
"""In one step, migration may change a semimajor axis by this times `swarm.tolerance` of itself."""

MAX_CONCURRENT_PLANETS = 256
"""Below this the orbits run beside the swarm. More planets, or test particles, may need every core."""


class MacroStep:
    """Advances states. It keeps nothing that one step passes to the next."""

    def __init__(self, physics: Physics, backend: Backend, timings: Timings) -> None:
        self.physics, self.backend, self.timings = physics, backend, timings
        self.config = physics.config
        self.orbits, self.lengths = Orbits(self.config, backend), StepLengths(physics)

    @functools.cached_property
    def swarm_coupling(self) -> "SwarmCoupling":
        from oligarch.engine.coupling.solids.exchange import SwarmCoupling

        return SwarmCoupling(self.physics, self.backend, self.timings)

    def prepare(self, state: State) -> None:
        """Complete a state that is new or forked, with its gas profile and the length of its first step."""
        self.physics.follow(state)
        state.disk = disk_profile(self.physics, state.time)
        state.dt = self.lengths.first(state)
        if state.swarm is not None and not state.swarm.step:
            state.ledger.initial_swarm = float(state.swarm.mass.sum())
        if state.dust:
            self._advance_dust(state, PlanetElements.of(state, self.physics), 0.0, None)

    def _advance_dust(
        self, state: State, elements: PlanetElements, dt: float, poll: Poll
    ) -> "AccretedPebbles | None":
        from oligarch.engine.dust.step import advance_dust

        with self.timings.of("dust"):
            return advance_dust(state, elements, self.physics, dt, poll)

    def whole(self, before: State, poll: Poll) -> State:
        """The state after a whole step, with the length of the next one chosen."""
        state, fastest_rate = self._advanced(before, before.time + before.dt, poll, synchronise=False)
        if state.swarm is not None:
            earlier_events = len(state.events)
            merge_binaries(state, self.config.swarm.satellite_limit)
            update_body_composition(state, state.events[earlier_events:])
            self.swarm_coupling.promote(state)
        state.step += 1
        state.dt = self.lengths.after(state, self.config.swarm.tolerance / (fastest_rate + 1e-300))
        self.physics.observe(state, state.events[len(before.events) :])
        return state

    def partial(self, before: State, time: float, poll: Poll) -> State:
        """The state at `time`, with the swarm up to date. No run continues from it, except a fork."""
        return self._advanced(before, time, poll, synchronise=True)[0]

    def _advanced(self, before: State, end: float, poll: Poll, synchronise: bool) -> tuple[State, float]:
        """A copy of `before` carried to `end`, and the fastest relative change of a planet, per year."""
        if poll:
            poll()
        timings, physics = self.timings, self.physics
        with timings.of("coupling"):
            state, dt = before.copy(), end - before.time
            physics.follow(state)
            with timings.of("gas"):
                elements = PlanetElements.of(state, physics)
            pebbles = self._advance_dust(state, elements, dt, poll) if state.dust else None
            exchange = None if state.swarm is None else self.swarm_coupling.exchange(state, elements, dt)
            fastest_rate, forcing = 0.0, None
            if dt > 0:
                with timings.of("gas"):
                    solids = _solids_gained(state, elements, dt, exchange, pebbles)
                    gas = gas_accretion.exchange(state, elements, physics, dt, solids)
                    forcing = orbit_forcing(state, elements, physics, dt, gas, exchange)
                fastest_rate = max(
                    gas.fastest_rate,
                    exchange.fastest_rate if exchange else 0.0,
                    forcing.migration / MIGRATION_TOLERANCE_FACTOR,
                )
                fastest_rate = max(fastest_rate, pebbles.fastest_rate if pebbles else 0.0)

            def advance_orbits(poll: Poll) -> None:
                if forcing:
                    self.orbits.advance(state, dt, forcing.forces, poll)
                    if forcing.heating is not None:
                        random_kick(state, elements, forcing.heating, self.config.seed)
                state.time = end

            if state.swarm is None:
                with timings.of("orbits"):
                    advance_orbits(poll)
            else:
                self._advance_orbits_and_swarm(
                    state, state.swarm, exchange, end, synchronise, advance_orbits, poll
                )
            update_body_composition(state, state.events[len(before.events) :])
            with timings.of("gas"):
                state.disk = disk_profile(physics, end)
        return state, fastest_rate

    def _advance_orbits_and_swarm(
        self,
        state: State,
        swarm: Swarm,
        exchange: "SolidsExchange | None",
        end: float,
        synchronise: bool,
        advance_orbits: Callable[[Poll], None],
        poll: Poll,
    ) -> None:
        """Advance the orbits and the swarm to `end`, on two cores if that saves time."""
        from oligarch.engine.coupling.solids.outflow import distribute_outflow
        from oligarch.engine.coupling.solids.subcycling import SwarmSubcycle

        subcycle = SwarmSubcycle(self.swarm_coupling.solver, state, swarm, exchange, end, synchronise)
        few_planets = 0 < len(state.bodies) < MAX_CONCURRENT_PLANETS and (state.bodies.kind == PLANET).all()
        if self.backend.threads > 1 and subcycle.due and few_planets and not subcycle.measured:
            losses = run_concurrently(advance_orbits, lambda: subcycle.advance(poll), poll, self.timings)
        else:
            with self.timings.of("orbits"):
                advance_orbits(poll)
            losses = subcycle.advance(poll)
        subcycle.finish(losses)
        if state.dust or state.composition:
            distribute_outflow(state, swarm, self.physics, exchange, losses)


def _solids_gained(
    state: State,
    elements: PlanetElements,
    dt: float,
    exchange: "SolidsExchange | None",
    pebbles: "AccretedPebbles | None",
) -> Floats | None:
    """The solids that each planet accreted, in g. It also adds the pebbles to their accretion rates."""
    from_swarm, rate = exchange.accreted_solids.gained if exchange else None, state.bodies.accretion_rate
    if state.dust and not exchange:
        rate[elements.rows] = 0.0
    if pebbles is None:
        return from_swarm
    rate[elements.rows] += pebbles.gained / (SOLAR_MASS * dt)
    return pebbles.gained if from_swarm is None else from_swarm + pebbles.gained
