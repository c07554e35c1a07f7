"""The two-way coupling of the swarm and the planets: accretion, dynamical friction, stirring and promotion.

A planet's rates come from the same kernel as those of a batch, so they do not jump at its promotion.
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
from oligarch.engine.coupling.solids.accretion import AccretedSolids, accrete
from oligarch.engine.coupling.solids.feedback import add_tracers
from oligarch.engine.coupling.solids.friction import (
    Friction,
    chandrasekhar_drag,
    correct_fast_planets,
    friction,
)
from oligarch.engine.coupling.solids.promotion import annuli_to_promote, promote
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
"""The kernel needs a range of semimajor axes for each planet. This is its half-width over the planet's a."""
_ABOVE_ALL_BINS = 2**31 - 1

FRICTION_SHARE = 5.0
"""In one step, friction may slow a fast planet by this many times the tolerance.

It can be large because the force in the N-body code follows most of that change within the step.
"""
MAX_COMPANION_RATIO = 0.03
"""A body above this fraction of the star's mass is not a small perturbation of the swarm."""


@dataclass(frozen=True)
class SolidsExchange:
    """What passes between the swarm and the planets in one step. The arrays have a row per planet."""

    accreted_solids: AccretedSolids
    fastest_rate: float
    """The largest relative rate of change of any planet, per year."""
    friction: Friction
    heating: Floats
    """de^2/dt and di^2/dt by the swarm's stirring, per second."""
    elements: PlanetElements
    pairs: Pairs
    rates: Rates
    imbalance: Imbalance


@entry
def _complete_targets(
    fields: Floats, centre: Floats, ecc: Floats, inc: Floats, edges: Floats, isolation: bool
) -> None:
    """Complete the planets' `fields`, and convert their semimajor axes in `centre` for the rate kernel.

    In the kernel, a target's radial excursion is e times the mean of its own and its partner's distance. With
    `centre` at the geometric mean of pericentre and apocentre, and the effective e below, that excursion
    covers just the radii that the orbit crosses.
    """
    for planet in range(len(fields)):
        e = ecc[planet] if fields[planet, at.NUMBER] else 0.0
        axis_ratio = math.sqrt(1 - e * e)
        centre[planet] *= axis_ratio
        fields[planet, at.ECC2] = max((2 * e / (1 + axis_ratio)) ** 2, coagulation.SMALLEST_SQUARE)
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
        """The planets as targets of the rate kernel, each in a group of its own."""
        planets, count = elements.planets, len(elements.rows)
        fields, centre = np.zeros((count, at.BATCH_FIELDS)), planets.gas.radius.copy()
        fields[:, at.NUMBER], fields[:, at.MASS] = elements.bound, planets.mass
        fields[:, at.RADIUS], fields[:, at.INVERSE_HILL] = (
            planets.radius,
            np.cbrt(3 * planets.gas.star_mass / planets.mass),
        )
        _complete_targets(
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
        """Remove from the swarm what the planets accrete in `dt` years. The caller adds it to them."""
        swarm, planets, solver = state.swarm, elements.planets, self.solver
        if swarm is None or not len(elements.rows):
            return None
        _check_companions(state, elements, self.physics)
        partners = self._partners(state, swarm)
        builder = PairBuilder(
            self._targets(state, swarm, elements), planets.gas, partners, swarm.edges, solver.grid
        )
        with self.timings.of("capture"):
            pairs = builder.pairs(self.physics, float(self.settings.long_range))
        with self.timings.of("pair rates"):
            rates = evaluate_rates(pairs, self.backend)
        orbit_drag = chandrasekhar_drag(planets, pairs, swarm.edges)
        correct_fast_planets(pairs, rates, orbit_drag)

        angular_momentum = AngularMomentum.of(partners, swarm.edges, planets.gas.star_mass)
        seconds = dt * YEAR
        before = angular_momentum.totals(Batches.of(swarm))
        earlier_imbalance = state.ledger.angular_momentum_owed
        accreted = AccretedSolids.none(len(elements.rows), len(swarm.mass))
        growth = np.zeros(len(elements.rows))
        if dt > 0:
            gas_free = np.where(elements.bound & ~has_gas(planets.mass, planets.core_mass), 1.0, 0.0)
            random_key = key(self.seed, Stream.ACCRETION, state.step)
            accreted = accrete(swarm, state.ledger, solver, pairs, rates, gas_free, seconds, random_key)
            state.bodies.accretion_rate[elements.rows] = accreted.expected / (SOLAR_MASS * dt)
            growth = accreted.expected / (planets.mass * seconds)
        shape = Shape(planets.gas.radius, planets.eccentricity, planets.inclination)
        annulus_weights = record_transfer(state, swarm, angular_momentum, before, accreted.gained, shape)

        drag = friction(planets, pairs, rates, orbit_drag, swarm.edges, growth)
        fastest_rate = max(float(growth.max()) * YEAR, drag.fastest_rate / FRICTION_SHARE)
        heating = rates.on_targets.sum(axis=1)[:, [at.ECC_HEATING, at.INC_HEATING]] * elements.bound[:, None]
        damped_mass = planets.mass * drag.rates[:, 0] * planets.eccentricity**2 * seconds
        imbalance = Imbalance(
            angular_momentum,
            earlier_imbalance,
            annulus_weights + drag.torque * seconds,
            accreted.gained + damped_mass,
        )
        return SolidsExchange(accreted, fastest_rate, drag, heating, elements, pairs, rates, imbalance)

    def _partners(self, state: State, swarm: Swarm) -> Floats:
        return self.solver.partners(swarm, self.physics.gas(state.time * YEAR, centres(swarm.edges)))

    def promote(self, state: State) -> None:
        if (swarm := state.swarm) is None:
            return
        if len(annuli_to_promote(swarm, self.settings)):
            count = len(state.bodies)
            angular_momentum = AngularMomentum.of(
                self._partners(state, swarm), swarm.edges, state.star_mass * SOLAR_MASS
            )
            before = angular_momentum.totals(Batches.of(swarm))
            orbit_centres = Centres.of(state, self.physics)
            annulus = promote(state, swarm, orbit_centres, self.settings, self.seed)
            promoted = state.bodies.select(np.arange(count, len(state.bodies)))
            a, e, inclination = orbit_centres.shape(promoted)
            mass, shape = promoted.mass * SOLAR_MASS, Shape(a * AU, e, inclination)
            angular_momentum.redistribute(
                state.ledger,
                Batches.of(swarm),
                record_transfer(state, swarm, angular_momentum, before, mass, shape),
            )
            if composition := state.composition:
                fractions = update_swarm_composition(
                    composition,
                    swarm.mass.sum(axis=1),
                    np.bincount(annulus, mass, len(swarm.mass)).astype(float),
                )
                add_to_bodies(composition, promoted.name, mass[:, None] * fractions[annulus])
        if self.settings.feedback:
            add_tracers(state, swarm, self.physics)


def _check_companions(state: State, elements: PlanetElements, physics: Physics) -> None:
    heaviest = elements.planets.mass.argmax()
    if (ratio := elements.planets.mass[heaviest] / elements.planets.gas.star_mass) > MAX_COMPANION_RATIO:
        physics.warn(
            "swarm and companion",
            f"{elements.names[heaviest]} has {ratio:.2g} of the star's mass at {state.time:.4g} yr. "
            "The swarm orbits the star alone, and its stirring holds for bodies of up to "
            f"{MAX_COMPANION_RATIO:g} of that mass.",
        )
