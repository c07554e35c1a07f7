"""What has left the swarm in a macro step: its species go to the planets, the dust and the ledger."""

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
    ground, gone, swept = np.zeros((3, len(swarm.mass)))
    if losses is not None:
        ground, gone = losses.below_grid, losses.ejected + losses.drifted_off
    if exchange:
        ground, swept = ground + exchange.intake.ground, exchange.intake.by_annulus.sum(axis=0)
    shares = np.ones((len(ground), 1))
    if kept := state.composition:
        shares = update_swarm_composition(kept, swarm.mass.sum(axis=1), ground + gone + swept)
        if exchange:
            add_to_bodies(
                kept, exchange.elements.names, (exchange.intake.by_annulus[:, :, None] * shares).sum(axis=1)
            )
    debris = shares * ground[:, None]
    if state.dust and ground.any() and not physics.gas_is_gone:
        blown = return_debris(state, state.dust, physics, debris)
    else:
        blown = debris.sum(axis=0)
    if kept:
        kept.lost += blown + (shares * gone[:, None]).sum(axis=0)
