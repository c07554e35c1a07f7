"""Following each species through the swarm and the bodies. The dust carries its own, in `dust/`."""

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.jit import entry, inlined
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, SOLAR_MASS, YEAR
from oligarch.state.records import SPECIES, WATER, Composition, Event, Floats, State

CONDENSATION = np.array([1357.0, 1354.0, 631.0, 150.0, 70.0, 30.0, 20.0])
"""K. A species is solid below this."""
ABUNDANCE = np.array([0.1385, 0.2242, 0.0408, 0.2395, 0.0748, 0.0680, 0.2142])
"""Shares of all that can condense, at solar abundances."""


def condensed(temperature: Floats) -> Floats:
    """The solid part of a gram of all that can condense, shape (n, species)."""
    return ABUNDANCE * (temperature[:, None] < CONDENSATION)


def ice_share(species: Floats) -> Floats:
    return species[:, WATER:].sum(axis=1) / (species.sum(axis=1) + 1e-300)


def first_composition(state: State, physics: Physics) -> Composition:
    """The swarm and the bodies are made of what is solid where they start, and at least of rock."""

    def made_at(radius: Floats, mass: Floats) -> Floats:
        temperature = physics.gas(state.time * YEAR, radius).temperature if len(radius) else radius
        shares = condensed(np.minimum(temperature, 1000.0))
        return shares * (mass / shares.sum(axis=1))[:, None]

    solid, nothing = state.bodies.select(state.bodies.core_mass > 0), np.zeros((0, len(SPECIES)))
    bodies = made_at(np.linalg.norm(solid.position, axis=1) * AU, solid.core_mass * SOLAR_MASS)
    annuli = nothing
    if swarm := state.swarm:
        annuli = made_at(0.5 * (swarm.edges[1:] + swarm.edges[:-1]), swarm.mass.sum(axis=1))
    initial = bodies.sum(axis=0) + annuli.sum(axis=0)
    return Composition(nothing, annuli, solid.name, bodies, initial, *np.zeros((2, len(SPECIES))))


@inlined
def _move(source: Floats, goal: Floats, mass: float) -> None:
    total = source.sum()
    if mass > 0 and total > 0:
        for species in range(len(source)):
            moved = source[species] * min(mass / total, 1.0)
            source[species] -= moved
            goal[species] += moved


@entry
def _mix(annuli: Floats, outward: Floats, removed: Floats, taken: Floats) -> None:
    """Each sweep follows the flow, so what enters an annulus can leave it in the same step."""
    for inner in range(len(annuli) - 1):
        _move(annuli[inner], annuli[inner + 1], outward[inner])
    for inner in range(len(annuli) - 2, -1, -1):
        _move(annuli[inner + 1], annuli[inner], -outward[inner])
    for annulus in range(len(annuli)):
        _move(annuli[annulus], taken[annulus], removed[annulus])


def update_swarm_composition(composition: Composition, mass: Floats, removed: Floats) -> Floats:
    """Bring the annuli to `mass`, and return the shares of the species in what was `removed` from each.

    Any other change has passed between neighbours, and carries the mix of the annulus that it came from.
    """
    annuli = composition.annuli
    taken = np.zeros_like(annuli)
    _mix(annuli, np.cumsum(annuli.sum(axis=1) - removed - mass), removed, taken)
    return taken / np.where(removed > 0, removed, 1.0)[:, None]


def add_to_bodies(composition: Composition, names: NDArray[np.str_], species: Floats) -> None:
    """Add a row of `species` to each of the named bodies."""
    if not np.array_equal(names, composition.names):
        new = names[composition.rows(names) < 0]
        composition.names = np.concatenate([composition.names, new])
        composition.bodies = np.vstack([composition.bodies, np.zeros((len(new), len(SPECIES)))])
    composition.bodies[composition.rows(names)] += species


def update_body_composition(state: State, events: tuple[Event, ...]) -> None:
    """Hand what the bodies that have gone were made of to those that absorbed them, or to the ledger."""
    if (composition := state.composition) is None or not events:
        return
    stays = np.isin(composition.names, state.bodies.name)
    gone = zip(composition.names[~stays].tolist(), composition.bodies[~stays], strict=True)
    composition.names, composition.bodies = composition.names[stays], composition.bodies[stays]
    survivor = {event.other: event.body for event in events if event.kind == "merger"}
    for name, species in gone:
        heir = name
        while heir in survivor:
            heir = survivor[heir]
        if heir in state.bodies.name:
            add_to_bodies(composition, np.array([heir]), species[None])
        else:
            composition.lost += species
