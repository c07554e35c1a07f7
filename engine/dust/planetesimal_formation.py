"""Pebbles become planetesimals, which join the swarm as whole bodies. All cgs."""

import functools

import numpy as np

from oligarch.engine.coagulation import mass_grid
from oligarch.engine.dust.cells import YOUNGEST, Overlap, gathered, much
from oligarch.engine.dust.transport import Collapse
from oligarch.engine.runtime.random import Stream, generator
from oligarch.plugins.dust import calls
from oligarch.plugins.dust.records import Formation, Grains, Layer
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, EARTH_MASS, YEAR
from oligarch.state.records import EPOCHS, Dust, Floats, State

FEW = 64.0
NOTABLE_EXCESS = 0.01
OFF_THE_GRID = {"below swarm.min_radius": 0.3, "above swarm.promotion_mass": 0.01}
"""The shares of the new mass from which a run is warned. Small bodies matter less."""


def draw(wanted: Floats, most: Floats, body: Floats, random: np.random.Generator) -> Floats:
    """Whole numbers of bodies for the masses `wanted`, shape (rings, bins), within the `most` of each ring.

    Rare bodies come at random with the right mean, however short the step, and the common ones make up the
    sum where they can.
    """
    expected = wanted / body
    rare = expected < FEW
    drawn = np.floor(expected + random.random(expected.shape)) * rare
    drawn *= np.cumsum(drawn * body, axis=1) <= most[:, None]
    rest = np.maximum(wanted.sum(axis=1) - (drawn * body).sum(axis=1), 0.0)
    scale = rest / np.maximum((wanted * ~rare).sum(axis=1), 1e-100)
    return drawn + np.floor(expected * ~rare * scale[:, None])


class PlanetesimalFormation:
    """For one macro step. Each `give_birth` follows a `collapse`."""

    formation: Formation
    record: tuple[Layer, Grains]

    def __init__(self, state: State, dust: Dust, physics: Physics, overlap: Overlap) -> None:
        law, swarm = physics.law("planetesimal_formation"), state.swarm
        assert law is not None and swarm is not None
        self.state, self.dust, self.swarm, self.physics, self.law = state, dust, swarm, physics, law
        self.overlap, self.covered = overlap, np.bincount(overlap.cell, overlap.of_cell, len(dust.mass))

    @functools.cached_property
    def random(self) -> np.random.Generator:
        return generator(self.physics.config.seed, Stream.BIRTHS, self.state.step)

    def collapse(self, layer: Layer, grains: Grains, pebbles: Floats, dt: float) -> Collapse:
        """The sink of a step, where the swarm has annuli to take the bodies."""
        self.record, area = (layer, grains), self.dust.area
        formation = self.formation = calls.formation(self.law, layer, grains)
        excess = np.maximum(pebbles * layer.surface_density - formation.threshold, 0.0) * area
        excess *= (self.covered == 0) & (formation.rate > 0)
        if excess.sum() > NOTABLE_EXCESS * self.state.ledger.initial_solids:
            self.physics.warn(
                "planetesimals off the grid",
                f"{excess.sum() / EARTH_MASS:.2g} Mearth of pebbles at about "
                f"{layer.gas.radius[excess.argmax()] / AU:.3g} AU would form planetesimals at "
                f"{self.state.time:.4g} yr, but stay dust: that is outside swarm.inner to swarm.outer.",
            )
        floor = formation.threshold * area / np.maximum(pebbles, 1e-30)
        return Collapse(floor, formation.rate * dt * pebbles * self.covered, np.zeros(len(floor)))

    def give_birth(self, species: Floats, formed: Floats, time: float) -> None:
        """Take whole bodies out of the dust's `species`, with the mass `formed` in each cell on average."""
        dust, overlap, swarm = self.dust, self.overlap, self.swarm
        epoch = int(EPOCHS.searchsorted(time / YEAR, side="right")) - 1
        if epoch >= len(dust.formed):
            dust.formed = np.vstack([dust.formed, np.zeros((epoch + 1 - len(dust.formed), len(formed)))])
        lately = (dust.formed[epoch] + formed) * (formed > 0)
        self.physics.check("planetesimal_formation", self.record, dust.radius, much(lately, self.state))
        (rings,) = formed[overlap.cell].nonzero()
        cell, annulus = overlap.cell[rings], overlap.annulus[rings]
        part, held = overlap.of_cell[rings] / self.covered[cell], species[cell].sum(axis=1)
        shares = self._spectrum(self.formation.mass[cell], lately[cell] * part)
        number = draw(shares * (formed[cell] * part)[:, None], held * part, swarm.slot_mass, self.random)
        born = (number * swarm.slot_mass).sum(axis=1)
        taken = species[cell] * (born / held)[:, None]
        np.maximum(species - gathered(cell, taken, len(formed)), 0.0, out=species)
        if kept := self.state.composition:
            kept.annuli += gathered(annulus, taken, len(swarm.mass))
        self._deliver(gathered(annulus, number, len(swarm.mass)), time)
        dust.formed[epoch] += np.bincount(cell, born, len(formed))

    def _spectrum(self, unit: Floats, weight: Floats) -> Floats:
        """Each bin's share of the new mass in each ring. What is off the grid goes to its ends."""
        place = np.log(mass_grid(self.physics.config.swarm).edges / unit[:, None])
        lighter = np.interp(place, np.log(self.formation.masses), self.formation.lighter)
        for (side, limit), share in zip(
            OFF_THE_GRID.items(), (lighter[:, 0], 1 - lighter[:, -1]), strict=True
        ):
            if much(weight[share > limit].sum(), self.state):
                self.physics.warn(
                    f"planetesimals {side}",
                    f"Up to {share.max():.0%} of the mass of new planetesimals is in bodies {side} at "
                    f"{self.state.time:.4g} yr. They are born with the nearest size on the swarm's grid.",
                )
        lighter[:, 0], lighter[:, -1] = 0.0, 1.0
        return np.diff(lighter, axis=1)

    def _deliver(self, number: Floats, time: float) -> None:
        """Add `number` bodies to each batch, with the swarm's initial e and i."""
        swarm, settings = self.swarm, self.physics.config.swarm
        mass = number * swarm.slot_mass
        swarm.number += number
        swarm.mass += mass
        new = mass / np.where(mass > 0, swarm.mass, 1.0)
        swarm.ecc2 = (1 - new) * swarm.ecc2 + new * settings.eccentricity**2
        swarm.inc2 = (1 - new) * swarm.inc2 + new * settings.inclination**2
        swarm.accretion_rate *= 1 - new
        swarm.dt = min(swarm.dt, settings.tolerance * max(time, YOUNGEST) / YEAR)
