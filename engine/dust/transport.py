"""Drift, diffusion and sinks of the dust in one implicit step, which conserves every species to round-off."""

from typing import NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined
from oligarch.state.records import Floats, Ints

AT_ONCE = 1e40
"""A sink that leaves nothing."""
SETTLED, MAX_SWEEPS = 1e-4, 100


class Flow(NamedTuple):
    """The parts of a cell's final mass that go each way during a step."""

    inward: Floats
    outward: Floats
    leak: Floats
    """Inward and out of the gas, or off the grid."""


def _bernoulli(velocity: Floats, diffusion: Floats) -> Floats:
    """The speed at which mass crosses a face against `velocity` (Scharfetter & Gummel 1969)."""
    peclet = np.abs(velocity) / (diffusion + 1e-100) + 1e-100
    return np.maximum(-velocity, 0.0) + diffusion * peclet / np.expm1(np.minimum(peclet, 500.0))


def flow(
    edges: Floats, radius: Floats, gas: Floats, velocity: Floats, diffusivity: Floats, dt: float
) -> Flow:
    """For cells with the surface density `gas`. Where that is zero nothing moves.

    Each cell sends its mass at its own velocity, so a sudden change of size piles nothing up in a fast cell.
    The fluxes are upwind where drift rules, and give the true profile in a trap.
    """
    crossings, wet = dt / np.diff(edges), gas > 0
    joined = wet[1:] & wet[:-1]
    diffusion = 0.5 * (diffusivity[1:] + diffusivity[:-1]) / np.diff(radius)
    to_the_gas = diffusion * np.diff(np.log(radius * gas + 1e-100))
    inward, outward = np.zeros((2, len(gas)))
    inward[1:] = _bernoulli(velocity[1:] + to_the_gas, diffusion) * joined
    outward[:-1] = _bernoulli(-velocity[:-1] - to_the_gas, diffusion) * joined
    leak = np.maximum(-velocity, 0.0) * (wet & np.append(True, ~joined))
    return Flow(inward * crossings, outward * crossings, leak * crossings)


@entry
def shade(flow: Flow, order: Ints, cell: Ints, wanted: Floats, passed: Floats, eaten: Floats) -> None:
    """Cut what consumers have `wanted` of their `cell` to what those before them in `order` let pass.

    What they eat of a drifting flux is taken from the cell's outflow, so each gets its share of what reaches
    it, whatever the cell's width. In a trap, where diffusion mixes the cell, they do not shade one another.
    """
    for consumer in order:
        own, asked = cell[consumer], wanted[consumer]
        leaving = flow.inward[own] + flow.leak[own]
        wanted[consumer] *= passed[own]
        eaten[own] += wanted[consumer]
        if leaving > flow.outward[own]:
            passed[own] *= 1 - min(asked, leaving - flow.outward[own]) / (leaving + flow.outward[own])
    for own in range(len(eaten)):
        leaving = flow.inward[own] + flow.leak[own]
        if eaten[own] > 0 and leaving > flow.outward[own]:
            left = max(leaving - eaten[own], flow.outward[own]) / leaving
            flow.inward[own] *= left
            flow.leak[own] *= left


class Collapse(NamedTuple):
    """A sink of at most `most`, which takes a cell no lower than the mass `floor`."""

    floor: Floats
    most: Floats
    taken: Floats
    """The sink that the solution has."""


@inlined
def _collapse(flow: Flow, collapse: Collapse, cell: int, kept: Floats, fed: Floats, mass: Floats) -> float:
    """Set the sink of a cell from the last sweep's mass of its inner neighbour. Returns its change."""
    total = response = 0.0
    for species in range(mass.shape[1]):
        returned = flow.outward[cell - 1] * mass[cell - 1, species] if cell else 0.0
        losses = kept[cell, species] + flow.inward[cell]
        total += (fed[cell, species] + returned) / losses
        response += (fed[cell, species] + returned) / losses**2
    sink, before = 0.0, collapse.taken[cell]
    if total > collapse.floor[cell] and response > 0:
        sink = min((total / collapse.floor[cell] - 1) * total / response, collapse.most[cell])
    collapse.taken[cell] = sink
    return abs(sink - before) * response / total if total > 0 else 0.0


@entry
def _solve(flow: Flow, collapse: Collapse, sinks: Floats, source: Floats, work: Floats, mass: Floats) -> None:
    """Eliminate from the outside in with no subtraction (Grassmann, Taksar & Heyman 1985)."""
    (cells, count), kept, fed = mass.shape, work[0], work[1]
    for sweep in range(MAX_SWEEPS):
        change = 0.0
        for cell in range(cells - 1, -1, -1):
            for species in range(count):
                kept[cell, species], fed[cell, species] = sinks[cell, species], source[cell, species]
                if cell + 1 < cells:
                    losses = kept[cell + 1, species] + flow.inward[cell + 1]
                    kept[cell, species] += flow.outward[cell] * (kept[cell + 1, species] / losses)
                    fed[cell, species] += fed[cell + 1, species] * (flow.inward[cell + 1] / losses)
            if collapse.most[cell] > 0:
                change = max(change, _collapse(flow, collapse, cell, kept, fed, mass))
                for species in range(count):
                    kept[cell, species] += collapse.taken[cell]
        for cell in range(cells):
            for species in range(count):
                returned = flow.outward[cell - 1] * mass[cell - 1, species] if cell else 0.0
                mass[cell, species] = (fed[cell, species] + returned) / (
                    kept[cell, species] + flow.inward[cell]
                )
        if sweep and change < SETTLED:
            return


def solve(flow: Flow, collapse: Collapse, sinks: Floats, source: Floats) -> Floats:
    """The masses m, shape (cells, species), for which (`sinks` + collapse + outflow) m = `source` + inflow.

    In backward Euler `sinks` includes a 1 for the mass that stays. It must include `flow.leak`.
    """
    mass = source.copy()
    _solve(flow, collapse, sinks, source, np.empty((2, *source.shape)), mass)
    return mass
