"""How long a macro step may be."""

import math

import numpy as np

from oligarch.plugins.migration.edge import SETTLING_TIME
from oligarch.plugins.physics import Physics, is_dispersed
from oligarch.state.constants import YEAR
from oligarch.state.records import PLANET, State

YOUNG_STEPS, MATURE_STEPS, ISOLATED_STEPS = 8000, 40_000, 20_000
"""Ticks in the longest macro step: of a young or windy disk, of an older one, and of bodies alone."""
AFTER_GAS_STEPS = 200_000
"""Likewise, of the bodies that a disk has left alone. They are followed for 100 Myr or more."""
MATURE_SHARE = 0.25
"""Times the tolerance and the age: how long a macro step may be before it takes `MATURE_STEPS`."""

PAIR_BUDGET = 4e9
"""Pairs of planets times ticks in one macro step, so that large systems still reach checkpoints."""


STEPS_PER_TICK = 4
"""A tick is halved while it holds twice this many orbit steps."""


class StepLengths:
    """Macro steps are whole numbers of ticks. A tick is `nbody.dt`, halved if the orbits are much quicker."""

    def __init__(self, physics: Physics) -> None:
        self.config = physics.config
        self.longest_tick = self.config.nbody.dt.to("yr")
        self.adapts = self.config.nbody.steps_per_orbit > 0
        stirred = self.config.swarm.enabled or physics.has("extra")
        self.migration_lasts = physics.outlasts_the_gas("migration")
        self.isolated_without_gas = not (stirred or self.migration_lasts)
        self.isolated = self.isolated_without_gas and not physics.has("disk")
        self.restless = physics.has("wind") or self.config.nbody.disk_gravity
        self.dusty = physics.has("dust")

    def first(self, state: State) -> float:
        """For a state that no step has made, so that nothing is known of its pace."""
        return self.after(state, math.inf if self.isolated and not self.adapts else self.longest_tick)

    def _tick(self, state: State) -> float:
        steps = self.longest_tick / (state.orbit_memory.mean_dt or math.inf) if self.adapts else 0.0
        return self.longest_tick / 2 ** math.floor(math.log2(max(steps / STEPS_PER_TICK, 1.0)))

    def after(self, state: State, limit: float) -> float:
        """The next macro step: within `limit`, and ending when the swarm is due.

        It ends on a whole number of ticks, and the longest on a multiple of their own length. Round times
        then fall between two steps, where a snapshot costs no partial step.
        """
        gone = is_dispersed(state.disk)
        restless, isolated = (False, self.isolated_without_gas) if gone else (self.restless, self.isolated)
        if self.migration_lasts or not gone:
            limit = min(limit, state.memory.get("migration", {}).get(SETTLING_TIME, math.inf) / YEAR)
        tick = self._tick(state) if len(state.bodies) else self.longest_tick
        swarm, aged = state.swarm, self.config.swarm.tolerance * state.time / tick
        due = (math.inf if swarm is None else swarm.time + swarm.dt - state.time) / tick
        longest = YOUNG_STEPS if restless or MATURE_SHARE * aged < MATURE_STEPS else MATURE_STEPS
        now = state.time / tick
        if not len(state.bodies):
            ticks = min(due, longest if restless else max(longest, aged))
            ticks = min(ticks, max(limit / tick, 1)) if self.dusty else ticks
            return tick * (math.ceil(now + ticks) - now if ticks > 10 else ticks)
        if isolated:
            longest = AFTER_GAS_STEPS if gone else ISOLATED_STEPS
        planets = int(np.count_nonzero(state.bodies.kind == PLANET))
        most = min(longest - round(now) % longest, PAIR_BUDGET / max(planets, 1) ** 2)
        ticks = max(1, math.ceil(min(most, due, limit / tick)))
        # The time lies between two ticks after they have grown longer, and after a fork.
        behind = round(now) - now
        return tick * (ticks + behind if self.adapts and abs(behind) > 1e-4 else ticks)
