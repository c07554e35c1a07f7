"""The two-way coupling of the swarm and the planets.

A planet meets the swarm through the same rate kernel as a batch does, so nothing jumps at its promotion.
"""

import math
from dataclasses import dataclass

import numpy as np

from oligarch.engine import coagulation
from oligarch.engine.coagulation import (
    AngularMomentum,
    Batches,
    Coagulation,
    PairBuilder,
    Targets,
    centres,
    evaluate_rates,
    feeding_zone,
)
from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.jit import entry
from oligarch.engine.composition import add_to_bodies, update_swarm_composition
from oligarch.engine.coupling.solids.accretion import Intake, accrete
from oligarch.engine.coupling.solids.feedback import add_tracers
from oligarch.engine.coupling.solids.friction import Friction, correct_fast_planets, friction, passage_of
from oligarch.engine.coupling.solids.promotion import promote, ready
from oligarch.engine.coupling.solids.torque import Imbalance, record_transfer
from oligarch.engine.planets.centres import Centres
from oligarch.engine.planets.elements import PlanetElements
from oligarch.engine.runtime.random import Stream, key
from oligarch.engine.runtime.timers import Timings
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, SOLAR_MASS, YEAR
from oligarch.state.orbits import Shape
from oligarch.state.records import Floats, State, Swarm, has_gas

_HALF_WIDTH = 5e-5
"""A planet stands for a range of semimajor axes this wide to each side, relative to its own."""
_ABOVE_ALL_BINS = 2**31 - 1

FRICTION_SHARE = 5.0
"""Times the tolerance: how much friction may slow a fast planet in a step. The force follows most of that."""
COMPANION = 0.03
"""Times the star's mass: a heavier body is no small perturbation of the swarm."""


@dataclass(frozen=True)
class SolidsExchange:
    """What passes between the swarm and the planets in one step. The arrays have a row per planet."""

    intake: Intake
    fastest_rate: float
    """The fastest relative change of a planet, per year."""
    friction: Friction
    heating: Floats
    """de^2/dt and di^2/dt, per second."""
    elements: PlanetElements
    pairs: Pairs
    rates: Rates
    imbalance: Imbalance


@entry
def _spread(fields: Floats, centre: Floats, ecc: Floats, inc: Floats, edges: Floats, isolation: bool) -> None:
    """Complete the planets' `fields`, and turn their semimajor axes in `centre` into those of targets.

    The kernel lets a target reach e times the mean of its own and its partner's distance. With the geometric
    mean of pericentre and apocentre, and the e below, that is the range the orbit crosses.
    """
    for planet in range(len(fields)):
        e = ecc[planet] if fields[planet, at.NUMBER] else 0.0
        flattening = math.sqrt(1 - e * e)
        centre[planet] *= flattening
        fields[planet, at.ECC2] = max((2 * e / (1 + flattening)) ** 2, coagulation.SMALLEST_SQUARE)
        fields[planet, at.INC2] = max(inc[planet] ** 2, coagulation.SMALLEST_SQUARE)
        annulus = 0
        while annulus + 2 < len(edges) and edges[annulus + 1] < centre[planet]:
            annulus += 1
        zone = feeding_zone(fields[planet, at.INVERSE_HILL], e) * centre[planet]
        fields[planet, at.ISOLATED] = isolation and zone < edges[annulus + 1] - edges[annulus]


