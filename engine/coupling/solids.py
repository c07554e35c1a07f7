"""The two-way coupling of the swarm and the planets.

A planet meets the swarm through the same rate kernel as a batch does, so nothing jumps at its promotion.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.coagulation import velocities
from oligarch.engine.coagulation.capture import Meeting
from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coagulation.grid import centres
from oligarch.engine.coagulation.pairs import Targets, evaluate, feeding_zone
from oligarch.engine.coagulation.solver import Coagulation, Forcing
from oligarch.engine.coupling.accretion import accrete
from oligarch.engine.coupling.census import Census
from oligarch.engine.coupling.feedback import add_tracers, measured_forcing
from oligarch.engine.coupling.promotion import promote
from oligarch.engine.random import Stream, key
from oligarch.engine.timing import Timings
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.state.constants import SOLAR_MASS, YEAR
from oligarch.state.records import Bodies, Floats, State, Swarm

_HALF_WIDTH = 5e-5
"""A planet stands for a range of semimajor axes this wide to each side, relative to its own."""
_ABOVE_ALL_SLOTS = 2**31 - 1


@dataclass(frozen=True)
class Exchange:
    """What passes between the swarm and the planets in one step. The arrays have a row per planet."""

    gained: Floats
    """Solids, g."""
    pace: float
    """The fastest relative growth, per year."""
    friction: Floats
    """-dln e/dt and -dln i/dt, per second."""
    heating: Floats
    """The rise of e^2 and i^2 that the friction leaves at the end of the step."""
    targets: Targets
    pairs: Pairs
    rates: Rates


@loop
def _spread(fields: Floats, centre: Floats, ecc: Floats, inc: Floats, edges: Floats, isolation: bool) -> None:
    """Complete the planets' `fields`, and turn their semimajor axes in `centre` into those of targets.

    The kernel lets a target reach e times the mean of its own and its partner's distance. With the geometric
    mean of pericentre and apocentre, and the e below, that is the range the orbit crosses.
    """
    for planet in range(len(fields)):
        e = ecc[planet] if fields[planet, at.NUMBER] else 0.0
        flattening = math.sqrt(1 - e * e)
        centre[planet] *= flattening
        fields[planet, at.ECC2] = max((2 * e / (1 + flattening)) ** 2, velocities.SMALLEST_SQUARE)
        fields[planet, at.INC2] = max(inc[planet] ** 2, velocities.SMALLEST_SQUARE)
        annulus = 0
        while annulus + 2 < len(edges) and edges[annulus + 1] < centre[planet]:
            annulus += 1
        zone = feeding_zone(fields[planet, at.INVERSE_HILL], e) * centre[planet]
        fields[planet, at.ISOLATED] = isolation and zone < edges[annulus + 1] - edges[annulus]


class Solids:
    def __init__(self, physics: Physics, backend: Backend, timings: Timings) -> None:
        self.physics, self.backend, self.timings = physics, backend, timings
        self.settings, self.seed = physics.config.swarm, physics.config.seed
        self.solver = Coagulation(self.settings, physics, backend, self.seed, timings)

    def _targets(self, state: State, swarm: Swarm, census: Census) -> Targets:
        """Each planet as a group of one."""
        planets, count = census.planets, len(census.rows)
        fields, centre = np.zeros((count, at.BATCH_FIELDS)), planets.gas.radius.copy()
        fields[:, at.NUMBER], fields[:, at.MASS] = census.bound, planets.mass
        fields[:, at.RADIUS], fields[:, at.INVERSE_HILL] = (
            planets.radius,
            np.cbrt(3 * planets.gas.star_mass / planets.mass),
        )
        _spread(
            fields, centre, planets.eccentricity, planets.inclination, swarm.edges, self.settings.isolation
        )
        return Targets(
            fields=fields,
            slot=np.full(count, _ABOVE_ALL_SLOTS),
            accretion_rate=state.bodies.accretion_rate[census.rows] * (SOLAR_MASS / YEAR),
            end=np.arange(1, count + 1),
            low=centre * (1 - _HALF_WIDTH),
            high=centre * (1 + _HALF_WIDTH),
            home=np.full(count, -1),
        )

    def exchange(self, state: State, census: Census, dt: float) -> Exchange | None:
        """Let the planets sweep the swarm for `dt` years. They are not given their gains here."""
        swarm, planets, solver = state.swarm, census.planets, self.solver
        if swarm is None or not len(census.rows):
            return None
        partners = solver.partners(swarm, self.physics.gas(state.time * YEAR, centres(swarm.edges)))
        targets = self._targets(state, swarm, census)
        meeting = Meeting(targets, planets.gas, partners, swarm.edges, solver.grid)
        with self.timings.of("capture"):
            pairs = meeting.pairs(self.physics, float(self.settings.long_range))
        with self.timings.of("pair rates"):
            rates = evaluate(pairs, self.backend)

        gained, growth, seconds = np.zeros(len(census.rows)), np.zeros(len(census.rows)), dt * YEAR
        if dt > 0:
            solid = np.where(census.bound & (planets.mass <= planets.core_mass * (1 + 1e-12)), 1.0, 0.0)
            draws = key(self.seed, Stream.ACCRETION, state.step)
            gained, expected = accrete(swarm, state.ledger, solver, pairs, rates, solid, seconds, draws)
            state.bodies.accretion_rate[census.rows] = expected / (SOLAR_MASS * dt)
            growth = expected / (planets.mass * seconds)

        sums = rates.on_targets.sum(axis=1) * census.bound[:, None]
        squares = targets.fields[:, [at.ECC2, at.INC2]]
        decay = sums[:, [at.ECC_COOLING, at.INC_COOLING]] / squares + 2 * growth[:, None] + 1e-300
        heating = sums[:, [at.ECC_HEATING, at.INC_HEATING]] * (-np.expm1(-decay * seconds) / decay)
        return Exchange(gained, float(growth.max()) * YEAR, 0.5 * decay, heating, targets, pairs, rates)

    def catch_up(
        self,
        state: State,
        before: Bodies,
        exchange: Exchange | None,
        landing: bool,
        poll: Callable[[], None] | None,
    ) -> None:
        """Bring the swarm up to `state.time`, if that is due. `before` is the bodies a step ago."""
        swarm = state.swarm
        if swarm is None or swarm.time >= state.time:
            return
        behind, measured = state.time - swarm.time, self.settings.feedback and exchange is not None
        if not (landing or measured or exchange is None or behind >= 0.99 * swarm.dt):
            return
        forcing = None
        if exchange:
            pairs, stirring = exchange.pairs, velocities.no_stirring(exchange.pairs.partners)
            velocities.add_stirring(pairs, exchange.rates, stirring)
            if self.settings.long_range:
                velocities.add_distant_stirring(
                    pairs, exchange.targets.low, exchange.targets.high, swarm.edges, stirring
                )
            forcing = Forcing(stirring)
            if measured:
                forcing = measured_forcing(before, state, swarm.edges, behind, pairs.partners, stirring)
        with self.timings.of("swarm"):
            gas = self.physics.gas(state.time * YEAR, centres(swarm.edges))
            self.solver.advance(swarm, state.time, gas, state.ledger, forcing, poll)

    def promote(self, state: State) -> None:
        if state.swarm is not None:
            promote(state, state.swarm, self.settings, self.seed)
            if self.settings.feedback:
                add_tracers(state, state.swarm, self.settings.feedback_tracers, self.seed)
