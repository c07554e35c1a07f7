"""Planetesimal formation: pebbles collapse into whole bodies, which join the swarm. All cgs."""

import functools

import numpy as np

from oligarch.engine.coagulation import mass_grid
from oligarch.engine.dust.cells import MIN_AGE, Overlap, is_significant, sum_by_index
from oligarch.engine.dust.transport import Collapse
from oligarch.engine.runtime.random import Stream, generator
from oligarch.plugins.dust import calls
from oligarch.plugins.dust.records import Formation, Grains, Layer
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, EARTH_MASS, YEAR
from oligarch.state.records import EPOCHS, Dust, Floats, State

RARE_COUNT = 64.0
"""If a bin expects fewer new bodies than this, their number is drawn at random."""
NOTABLE_EXCESS = 0.01
"""A run warns if this fraction of its initial solids would collapse outside the swarm's annuli."""
OFF_THE_GRID = {"below swarm.min_radius": 0.3, "above swarm.promotion_mass": 0.01}
"""The fractions of new mass off each end of the mass grid that bring a warning. Small bodies matter less."""


def draw_bodies(
    target_mass: Floats, max_mass: Floats, body_mass: Floats, random: np.random.Generator
) -> Floats:
    """Whole numbers of bodies for `target_mass`, shape (rings, bins), within each ring's `max_mass`.

    The numbers of rare bodies are random with the right mean, however short the step. The common bodies make
    up the total mass where they can.
    """
    expected = target_mass / body_mass
    rare = expected < RARE_COUNT
    drawn = np.floor(expected + random.random(expected.shape)) * rare
    drawn *= np.cumsum(drawn * body_mass, axis=1) <= max_mass[:, None]
    remaining_mass = np.maximum(target_mass.sum(axis=1) - (drawn * body_mass).sum(axis=1), 0.0)
    scale = remaining_mass / np.maximum((target_mass * ~rare).sum(axis=1), 1e-100)
    return drawn + np.floor(expected * ~rare * scale[:, None])


class PlanetesimalFormation:
    """Planetesimal formation in one macro step. In each dust step, call `collapse`, then `form_bodies`."""

    formation: Formation
    record: tuple[Layer, Grains]

    def __init__(self, state: State, dust: Dust, physics: Physics, overlap: Overlap) -> None:
        law, swarm = physics.law("planetesimal_formation"), state.swarm
        assert law is not None and swarm is not None
        self.state, self.dust, self.swarm, self.physics, self.law = state, dust, swarm, physics, law
        self.overlap, self.covered = overlap, np.bincount(overlap.cell, overlap.cell_share, len(dust.mass))

    @functools.cached_property
    def random(self) -> np.random.Generator:
        return generator(self.physics.config.seed, Stream.BIRTHS, self.state.step)

    def collapse(self, layer: Layer, grains: Grains, pebbles: Floats, dt: float) -> Collapse:
        """The sink term for a step of `dt`. It is zero where the swarm has no annuli to take the bodies."""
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

    def form_bodies(self, species: Floats, formed: Floats, time: float) -> None:
        """Move whole bodies from the dust's `species` to the swarm: on average, `formed` g per cell."""
        dust, overlap, swarm = self.dust, self.overlap, self.swarm
        epoch = int(EPOCHS.searchsorted(time / YEAR, side="right")) - 1
        if epoch >= len(dust.formed):
            dust.formed = np.vstack([dust.formed, np.zeros((epoch + 1 - len(dust.formed), len(formed)))])
        epoch_mass = (dust.formed[epoch] + formed) * (formed > 0)
        self.physics.check(
            "planetesimal_formation", self.record, dust.radius, is_significant(epoch_mass, self.state)
        )
        (rings,) = formed[overlap.cell].nonzero()
        cell, annulus = overlap.cell[rings], overlap.annulus[rings]
        ring_share, available = overlap.cell_share[rings] / self.covered[cell], species[cell].sum(axis=1)
        shares = self._mass_spectrum(self.formation.mass[cell], epoch_mass[cell] * ring_share)
        number = draw_bodies(
            shares * (formed[cell] * ring_share)[:, None],
            available * ring_share,
            swarm.slot_mass,
            self.random,
        )
        new_mass = (number * swarm.slot_mass).sum(axis=1)
        taken = species[cell] * (new_mass / available)[:, None]
        np.maximum(species - sum_by_index(cell, taken, len(formed)), 0.0, out=species)
        if composition := self.state.composition:
            composition.annuli += sum_by_index(annulus, taken, len(swarm.mass))
        self._add_to_swarm(sum_by_index(annulus, number, len(swarm.mass)), time)
        dust.formed[epoch] += np.bincount(cell, new_mass, len(formed))

    def _mass_spectrum(self, mass_unit: Floats, weight: Floats) -> Floats:
        """Each bin's fraction of the new mass in each ring. Mass off the grid goes to the end bins."""
        log_edges = np.log(mass_grid(self.physics.config.swarm).edges / mass_unit[:, None])
        lighter = np.interp(log_edges, np.log(self.formation.masses), self.formation.lighter)
        for (side, limit), share in zip(
            OFF_THE_GRID.items(), (lighter[:, 0], 1 - lighter[:, -1]), strict=True
        ):
            if is_significant(weight[share > limit].sum(), self.state):
                self.physics.warn(
                    f"planetesimals {side}",
                    f"Up to {share.max():.0%} of the mass of new planetesimals is in bodies {side} at "
                    f"{self.state.time:.4g} yr. They are born with the nearest size on the swarm's grid.",
                )
        lighter[:, 0], lighter[:, -1] = 0.0, 1.0
        return np.diff(lighter, axis=1)

    def _add_to_swarm(self, number: Floats, time: float) -> None:
        """Add `number` bodies to each batch, with the swarm's initial e and i."""
        swarm, settings = self.swarm, self.physics.config.swarm
        mass = number * swarm.slot_mass
        swarm.number += number
        swarm.mass += mass
        new_fraction = mass / np.where(mass > 0, swarm.mass, 1.0)
        swarm.ecc2 = (1 - new_fraction) * swarm.ecc2 + new_fraction * settings.eccentricity**2
        swarm.inc2 = (1 - new_fraction) * swarm.inc2 + new_fraction * settings.inclination**2
        swarm.accretion_rate *= 1 - new_fraction
        swarm.dt = min(swarm.dt, settings.tolerance * max(time, MIN_AGE) / YEAR)
