"""Gas drag on the swarm, and the drift of batches between annuli."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.rates.pairs import random_speed2
from oligarch.engine.coagulation.swarm.batches import (
    add_bodies,
    properties_of,
    remove_bodies,
    stochastic_round,
)
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins.drag_law import QUADRATIC_REYNOLDS, drag
from oligarch.plugins.records import Gas
from oligarch.state.records import Floats


def add_drag(partners: Floats, density: float, gas: Gas, stirring: Floats) -> Floats:
    """Add the damping of e and i to `stirring`, and return da/dt (cm/s) with shape (annuli, bins).

    Quadratic drag is averaged over orbits and Rayleigh distributions (Adachi, Hayashi & Nakazawa 1976;
    Inaba et al. 2001).
    """
    gas = gas.select(np.arange(len(partners))[:, None])
    radius, ecc2, inc2 = partners[:, at.RADIUS], partners[:, at.ECC2], partners[:, at.INC2]
    # A small particle moves with the gas, and feels only a fraction of the headwind.
    stokes2 = gas.midplane_stokes(radius, density) ** 2
    lag2, headwind_fraction2 = gas.lag**2, stokes2 * (4 + stokes2) / (1 + stokes2) ** 2
    wind = (
        np.sqrt(headwind_fraction2 * lag2 + random_speed2(ecc2, inc2) * (1 - partners[:, at.ENTRAINED]))
        + 1e-30
    )
    stopping_rate, reynolds = drag(
        radius, density, gas.density, gas.thermal_speed, wind * gas.omega * gas.radius
    )
    quadratic = (reynolds > QUADRATIC_REYNOLDS) & (stopping_rate < gas.omega)

    def averaged(of_ecc2: float, of_inc2: float, of_lag2: float) -> Floats:
        speed = np.sqrt(of_ecc2 * ecc2 + of_inc2 * inc2 + of_lag2 * lag2)
        return stopping_rate * np.where(quadratic, speed / wind, 1.0)

    stirring[:, at.ECC_COOLING] += 2 * ecc2 * averaged(1.050, 0.318, 2.25)
    stirring[:, at.INC_COOLING] += inc2 * averaged(0.467, 1.273, 1.0)
    return -2 * gas.lag * gas.radius * averaged(0.742, 0.318, 1.0) / (1 + (stopping_rate / gas.omega) ** 2)


class Drift(NamedTuple):
    """The inputs to one step of radial drift."""

    rate: Floats
    """(annuli, bins): how many widths of its annulus a batch moves outward in a second."""
    seconds: Floats
    """The time since the last step of each annulus."""
    due: NDArray[np.bool_]
    """The annuli that take a step. The others only pass on what arrives."""
    passed: Floats
    """(annuli, bins): how many bodies the waiting annuli have passed on since their last step."""
    key: int


@inlined
def _leaving(step: Drift, annulus: int, bin: int, number: float, arrived: float) -> float:
    """The number of bodies that drift out of a batch.

    Those that an annulus passed on while it waited count towards its step, so the step's total is unchanged.
    """
    crossings, passed = abs(step.rate[annulus, bin]) * step.seconds[annulus], step.passed[annulus, bin]
    expected = max((number * crossings - passed) / (1 + crossings), 0.0)
    present = number if step.due[annulus] else min(number, arrived)
    return stochastic_round(expected, present, step.key, annulus * step.passed.shape[1] + bin)


@entry
def drift(batches: Batches, step: Drift, off_grid: Floats) -> None:
    """Move batches with an implicit upwind step, and add what leaves to `off_grid`.

    Each sweep follows the flow, so what enters an annulus can leave it in the same step.
    """
    annuli, bins = batches.mass.shape
    for direction in (-1, 1):
        for bin in range(bins):
            moving = 0.0
            for order in range(annuli):
                annulus = order if direction > 0 else annuli - 1 - order
                number, arrived, moving = batches.number[annulus, bin], moving, 0.0
                if direction * step.rate[annulus, bin] > 0 and number > 0:
                    moving = _leaving(step, annulus, bin, number, arrived)
                    step.passed[annulus, bin] += moving
                    mass = remove_bodies(batches, annulus, bin, moving)
                    properties = properties_of(batches, annulus, bin)
                    if order + 1 < annuli:
                        add_bodies(batches, annulus + direction, bin, moving, mass, properties)
                    else:
                        off_grid[annulus] += mass
