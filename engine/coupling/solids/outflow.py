"""Passing the chemical species that left the swarm in a step to the planets, the dust and the ledger."""

import numpy as np

from oligarch.engine.coagulation import Losses
from oligarch.engine.composition import add_to_bodies, update_swarm_composition
from oligarch.engine.coupling.solids.exchange import SolidsExchange
from oligarch.engine.dust.cells import return_debris
from oligarch.plugins.physics import Physics
from oligarch.state.records import State, Swarm


def distribute_outflow(
    state: State, swarm: Swarm, physics: Physics, exchange: SolidsExchange | None, losses: Losses | None
) -> None:
    below_grid, escaped, accreted = np.zeros((3, len(swarm.mass)))
    if losses is not None:
        below_grid, escaped = losses.below_grid, losses.ejected + losses.drifted_off
    if exchange:
        below_grid = below_grid + exchange.accreted_solids.below_grid
        accreted = exchange.accreted_solids.by_annulus.sum(axis=0)
    fractions = np.ones((len(below_grid), 1))
    if composition := state.composition:
        fractions = update_swarm_composition(
            composition, swarm.mass.sum(axis=1), below_grid + escaped + accreted
        )
        if exchange:
            add_to_bodies(
                composition,
                exchange.elements.names,
                (exchange.accreted_solids.by_annulus[:, :, None] * fractions).sum(axis=1),
            )
    debris = fractions * below_grid[:, None]
    if state.dust and below_grid.any() and not physics.gas_is_gone:
        lost_debris = return_debris(state, state.dust, physics, debris)
    else:
        lost_debris = debris.sum(axis=0)
    if composition:
        composition.lost += lost_debris + (fractions * escaped[:, None]).sum(axis=0)
