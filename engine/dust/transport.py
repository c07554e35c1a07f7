"""Drift, diffusion and sinks of the dust in one implicit step, which conserves every species to round-off."""

from typing import NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import entry, inlined
from oligarch.state.records import Floats, Ints

INSTANT_SINK = 1e40
"""A sink so strong that it empties a cell within the step."""
SWEEP_TOLERANCE, MAX_SWEEPS = 1e-4, 100
"""The sweeps end once the `Collapse` sinks change no mass by more than this fraction, or after this many."""


class Flow(NamedTuple):
    """The mass that leaves each cell in each direction during a step, over the cell's final mass."""

    inward: Floats
    outward: Floats
    leak: Floats
    """What drifts inward into a cell without gas, or off the grid, and is lost."""


def _bernoulli(velocity: Floats, diffusion: Floats) -> Floats:
    """The speed at which mass crosses a face against `velocity` (Scharfetter & Gummel 1969)."""
    peclet = np.abs(velocity) / (diffusion + 1e-100) + 1e-100
    return np.maximum(-velocity, 0.0) + diffusion * peclet / np.expm1(np.minimum(peclet, 500.0))


def flow(
    edges: Floats, radius: Floats, gas: Floats, velocity: Floats, diffusivity: Floats, dt: float
) -> Flow:
    """The flow between cells whose gas has the surface density `gas`. Where that is zero nothing moves.

    Mass leaves each cell at that cell's own velocity, so a sudden change of grain size causes no false
    pile-up in a fast cell. The fluxes are upwind where drift dominates, and give the true profile in a trap.
    """
    dt_over_width, has_gas = dt / np.diff(edges), gas > 0
    joined = has_gas[1:] & has_gas[:-1]
    diffusion = 0.5 * (diffusivity[1:] + diffusivity[:-1]) / np.diff(radius)
    gas_gradient_velocity = diffusion * np.diff(np.log(radius * gas + 1e-100))
    inward, outward = np.zeros((2, len(gas)))
    inward[1:] = _bernoulli(velocity[1:] + gas_gradient_velocity, diffusion) * joined
    outward[:-1] = _bernoulli(-velocity[:-1] - gas_gradient_velocity, diffusion) * joined
    leak = np.maximum(-velocity, 0.0) * (has_gas & np.append(True, ~joined))
    return Flow(inward * dt_over_width, outward * dt_over_width, leak * dt_over_width)


@entry
def filter_flux(
    flow: Flow, order: Ints, cell: Ints, sinks: Floats, transmitted: Floats, cell_sinks: Floats
) -> None:
    """Reduce the accretors' `sinks`, in place, for the filtering of the pebble flux by those further out.

    `cell` holds each accretor's cell, and `order` lists them from the outside in. Per cell, `transmitted`
    starts at 1, and `cell_sinks` starts at 0 and receives the sum of the sinks.

    What is accreted from a drifting flux is taken from the cell's outflow, so each accretor gets its share of
    the flux that reaches it, whatever the cell's width. In a trap, diffusion mixes the cell, and there is no
    filtering.
    """
    for accretor in order:
        here, unfiltered = cell[accretor], sinks[accretor]
        leaving = flow.inward[here] + flow.leak[here]
        sinks[accretor] *= transmitted[here]
        cell_sinks[here] += sinks[accretor]
        if leaving > flow.outward[here]:
            transmitted[here] *= 1 - min(unfiltered, leaving - flow.outward[here]) / (
                leaving + flow.outward[here]
            )
    for here in range(len(cell_sinks)):
        leaving = flow.inward[here] + flow.leak[here]
        if cell_sinks[here] > 0 and leaving > flow.outward[here]:
            remaining = max(leaving - cell_sinks[here], flow.outward[here]) / leaving
            flow.inward[here] *= remaining
            flow.leak[here] *= remaining


class Collapse(NamedTuple):
    """The sink by planetesimal formation: at most `max_sink`, and taking no cell below the mass `floor`."""

    floor: Floats
    max_sink: Floats
    sink: Floats
    """Set by `solve`: the mass that collapses, over the cell's final mass."""


@inlined
def _collapse(
    flow: Flow, collapse: Collapse, cell: int, effective_sinks: Floats, effective_source: Floats, mass: Floats
) -> float:
    """Set a cell's collapse sink, using its inner neighbour's mass from the last sweep.

    Returns the relative change of the cell's mass that the change of the sink causes.
    """
    total = response = 0.0
    for species in range(mass.shape[1]):
        from_inside = flow.outward[cell - 1] * mass[cell - 1, species] if cell else 0.0
        losses = effective_sinks[cell, species] + flow.inward[cell]
        total += (effective_source[cell, species] + from_inside) / losses
        response += (effective_source[cell, species] + from_inside) / losses**2
    sink, before = 0.0, collapse.sink[cell]
    if total > collapse.floor[cell] and response > 0:
        sink = min((total / collapse.floor[cell] - 1) * total / response, collapse.max_sink[cell])
    collapse.sink[cell] = sink
    return abs(sink - before) * response / total if total > 0 else 0.0


@entry
def _solve(
    flow: Flow, collapse: Collapse, sinks: Floats, source: Floats, scratch: Floats, mass: Floats
) -> None:
    """Tridiagonal elimination from the outside in, with no subtraction (Grassmann, Taksar & Heyman 1985)."""
    (cells, count), effective_sinks, effective_source = mass.shape, scratch[0], scratch[1]
    for sweep in range(MAX_SWEEPS):
        change = 0.0
        for cell in range(cells - 1, -1, -1):
            for species in range(count):
                effective_sinks[cell, species], effective_source[cell, species] = (
                    sinks[cell, species],
                    source[cell, species],
                )
                if cell + 1 < cells:
                    losses = effective_sinks[cell + 1, species] + flow.inward[cell + 1]
                    effective_sinks[cell, species] += flow.outward[cell] * (
                        effective_sinks[cell + 1, species] / losses
                    )
                    effective_source[cell, species] += effective_source[cell + 1, species] * (
                        flow.inward[cell + 1] / losses
                    )
            if collapse.max_sink[cell] > 0:
                change = max(change, _collapse(flow, collapse, cell, effective_sinks, effective_source, mass))
                for species in range(count):
                    effective_sinks[cell, species] += collapse.sink[cell]
        for cell in range(cells):
            for species in range(count):
                from_inside = flow.outward[cell - 1] * mass[cell - 1, species] if cell else 0.0
                mass[cell, species] = (effective_source[cell, species] + from_inside) / (
                    effective_sinks[cell, species] + flow.inward[cell]
                )
        if sweep and change < SWEEP_TOLERANCE:
            return


def solve(flow: Flow, collapse: Collapse, sinks: Floats, source: Floats) -> Floats:
    """The masses m, shape (cells, species), for which (`sinks` + collapse + outflow) m = `source` + inflow.

    In backward Euler `sinks` includes a 1 for the mass that stays. It must include `flow.leak`.
    """
    mass = source.copy()
    _solve(flow, collapse, sinks, source, np.empty((2, *source.shape)), mass)
    return mass
