"""Pebble accretion from the dust onto the planets and the swarm's large bodies. All cgs."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation import Batches, centres, mass_grid, random_speed2, rebin
from oligarch.engine.coagulation.rates.formulas import collision_probability
from oligarch.engine.composition import update_swarm_composition
from oligarch.engine.dust.cells import THINNEST_GAS, Overlap, cell_of, is_significant, sum_by_index
from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.dust import calls
from oligarch.plugins.dust.records import Grains, Layer
from oligarch.plugins.loaded import Loaded
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Accretors, Gas
from oligarch.state.constants import SOLAR_MASS, SPHERE, YEAR, G
from oligarch.state.records import Dust, Floats, Ints, State, Swarm

BARRIER_OFFSET = 2.0
"""A planet at the pebble isolation mass stops the dust this many scale heights outside its orbit."""
_ALMOST_ONE = 1 - 1e-9


class AccretingBodies(NamedTuple):
    mass: Floats
    radius: Floats
    accretion_rate: Floats
    eccentricity: Floats
    inclination: Floats
    stokes: Floats
    """The Stokes number of the pebbles around each body."""


class AccretionRates(NamedTuple):
    rates: Floats
    """dM/dt over the pebbles' surface density: of each planet, then of the swarm's bodies in each ring."""
    batches: Floats
    """Likewise for each batch."""
    barriers: Ints
    """The cells whose inner edges no dust crosses, because of a planet at the pebble isolation mass."""


class PebbleAccretion:
    """Pebble accretion in one macro step. The accretors are the planets, then the rings of `overlap`."""

    def __init__(
        self, state: State, dust: Dust, elements: PlanetElements, physics: Physics, overlap: Overlap
    ) -> None:
        self.state, self.dust, self.elements, self.physics, self.overlap = (
            state,
            dust,
            elements,
            physics,
            overlap,
        )
        radius = np.concatenate([elements.planets.gas.radius, overlap.radius])
        self.cell, self.order = cell_of(dust, radius), np.argsort(-radius, kind="stable")
        self.gained = np.zeros(
            (len(elements.rows), state.composition.dust.shape[1] if state.composition else 1)
        )

    def accretion_rates(self, law: Loaded, layer: Layer, grains: Grains) -> AccretionRates:
        planets, barriers = self._of_planets(law, layer, grains)
        batches = self._of_batches(swarm, law, grains) if (swarm := self.state.swarm) else np.zeros((0, 0))
        rings = batches.sum(axis=1)[self.overlap.annulus] * self.overlap.annulus_share
        return AccretionRates(np.concatenate([planets, rings]), batches, barriers)

    def _of_planets(self, law: Loaded, layer: Layer, grains: Grains) -> tuple[Floats, Ints]:
        planets, edges, cell = self.elements.planets, self.dust.edges, self.cell[: len(self.gained)]
        gas, rates = planets.gas, np.zeros(len(cell))
        within = (gas.surface_density > THINNEST_GAS) & (gas.radius > edges[0]) & (gas.radius < edges[-1])
        if not within.any():
            return rates, cell[:0]
        barrier = cell_of(self.dust, gas.radius + BARRIER_OFFSET * gas.isothermal_scale_height) + 1
        barrier = np.minimum(barrier, len(edges) - 2)
        isolated = planets.mass >= calls.isolation_mass(law, gas, grains.stokes[barrier])
        if (rows := np.flatnonzero(within & ~isolated)).size:
            previous_rate = self.state.bodies.accretion_rate[self.elements.rows] * (SOLAR_MASS / YEAR)
            columns = planets.mass, planets.radius, previous_rate, planets.eccentricity, planets.inclination
            bodies = AccretingBodies(*(column[rows] for column in (*columns, grains.stokes[cell])))
            local_dust_mass = 2 * math.pi * gas.radius**2 * layer.surface_density[cell]
            checked = (local_dust_mass > planets.mass) & is_significant(local_dust_mass, self.state)
            rates[rows] = _area_rate(bodies, gas.select(rows[:, None]), grains, self.physics, checked[rows])
        return rates, barrier[within & isolated]

    @functools.cached_property
    def _swarm_gas(self) -> Gas:
        assert self.state.swarm is not None
        return self.physics.gas(self.state.time * YEAR, centres(self.state.swarm.edges))

    def _of_batches(self, swarm: Swarm, law: Loaded, grains: Grains) -> Floats:
        rates, mass = np.zeros_like(swarm.mass), swarm.mass / np.maximum(swarm.number, 1)
        if not mass.any():
            return rates
        gas, radius = self._swarm_gas, np.cbrt(mass / (SPHERE * self.physics.config.swarm.density.cgs))
        stokes = grains.stokes[cell_of(self.dust, gas.radius)]
        large = _keeps_pebbles(swarm, mass, radius, gas)
        isolated = large & (mass >= calls.isolation_mass(law, gas, stokes)[:, None])
        if isolated.any():
            self.physics.warn(
                "isolation in the swarm",
                f"Bodies of the swarm have reached the pebble isolation mass at {self.state.time:.4g} yr. "
                "They take no more pebbles, but only planets hold them back. Lower swarm.promotion_mass.",
            )
        annulus, _ = where = np.nonzero(large & ~isolated)
        if len(annulus):
            motion = np.sqrt(swarm.ecc2[where]), np.sqrt(swarm.inc2[where])
            bodies = AccretingBodies(
                mass[where], radius[where], swarm.accretion_rate[where], *motion, stokes[annulus]
            )
            rate_per_body = _area_rate(
                bodies, gas.select(annulus[:, None]), grains, self.physics, annulus < 0
            )
            rates[where] = swarm.number[where] * rate_per_body
        return rates

    def add_accreted(self, rates: AccretionRates, accreted: Floats) -> float:
        """Add the `accreted` species, a row for each accretor, to the swarm and to the planets' `gained`.

        Returns the largest relative growth of a batch.
        """
        self.gained += accreted[: len(self.gained)]
        swarm, accreted = self.state.swarm, accreted[len(self.gained) :]
        if swarm is None or not accreted.any():
            return 0.0
        species, batch_rates = sum_by_index(self.overlap.annulus, accreted, len(swarm.mass)), rates.batches
        gain = batch_rates * (species.sum(axis=1) / np.maximum(batch_rates.sum(axis=1), 1e-300))[:, None]
        growth = float((gain / np.maximum(swarm.mass, 1e-300)).max())
        swarm.mass += gain
        below_grid = rebin(Batches.of(swarm), mass_grid(self.physics.config.swarm), np.zeros(len(gain)))
        self.state.ledger.solids_below_grid += float(below_grid.sum())
        if composition := self.state.composition:
            composition.annuli += species
            if below_grid.any():
                composition.lost += (
                    update_swarm_composition(composition, swarm.mass.sum(axis=1), below_grid)
                    * below_grid[:, None]
                ).sum(axis=0)
        return growth


def _keeps_pebbles(swarm: Swarm, mass: Floats, radius: Floats, gas: Gas) -> NDArray[np.bool_]:
    """The batches that pebbles approach below their escape speed. Faster ones would erode them."""
    wind2 = gas.lag**2 + gas.isothermal_turbulent_alpha * gas.isothermal_aspect_ratio**2
    speed2 = (wind2[:, None] + random_speed2(swarm.ecc2, swarm.inc2)) * (gas.omega * gas.radius)[:, None] ** 2
    return (2 * G * mass > radius * speed2) & (gas.surface_density > THINNEST_GAS)[:, None]


def _area_rate(
    bodies: AccretingBodies, gas: Gas, grains: Grains, physics: Physics, checked: NDArray[np.bool_]
) -> Floats:
    """dM/dt over the pebbles' surface density, from the `solid_accretion` plugin.

    Its ranges of validity are checked only for the bodies that `checked` marks.
    """
    mass, radius, rate, e, inclination, stokes = (column[:, None] for column in bodies)
    alpha = gas.isothermal_turbulent_alpha
    size = 2 * stokes * gas.surface_density / (math.pi * grains.density)
    layer2 = gas.isothermal_aspect_ratio**2 * alpha / (alpha + stokes)
    ecc2, inc2 = e**2 + 1.6**3 * layer2, inclination**2 + 2 * layer2  # as for the swarm's entrained batches
    speed = gas.omega * gas.radius * np.sqrt(random_speed2(ecc2, inc2))
    paper_stokes = np.minimum(stokes * gas.stokes(size, 1.0) / gas.midplane_stokes(size, 1.0), _ALMOST_ONE)
    accretors = Accretors(mass, radius, rate, e, inclination, gas, size, grains.density, paper_stokes, speed)
    sweeping = physics.sweeping(accretors, checked[:, None])
    if not sweeping.scale.any():
        return sweeping.area_rate[:, 0]
    hill = np.cbrt(mass / (3 * gas.star_mass))
    capture_radius = physics.capture_radius(accretors, checked[:, None])
    scaled = np.hstack([np.sqrt(ecc2 + 1e-20), np.sqrt(inc2 + 1e-20), capture_radius / gas.radius]) / hill
    probability = np.array([[collision_probability(*row)] for row in scaled.tolist()])
    return (sweeping.area_rate + sweeping.scale * probability * (hill * gas.radius) ** 2 * gas.omega)[:, 0]
