"""Tracking the chemical composition of the swarm and the bodies. That of the dust is advanced in `dust/`."""

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.jit import entry, inlined
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, SOLAR_MASS, YEAR
from oligarch.state.records import SPECIES, WATER, Composition, Event, Floats, State

CONDENSATION = np.array([1357.0, 1354.0, 631.0, 150.0, 70.0, 30.0, 20.0])
"""The condensation temperature of each of `SPECIES`, in K. A species is solid below it."""
ABUNDANCE = np.array([0.1385, 0.2242, 0.0408, 0.2395, 0.0748, 0.0680, 0.2142])
"""The mass fraction of each species in all condensable material, at solar abundances."""


def condensed(temperature: Floats) -> Floats:
    """The grams of each species that are solid in a gram of condensable material, shape (n, species)."""
    return ABUNDANCE * (temperature[:, None] < CONDENSATION)


def ice_fraction(species: Floats) -> Floats:
    return species[:, WATER:].sum(axis=1) / (species.sum(axis=1) + 1e-300)


def first_composition(state: State, physics: Physics) -> Composition:
    """The swarm and the bodies start with the species that are solid at their radii, and at least rock."""

    def species_at(radius: Floats, mass: Floats) -> Floats:
        temperature = physics.gas(state.time * YEAR, radius).temperature if len(radius) else radius
        shares = condensed(np.minimum(temperature, 1000.0))
        return shares * (mass / shares.sum(axis=1))[:, None]

    with_solids, empty = state.bodies.select(state.bodies.core_mass > 0), np.zeros((0, len(SPECIES)))
    bodies = species_at(np.linalg.norm(with_solids.position, axis=1) * AU, with_solids.core_mass * SOLAR_MASS)
    annuli = empty
    if swarm := state.swarm:
        annuli = species_at(0.5 * (swarm.edges[1:] + swarm.edges[:-1]), swarm.mass.sum(axis=1))
    initial = bodies.sum(axis=0) + annuli.sum(axis=0)
    return Composition(empty, annuli, with_solids.name, bodies, initial, *np.zeros((2, len(SPECIES))))


@inlined
def _move(source: Floats, destination: Floats, mass: float) -> None:
    """Move `mass` from `source` to `destination`, with the composition of `source`."""
    total = source.sum()
    if mass > 0 and total > 0:
        for species in range(len(source)):
            moved = source[species] * min(mass / total, 1.0)
            source[species] -= moved
            destination[species] += moved


@entry
def _advect(annuli: Floats, outward: Floats, removed: Floats, removed_species: Floats) -> None:
    """Move the mass `outward` across each annulus's outer edge, then take out the mass `removed`.

    Each pass runs in the direction of its flow, so what enters an annulus can leave it in the same step.
    """
    for inner in range(len(annuli) - 1):
        _move(annuli[inner], annuli[inner + 1], outward[inner])
    for inner in range(len(annuli) - 2, -1, -1):
        _move(annuli[inner + 1], annuli[inner], -outward[inner])
    for annulus in range(len(annuli)):
        _move(annuli[annulus], removed_species[annulus], removed[annulus])


def update_swarm_composition(composition: Composition, mass: Floats, removed: Floats) -> Floats:
    """Bring the annuli to the total `mass`, and return the mass fractions of what was `removed` from each.

    Any other change of mass is taken as flow between neighbours, with the composition of the annulus that it
    came from.
    """
    annuli = composition.annuli
    removed_species = np.zeros_like(annuli)
    _advect(annuli, np.cumsum(annuli.sum(axis=1) - removed - mass), removed, removed_species)
    return removed_species / np.where(removed > 0, removed, 1.0)[:, None]


def add_to_bodies(composition: Composition, names: NDArray[np.str_], species: Floats) -> None:
    """Add a row of `species` to each of the named bodies."""
    if not np.array_equal(names, composition.names):
        new = names[composition.rows(names) < 0]
        composition.names = np.concatenate([composition.names, new])
        composition.bodies = np.vstack([composition.bodies, np.zeros((len(new), len(SPECIES)))])
    composition.bodies[composition.rows(names)] += species


def update_body_composition(state: State, events: tuple[Event, ...]) -> None:
    """Add the species of each removed body to the body that absorbed it, or else to `composition.lost`."""
    if (composition := state.composition) is None or not events:
        return
    present = np.isin(composition.names, state.bodies.name)
    gone = zip(composition.names[~present].tolist(), composition.bodies[~present], strict=True)
    composition.names, composition.bodies = composition.names[present], composition.bodies[present]
    survivor = {event.other: event.body for event in events if event.kind == "merger"}
    for name, species in gone:
        absorber = name
        while absorber in survivor:
            absorber = survivor[absorber]
        if absorber in state.bodies.name:
            add_to_bodies(composition, np.array([absorber]), species[None])
        else:
            composition.lost += species
