"""The dust at the start of a run, or of a fork that switches it on."""

import numpy as np

from oligarch.engine.composition import condensed
from oligarch.plugins.dust import calls
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, YEAR
from oligarch.state.errors import InputError
from oligarch.state.records import Dust, State

ROUNDING = 1e-9


def add_dust(state: State, physics: Physics) -> None:
    """Give `state` its initial dust. If composition is tracked, a cell gets only what is solid there."""
    if not (law := physics.law("dust")):
        return
    edges = calls.edges(law)
    if (swarm := state.swarm) and (
        swarm.edges[0] < edges[0] * (1 - ROUNDING) or swarm.edges[-1] > edges[-1] * (1 + ROUNDING)
    ):
        raise InputError(
            f"the dust's grid ({edges[0] / AU:.4g} to {edges[-1] / AU:.4g} AU) must span the swarm's "
            f"({swarm.edges[0] / AU:.4g} to {swarm.edges[-1] / AU:.4g} AU); change dust.inner or dust.outer"
        )
    count = len(edges) - 1
    mass, stokes, flux, passing = np.zeros((4, count))
    dust = state.dust = Dust(edges, mass, stokes, flux, passing, np.zeros((0, count)))
    gas = physics.gas(state.time * YEAR, dust.radius)
    dust.mass = calls.initial(law, gas) * dust.area
    if composition := state.composition:
        composition.dust = dust.mass[:, None] * condensed(gas.temperature)
        composition.initial += composition.dust.sum(axis=0)
        dust.mass = composition.dust.sum(axis=1)
    if not dust.mass.any():
        raise InputError(
            f"there would be no dust from {edges[0] / AU:.4g} to {edges[-1] / AU:.4g} AU: the gas there is "
            "absent or too hot"
        )
    state.ledger.initial_solids += float(dust.mass.sum())


def inherit_dust(state: State, physics: Physics) -> None:
    """Keep, drop or add the dust of a fork's `state`."""
    law, dust = physics.law("dust"), state.dust
    if dust is None:
        add_dust(state, physics)
    elif law is None:
        state.dust = None
        state.ledger.initial_solids = max(state.ledger.initial_solids - float(dust.mass.sum()), 0.0)
        if composition := state.composition:
            composition.lost += composition.dust.sum(axis=0)
            composition.dust = composition.dust[:0]
    elif not np.array_equal(calls.edges(law), dust.edges):
        raise InputError("a fork cannot change the dust's grid")
