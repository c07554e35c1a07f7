"""Planets and the swarm's large bodies sweep up the dust's pebbles. All cgs."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation import Batches, centres, mass_grid, random_speed2, rebin
from oligarch.engine.coagulation.rates.formulas import collision_probability
from oligarch.engine.composition import update_swarm_composition
from oligarch.engine.dust.cells import THINNEST_GAS, Overlap, cell_of, gathered, much
from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.dust import calls
from oligarch.plugins.dust.records import Grains, Layer
from oligarch.plugins.loaded import Loaded
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Accretors, Gas
from oligarch.state.constants import SOLAR_MASS, SPHERE, YEAR, G
from oligarch.state.records import Dust, Floats, Ints, State, Swarm

BARRIER = 2.0
"""Scale heights outside a planet at which its pressure maximum holds the dust back."""
_ALMOST_ONE = 1 - 1e-9


class Feeders(NamedTuple):
    mass: Floats
    radius: Floats
    accretion_rate: Floats
    eccentricity: Floats
    inclination: Floats
    stokes: Floats
    """Of the pebbles around each."""


class AccretionRates(NamedTuple):
    rates: Floats
    """dM/dt over the pebbles' surface density: of each planet, then of the bodies in each ring."""
    batches: Floats
    """Likewise for each batch."""
    barriers: Ints
    """The cells through whose inner edges nothing passes."""


class PebbleAccretion:
    """For one macro step. The consumers are the planets of the census, then the rings of `overlap`."""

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

    def appetite(self, law: Loaded, layer: Layer, grains: Grains) -> AccretionRates:
        planets, barriers = self._of_planets(law, layer, grains)
        batches = self._of_batches(swarm, law, grains) if (swarm := self.state.swarm) else np.zeros((0, 0))
        rings = batches.sum(axis=1)[self.overlap.annulus] * self.overlap.of_annulus
        return AccretionRates(np.concatenate([planets, rings]), batches, barriers)

    def _of_planets(self, law: Loaded, layer: Layer, grains: Grains) -> tuple[Floats, Ints]:
        planets, edges, cell = self.elements.planets, self.dust.edges, self.cell[: len(self.gained)]
        gas, rates = planets.gas, np.zeros(len(cell))
        within = (gas.surface_density > THINNEST_GAS) & (gas.radius > edges[0]) & (gas.radius < edges[-1])
        if not within.any():
            return rates, cell[:0]
        beyond = cell_of(self.dust, gas.radius + BARRIER * gas.isothermal_scale_height) + 1
        beyond = np.minimum(beyond, len(edges) - 2)
        isolated = planets.mass >= calls.isolation_mass(law, gas, grains.stokes[beyond])
        if (rows := np.flatnonzero(within & ~isolated)).size:
            before = self.state.bodies.accretion_rate[self.elements.rows] * (SOLAR_MASS / YEAR)
            columns = planets.mass, planets.radius, before, planets.eccentricity, planets.inclination
            feeders = Feeders(*(column[rows] for column in (*columns, grains.stokes[cell])))
            around = 2 * math.pi * gas.radius**2 * layer.surface_density[cell]
            matters = (around > planets.mass) & much(around, self.state)
            rates[rows] = _area_rate(feeders, gas.select(rows[:, None]), grains, self.physics, matters[rows])
        return rates, beyond[within & isolated]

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
            feeders = Feeders(
                mass[where], radius[where], swarm.accretion_rate[where], *motion, stokes[annulus]
            )
            each = _area_rate(feeders, gas.select(annulus[:, None]), grains, self.physics, annulus < 0)
            rates[where] = swarm.number[where] * each
        return rates

    def serve(self, appetite: AccretionRates, meals: Floats) -> float:
        """Hand out the species in `meals`, a row for each consumer. Returns a batch's largest growth."""
        self.gained += meals[: len(self.gained)]
        swarm, meals = self.state.swarm, meals[len(self.gained) :]
        if swarm is None or not meals.any():
            return 0.0
        species, wanted = gathered(self.overlap.annulus, meals, len(swarm.mass)), appetite.batches
        gain = wanted * (species.sum(axis=1) / np.maximum(wanted.sum(axis=1), 1e-300))[:, None]
        growth = float((gain / np.maximum(swarm.mass, 1e-300)).max())
        swarm.mass += gain
        ground = rebin(Batches.of(swarm), mass_grid(self.physics.config.swarm), np.zeros(len(gain)))
        self.state.ledger.solids_below_grid += float(ground.sum())
        if kept := self.state.composition:
            kept.annuli += species
            if ground.any():
                kept.lost += (
                    update_swarm_composition(kept, swarm.mass.sum(axis=1), ground) * ground[:, None]
                ).sum(axis=0)
        return growth


def _keeps_pebbles(swarm: Swarm, mass: Floats, radius: Floats, gas: Gas) -> NDArray[np.bool_]:
    """The batches that pebbles approach below their escape speed. Faster ones would erode them."""
    wind2 = gas.lag**2 + gas.isothermal_turbulent_alpha * gas.isothermal_aspect_ratio**2
    speed2 = (wind2[:, None] + random_speed2(swarm.ecc2, swarm.inc2)) * (gas.omega * gas.radius)[:, None] ** 2
    return (2 * G * mass > radius * speed2) & (gas.surface_density > THINNEST_GAS)[:, None]


def _area_rate(
    feeders: Feeders, gas: Gas, grains: Grains, physics: Physics, matters: NDArray[np.bool_]
) -> Floats:
    """By the law of solid accretion, whose ranges are held against the feeders that it `matters` for."""
    mass, radius, rate, e, tilt, stokes = (column[:, None] for column in feeders)
    alpha = gas.isothermal_turbulent_alpha
    size = 2 * stokes * gas.surface_density / (math.pi * grains.density)
    layer2 = gas.isothermal_aspect_ratio**2 * alpha / (alpha + stokes)
    ecc2, inc2 = e**2 + 1.6**3 * layer2, tilt**2 + 2 * layer2  # as for the swarm's entrained batches
    speed = gas.omega * gas.radius * np.sqrt(random_speed2(ecc2, inc2))
    as_in_paper = np.minimum(stokes * gas.stokes(size, 1.0) / gas.midplane_stokes(size, 1.0), _ALMOST_ONE)
    accretors = Accretors(mass, radius, rate, e, tilt, gas, size, grains.density, as_in_paper, speed)
    sweeping = physics.sweeping(accretors, matters[:, None])
    if not sweeping.scale.any():
        return sweeping.area_rate[:, 0]
    hill, reach = np.cbrt(mass / (3 * gas.star_mass)), physics.capture_radius(accretors, matters[:, None])
    scaled = np.hstack([np.sqrt(ecc2 + 1e-20), np.sqrt(inc2 + 1e-20), reach / gas.radius]) / hill
    chance = np.array([[collision_probability(*row)] for row in scaled.tolist()])
    return (sweeping.area_rate + sweeping.scale * chance * (hill * gas.radius) ** 2 * gas.omega)[:, 0]
