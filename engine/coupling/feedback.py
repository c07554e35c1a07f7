"""Stirring and drift of the swarm as tracers and swarm particles measure them (Bromley & Kenyon 2011)."""

import numpy as np

from oligarch.engine.coagulation.solver import Forcing
from oligarch.engine.coupling.promotion import new_names, place
from oligarch.engine.random import Stream, generator
from oligarch.kernels_cl import rate_layout as at
from oligarch.state.constants import AU, YEAR
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET, Bodies, Floats, State, Swarm


def add_tracers(state: State, swarm: Swarm, per_annulus: int, seed: int) -> None:
    """Give a system that has planets, but nothing to measure them with, tracers that move like its swarm."""
    if not len(state.bodies) or (state.bodies.kind != PLANET).any():
        return
    annulus = np.repeat(np.flatnonzero(swarm.mass.any(axis=1)), per_annulus)
    random = generator(seed, Stream.TRACERS, state.step)
    share = swarm.mass[annulus] / swarm.mass[annulus].sum(axis=1, keepdims=True)
    # In a Rayleigh distribution the squares are exponentially distributed.
    ecc2, inc2 = (
        np.minimum((share * squares[annulus]).sum(axis=1) * random.exponential(size=len(annulus)), 0.81)
        for squares in (swarm.ecc2, swarm.inc2)
    )
    position, velocity = place(swarm, annulus, np.full(len(annulus), state.star_mass), ecc2, inc2, random)
    names = new_names(state, "tracer", len(annulus))
    state.bodies = state.bodies.joined(Bodies.create(np.zeros(len(annulus)), position, velocity, name=names))


def measured_forcing(
    before: Bodies, state: State, edges: Floats, dt: float, partners: Floats, estimate: Floats
) -> Forcing:
    """The mean rates over `dt` years of the small bodies that started in each annulus.

    An annulus that held none keeps the stirring of `estimate`. Entrained batches stay with the gas.
    """
    before = before.select((before.kind != PLANET) & np.isin(before.name, state.bodies.name))
    start = orbit_shape(before, state.star_mass)
    end = orbit_shape(state.bodies.select(np.isin(state.bodies.name, before.name)), state.star_mass)
    inside = (start.a * AU >= edges[0]) & (start.a * AU < edges[-1])
    annulus = np.searchsorted(edges, start.a[inside] * AU, side="right") - 1
    count = np.bincount(annulus, minlength=len(partners))

    def mean_rate(change: Floats) -> Floats:
        return (np.bincount(annulus, change[inside], len(partners)) / (np.maximum(count, 1) * dt * YEAR))[
            :, None
        ]

    stirring = np.where(count[:, None, None] > 0, 0.0, estimate)
    for heating, cooling, change in (
        (at.ECC_HEATING, at.ECC_COOLING, np.minimum(end.e, 1.0) ** 2 - start.e**2),
        (at.INC_HEATING, at.INC_COOLING, end.inclination**2 - start.inclination**2),
    ):
        stirring[:, heating] += np.maximum(mean_rate(change), 0.0)
        stirring[:, cooling] -= np.minimum(mean_rate(change), 0.0)
    # One body on a nearly unbound orbit must not carry off its whole annulus.
    shift = np.where(end.a > 0, np.minimum(end.a - start.a, start.a), start.a) * AU
    return Forcing(stirring, mean_rate(shift) * (1 - partners[:, at.ENTRAINED]))