class SwarmCoupling:
    def __init__(self, physics: Physics, backend: Backend, timings: Timings) -> None:
        self.physics, self.backend, self.timings = physics, backend, timings
        self.settings, self.seed = physics.config.swarm, physics.config.seed
        self.solver = Coagulation(self.settings, physics, backend, self.seed, timings)

    def _targets(self, state: State, swarm: Swarm, elements: PlanetElements) -> Targets:
        """Each planet as a group of one."""
        planets, count = elements.planets, len(elements.rows)
        fields, centre = np.zeros((count, at.BATCH_FIELDS)), planets.gas.radius.copy()
        fields[:, at.NUMBER], fields[:, at.MASS] = elements.bound, planets.mass
        fields[:, at.RADIUS], fields[:, at.INVERSE_HILL] = (
            planets.radius,
            np.cbrt(3 * planets.gas.star_mass / planets.mass),
        )
        _spread(
            fields, centre, planets.eccentricity, planets.inclination, swarm.edges, self.settings.isolation
        )
        return Targets(
            fields=fields,
            bin=np.full(count, _ABOVE_ALL_BINS),
            accretion_rate=state.bodies.accretion_rate[elements.rows] * (SOLAR_MASS / YEAR),
            end=np.arange(1, count + 1),
            low=centre * (1 - _HALF_WIDTH),
            high=centre * (1 + _HALF_WIDTH),
            home=np.full(count, -1),
        )

    def exchange(self, state: State, elements: PlanetElements, dt: float) -> SolidsExchange | None:
        """Let the planets sweep the swarm for `dt` years. They are not given their gains here."""
        swarm, planets, solver = state.swarm, elements.planets, self.solver
        if swarm is None or not len(elements.rows):
            return None
        _check_companions(state, elements, self.physics)
        partners = self._partners(state, swarm)
        meeting = PairBuilder(
            self._targets(state, swarm, elements), planets.gas, partners, swarm.edges, solver.grid
        )
        with self.timings.of("capture"):
            pairs = meeting.pairs(self.physics, float(self.settings.long_range))
        with self.timings.of("pair rates"):
            rates = evaluate_rates(pairs, self.backend)
        passage = passage_of(planets, pairs, swarm.edges)
        correct_fast_planets(pairs, rates, passage)

        angular_momentum, seconds = (
            AngularMomentum.of(partners, swarm.edges, planets.gas.star_mass),
            dt * YEAR,
        )
        before, owed = angular_momentum.totals(Batches.of(swarm)), state.ledger.angular_momentum_owed
        intake, growth = Intake.none(len(elements.rows), len(swarm.mass)), np.zeros(len(elements.rows))
        if dt > 0:
            solid = np.where(elements.bound & ~has_gas(planets.mass, planets.core_mass), 1.0, 0.0)
            draws = key(self.seed, Stream.ACCRETION, state.step)
            intake = accrete(swarm, state.ledger, solver, pairs, rates, solid, seconds, draws)
            state.bodies.accretion_rate[elements.rows] = intake.expected / (SOLAR_MASS * dt)
            growth = intake.expected / (planets.mass * seconds)
        shape = Shape(planets.gas.radius, planets.eccentricity, planets.inclination)
        causes = record_transfer(state, swarm, angular_momentum, before, intake.gained, shape)

        drag = friction(planets, pairs, rates, passage, swarm.edges, growth)
        pace = max(float(growth.max()) * YEAR, drag.fastest_rate / FRICTION_SHARE)
        heating = rates.on_targets.sum(axis=1)[:, [at.ECC_HEATING, at.INC_HEATING]] * elements.bound[:, None]
        slowed = planets.mass * drag.rates[:, 0] * planets.eccentricity**2 * seconds
        debt = Imbalance(angular_momentum, owed, causes + drag.torque * seconds, intake.gained + slowed)
        return SolidsExchange(intake, pace, drag, heating, elements, pairs, rates, debt)

    def _partners(self, state: State, swarm: Swarm) -> Floats:
        return self.solver.partners(swarm, self.physics.gas(state.time * YEAR, centres(swarm.edges)))

    def promote(self, state: State) -> None:
        if (swarm := state.swarm) is None:
            return
        if len(ready(swarm, self.settings)):
            count = len(state.bodies)
            angular_momentum = AngularMomentum.of(
                self._partners(state, swarm), swarm.edges, state.star_mass * SOLAR_MASS
            )
            before, around = angular_momentum.totals(Batches.of(swarm)), Centres.of(state, self.physics)
            annulus = promote(state, swarm, around, self.settings, self.seed)
            promoted = state.bodies.select(np.arange(count, len(state.bodies)))
            a, e, inclination = around.shape(promoted)
            mass, shape = promoted.mass * SOLAR_MASS, Shape(a * AU, e, inclination)
            angular_momentum.redistribute(
                state.ledger,
                Batches.of(swarm),
                record_transfer(state, swarm, angular_momentum, before, mass, shape),
            )
            if kept := state.composition:
                shares = update_swarm_composition(
                    kept, swarm.mass.sum(axis=1), np.bincount(annulus, mass, len(swarm.mass)).astype(float)
                )
                add_to_bodies(kept, promoted.name, mass[:, None] * shares[annulus])
        if self.settings.feedback:
            add_tracers(state, swarm, self.physics)


def _check_companions(state: State, elements: PlanetElements, physics: Physics) -> None:
    heaviest = elements.planets.mass.argmax()
    if (ratio := elements.planets.mass[heaviest] / elements.planets.gas.star_mass) > COMPANION:
        physics.warn(
            "swarm and companion",
            f"{elements.names[heaviest]} has {ratio:.2g} of the star's mass at {state.time:.4g} yr. The swarm "
            f"orbits the star alone, and its stirring holds for bodies of up to {COMPANION:g} of that mass.",
        )
