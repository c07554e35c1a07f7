"""Choosing the length of the next macro step.

A macro step is a whole number of base steps. The base step is `nbody.dt`, halved as often as short orbital
periods require. The first four constants are the most base steps in a macro step.
"""

import math

import numpy as np

from oligarch.plugins.migration.edge import SETTLING_TIME
from oligarch.plugins.physics import Physics, is_dispersed
from oligarch.state.constants import YEAR
from oligarch.state.records import PLANET, State

MAX_IN_YOUNG_DISK, MAX_IN_OLD_DISK, MAX_WITHOUT_DISK = 8000, 40_000, 20_000
"""In a disk that is young or has a wind or gravity, in an older one, and with no disk or swarm."""
MAX_AFTER_DISPERSAL = 200_000
"""For bodies with no swarm once the gas has dispersed. They are followed for 100 Myr or more."""
OLD_DISK_FACTOR = 0.25
"""A disk is old once its age times this and `swarm.tolerance` is `MAX_IN_OLD_DISK` base steps long."""

MAX_PAIR_STEPS = 4e9
"""Bounds base steps times the square of the number of planets, so that large systems reach checkpoints."""

ORBIT_STEPS_PER_BASE_STEP = 4
"""The base step is halved until it holds fewer than twice this many N-body steps."""


class StepLengths:
    """The lengths of the macro steps of one config, in years."""

    def __init__(self, physics: Physics) -> None:
        self.config = physics.config
        self.max_base_dt = self.config.nbody.dt.to("yr")
        self.adaptive = self.config.nbody.steps_per_orbit > 0
        perturbed = self.config.swarm.enabled or physics.has("extra")
        self.migration_lasts = physics.outlasts_the_gas("migration")
        self.isolated_without_gas = not (perturbed or self.migration_lasts)
        self.isolated = self.isolated_without_gas and not physics.has("disk")
        self.wind_or_gravity = physics.has("wind") or self.config.nbody.disk_gravity
        self.has_dust = physics.has("dust")

    def first(self, state: State) -> float:
        """The first step of a new or forked run, whose rates of change are not yet known."""
        return self.after(state, math.inf if self.isolated and not self.adaptive else self.max_base_dt)

    def _base_dt(self, state: State) -> float:
        steps = self.max_base_dt / (state.orbit_memory.mean_dt or math.inf) if self.adaptive else 0.0
        return self.max_base_dt / 2 ** math.floor(math.log2(max(steps / ORBIT_STEPS_PER_BASE_STEP, 1.0)))

    def after(self, state: State, limit: float) -> float:
        """The next macro step: within `limit`, and ending no later than the swarm's timestep does.

        It ends on a multiple of the base step, and a step of the greatest length ends on a multiple of that
        length. Round times then fall between two steps, where a snapshot needs no partial step.
        """
        dispersed = is_dispersed(state.disk)
        wind_or_gravity, isolated = (
            (False, self.isolated_without_gas) if dispersed else (self.wind_or_gravity, self.isolated)
        )
        if self.migration_lasts or not dispersed:
            limit = min(limit, state.memory.get("migration", {}).get(SETTLING_TIME, math.inf) / YEAR)
        base_dt = self._base_dt(state) if len(state.bodies) else self.max_base_dt
        swarm, age_limit = state.swarm, self.config.swarm.tolerance * state.time / base_dt
        to_swarm_step = (math.inf if swarm is None else swarm.time + swarm.dt - state.time) / base_dt
        longest = (
            MAX_IN_YOUNG_DISK
            if wind_or_gravity or OLD_DISK_FACTOR * age_limit < MAX_IN_OLD_DISK
            else MAX_IN_OLD_DISK
        )
        now = state.time / base_dt
        if not len(state.bodies):
            count = min(to_swarm_step, longest if wind_or_gravity else max(longest, age_limit))
            count = min(count, max(limit / base_dt, 1)) if self.has_dust else count
            return base_dt * (math.ceil(now + count) - now if count > 10 else count)
        if isolated:
            longest = MAX_AFTER_DISPERSAL if dispersed else MAX_WITHOUT_DISK
        planets = int(np.count_nonzero(state.bodies.kind == PLANET))
        allowed = min(longest - round(now) % longest, MAX_PAIR_STEPS / max(planets, 1) ** 2)
        count = max(1, math.ceil(min(allowed, to_swarm_step, limit / base_dt)))
        # The time is not a multiple of the base step after that has grown, or after a fork.
        misalignment = round(now) - now
        return base_dt * (count + misalignment if self.adaptive and abs(misalignment) > 1e-4 else count)
