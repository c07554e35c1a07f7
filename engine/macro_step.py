"""One macro step, which ties the gas, the swarm and the bodies together.

With the gas and the orbits as they are at its start, a step does this, in order:

1. The planets accrete from the annuli that their orbits cross, and feel the swarm's friction and stirring.
2. They accrete gas, and the disk evolves. Their radii and luminosities follow.
3. The orbits advance by many N-body steps, with mergers, ejections and impacts on the star.
4. If its own step is due, the swarm catches up: collisions, stirring (by the planets too) and drift.
5. Tight binaries merge, and bodies that have outgrown the swarm are promoted.

The swarm keeps its own clock, since late in a run its steps are far longer, and dearer, than a macro step.
"""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.coupling import gas as gas_coupling
from oligarch.engine.coupling.census import Census
from oligarch.engine.coupling.forces import combined_forces, kick
from oligarch.engine.coupling.satellites import merge_satellites
from oligarch.engine.nbody.integrate import advance
from oligarch.engine.nbody.problem import Forces, Outcome
from oligarch.engine.timing import Timings
from oligarch.plugins.physics import Physics
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.records import PLANET, State

if TYPE_CHECKING:
    from oligarch.engine.coupling.solids import Solids

Poll = Callable[[], None] | None
"""Called several times a second during a step. It may raise to abandon the step."""

YOUNG_STEPS, MATURE_STEPS, ISOLATED_STEPS = 8000, 40_000, 20_000
"""N-body steps in the longest macro step: of a young or windy disk, of an older one, and of bodies alone."""
MATURE_SHARE = 0.25
"""Times the tolerance and the age: how long a macro step may be before it takes `MATURE_STEPS`."""

PAIR_BUDGET = 4e9
"""Pairs of planets times N-body steps in one macro step, so that large systems still reach checkpoints."""

MIGRATION_SHARE = 0.25
"""Times the tolerance: the relative change of a semimajor axis that migration may make in one step."""


class MacroStep:
    """Advances states. It keeps nothing that one step passes to the next."""

    def __init__(self, physics: Physics, backend: Backend, timings: Timings) -> None:
        self.physics, self.backend, self.timings = physics, backend, timings
        self.config = physics.config
        self.orbit_step = self.config.nbody.dt.to("yr")
        self.isolated = not (
            self.config.swarm.enabled or any(map(physics.has, ("disk", "migration", "extra")))
        )

    @functools.cached_property
    def solids(self) -> "Solids":
        from oligarch.engine.coupling.solids import Solids

        return Solids(self.physics, self.backend, self.timings)

    def prepare(self, state: State) -> None:
        """Complete a state that no step has made: its gas profile and the length of its first step."""
        self.physics.attach(state.memory)
        state.disk = gas_coupling.disk_profile(self.physics, state.time)
        state.dt = self._next_length(state, math.inf if self.isolated else self.orbit_step)

    def whole(self, before: State, poll: Poll) -> State:
        state, pace = self._advanced(before, before.time + before.dt, poll, landing=False)
        if state.swarm is not None:
            merge_satellites(state, self.config.swarm.satellite_limit)
            self.solids.promote(state)
        state.step += 1
        state.dt = self._next_length(state, self.config.swarm.tolerance / (pace + 1e-300))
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
            physics.attach(state.memory)
            with timings.of("gas"):
                census = Census.of(state, physics)
            exchange = None if state.swarm is None else self.solids.exchange(state, census, dt)
            pace, earlier = 0.0, state.bodies
            if dt > 0:
                with timings.of("gas"):
                    pace = gas_coupling.grow(
                        state, census, physics, dt, exchange.gained if exchange else None
                    )
                    forces, migration = combined_forces(
                        state, census, physics, exchange.friction if exchange else None
                    )
                pace = max(pace, exchange.pace if exchange else 0.0, migration / MIGRATION_SHARE)
                self._move(state, dt, forces, poll)
                if exchange:
                    kick(state, census, exchange.heating, self.config.seed)
            state.time = end
            if state.swarm is not None:
                self.solids.catch_up(state, earlier, exchange, landing, poll)
            with timings.of("gas"):
                state.disk = gas_coupling.disk_profile(physics, end)
        return state, pace

    def _move(self, state: State, dt: float, forces: Forces, poll: Poll) -> None:
        if not len(state.bodies):
            return
        steps = max(1, math.ceil(dt / self.orbit_step - 1e-4))
        with self.timings.of("orbits"):
            outcome = advance(
                state.bodies,
                state.star_mass,
                star_radius=self.config.star.radius.to("AU"),
                time=state.time,
                dt=dt / steps,
                steps=steps,
                settings=self.config.nbody,
                backend=self.backend,
                forces=forces,
                poll=poll,
            )
        _enter(state, outcome)

    def _next_length(self, state: State, limit: float) -> float:
        """The next macro step: within `limit`, and ending when the swarm is due.

        It ends on a whole number of N-body steps, and the longest on a multiple of their own length. Round
        times then fall between two steps, where a snapshot costs no partial step.
        """
        swarm, aged = state.swarm, self.config.swarm.tolerance * state.time / self.orbit_step
        due = (math.inf if swarm is None else swarm.time + swarm.dt - state.time) / self.orbit_step
        restless = self.physics.has("wind") or self.config.nbody.disk_gravity
        longest = YOUNG_STEPS if restless or MATURE_SHARE * aged < MATURE_STEPS else MATURE_STEPS
        now = state.time / self.orbit_step
        if not len(state.bodies):
            steps = min(due, longest if restless else max(longest, aged))
            return self.orbit_step * (math.ceil(now + steps) - now if steps > 10 else steps)
        longest = ISOLATED_STEPS if self.isolated else longest
        planets = int(np.count_nonzero(state.bodies.kind == PLANET))
        most = min(longest - round(now) % longest, PAIR_BUDGET / max(planets, 1) ** 2)
        return self.orbit_step * max(1, math.ceil(min(most, due, limit / self.orbit_step)))


def _enter(state: State, outcome: Outcome) -> None:
    """Take over the bodies of an orbit integration, and enter what left them in the ledger."""
    state.bodies, state.star_mass = outcome.bodies, outcome.star_mass
    state.events += tuple(outcome.events)
    ledger = state.ledger
    ledger.solids_to_star += outcome.solids_to_star * SOLAR_MASS
    ledger.solids_ejected += outcome.solids_ejected * SOLAR_MASS
    ledger.gas_to_star += outcome.gas_to_star * SOLAR_MASS
    ledger.gas_ejected += outcome.gas_ejected * SOLAR_MASS
    ledger.energy_drift += outcome.energy_drift
    ledger.energy_scale = max(ledger.energy_scale, abs(outcome.energy))
    ledger.angular_momentum_drift = ledger.angular_momentum_drift + outcome.angular_momentum_drift
    ledger.angular_momentum_scale = max(ledger.angular_momentum_scale, math.hypot(*outcome.angular_momentum))
