"""Evolution of the swarm's eccentricities and inclinations.

Stirring rates are arrays of shape (annuli, STIRRING_FIELDS, bins). Heating raises e^2 or i^2, and cooling
lowers it.
"""

import math

import numpy as np

from oligarch.engine.coagulation.collisions import flows as flow_rows
from oligarch.engine.coagulation.collisions.flows import Flows
from oligarch.engine.coagulation.collisions.implicit import ARRIVED_AS_BODIES, Solution
from oligarch.engine.coagulation.rates.pairs import annulus_of
from oligarch.engine.coagulation.swarm.batches import remove_bodies, stochastic_round
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.compiled.lanes import WIDTH, bitmask, load, maximum, minimum, store
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.constants import G
from oligarch.state.records import Floats

LARGEST_SQUARE = 0.25
"""Upper limit of e^2 and i^2. A batch whose e^2 is heated past it loses bodies to unbound orbits."""
SMALLEST_SQUARE = 1e-20

LONG_RANGE = 0.5
"""Distant stirring extends to this fraction of the semimajor axis, since its formula is for close orbits."""


def no_stirring(partners: Floats) -> Floats:
    return np.zeros((len(partners), at.STIRRING_FIELDS, partners.shape[2]))


@entry
def add_stirring(pairs: Pairs, rates: Rates, stirring: Floats) -> None:
    """Add the kernel's rates on the partners, and on the targets that are batches."""
    groups = pairs.groups
    for group in range(len(groups)):
        for link in range(groups[group, at.FIRST_LINK], groups[group, at.END_LINK]):
            for field in range(at.STIRRING_FIELDS):
                for first in range(0, stirring.shape[2], WIDTH):
                    index = (annulus_of(groups, group, link), field, first)
                    store(
                        stirring, index, load(stirring, index) + load(rates.on_partners, (link, field, first))
                    )
        home = groups[group, at.HOME]
        for row in range(groups[group, at.FIRST_TARGET], groups[group, at.END_TARGET] if home >= 0 else 0):
            for field in range(at.STIRRING_FIELDS):
                summed = 0.0
                for block in range(rates.on_targets.shape[1]):
                    summed += rates.on_targets[row, block, field]
                stirring[home, field, pairs.target_index[row, at.BIN]] += summed


@entry
def add_distant_stirring(pairs: Pairs, edges: Floats, dt: Floats, stirring: Floats) -> None:
    """Add the heating by batches beyond the rate kernel's cutoff distance, in the annuli with `dt` > 0.

    A conjunction at separation s changes the eccentricity vector by 2.24 (m/M*)(a/s)^2, and among bodies that
    scatter one another the kicks add in quadrature. Isolated bodies count only within their own annulus: the
    rest is in `distant.py`. An annulus acts through the means of its batches, weighted by N m^2.
    """
    partners = pairs.partners
    for group in range(len(partners)):
        strength = non_isolated = hill2 = ecc2 = 0.0
        for bin in range(partners.shape[2]):
            weight = partners[group, at.NUMBER, bin] * (partners[group, at.MASS, bin] / pairs.star_mass) ** 2
            strength += weight
            non_isolated += weight * (1 - partners[group, at.ISOLATED, bin])
            hill2 += weight / partners[group, at.INVERSE_HILL, bin] ** 2
            ecc2 += weight * partners[group, at.ECC2, bin]
        for annulus in range(len(partners) if strength > 0 else 0):
            if dt[annulus] == 0:
                continue
            axis = 0.5 * (edges[annulus] + edges[annulus + 1])
            inner, outer = edges[group] / axis - 1, edges[group + 1] / axis - 1
            near, far = max(inner, -outer, 0.0), min(max(-inner, outer), LONG_RANGE)
            if near >= far:
                continue
            own, acting = (1.0, strength) if annulus == group else (0.0, non_isolated)
            sides = 2.0 if inner < 0 < outer else 1.0
            factor = 1.198 * math.sqrt(G * pairs.star_mass / axis**3) * sides / (2 * (outer - inner))
            for first in range(0, partners.shape[2], WIDTH):
                free = 1.0 - load(partners, (annulus, at.ENTRAINED, first))
                if not bitmask(free * load(partners, (annulus, at.NUMBER, first)) > 0.0):
                    continue
                hill = 1.0 / load(partners, (annulus, at.INVERSE_HILL, first))
                # (m1 + m2)^(2/3) to 3%, exact for equal and for very unequal masses.
                mutual2 = maximum(hill * hill, hill2 / strength) + 0.587 * minimum(
                    hill * hill, hill2 / strength
                )
                cutoff2 = fits.CUTOFF2 * mutual2 + ecc2 / strength + load(partners, (annulus, at.ECC2, first))
                near2, far2 = maximum(cutoff2, near**2), maximum(cutoff2, far**2)
                itself = 3.0 * own * hill * hill * hill
                heating = factor * maximum(acting - itself * itself, 0.0) * (far2 - near2) / (near2 * far2)
                index = (annulus, at.ECC_HEATING, first)
                store(stirring, index, load(stirring, index) + heating)


@inlined
def _relax(
    square: float, heat: float, cool: float, old_weight: float, arrived: float, arrived_square: float
) -> float:
    """The new e^2 or i^2 after a step that adds `heat`, removes `cool`, and mixes in the mass `arrived`.

    Cooling is implicit, and so is half of the decrease of heating with speed. That is stable at any timestep,
    and second order for stirring in the dispersion regime. Reducing the weight of the old value makes it
    second order for damping too, and does not shift any equilibrium.
    """
    damping = max(cool, 0.0)
    old_weight /= 1 + 0.5 * damping / (damping + (old_weight + arrived) * square)
    numerator = old_weight * square + arrived * arrived_square + 1.5 * heat
    return max(numerator / (old_weight + arrived + (cool + 0.5 * heat) / square), SMALLEST_SQUARE)


@entry
def update_velocities(
    stirring: Floats, flows: Flows, solution: Solution, dt: Floats, old: Batches, new: Batches
) -> None:
    """Set e^2 and i^2 of `new`, whose masses are known."""
    for annulus in range(len(flows.sums)):
        sums = flows.sums[annulus]
        for bin in range(old.mass.shape[1]):
            for axis in range(2):
                square = old.inc2[annulus, bin] if axis else old.ecc2[annulus, bin]
                mass, arrived = new.mass[annulus, bin], solution.sums[annulus, ARRIVED_AS_BODIES, bin]
                old_weight = old.mass[annulus, bin]
                if mass > 0 and (arrived > 0 or old_weight * dt[annulus] > 0):
                    heating, cooling = (
                        (at.INC_HEATING, at.INC_COOLING) if axis else (at.ECC_HEATING, at.ECC_COOLING)
                    )
                    weight = mass * dt[annulus] if old_weight > 0 else 0.0
                    heat = weight * (stirring[annulus, heating, bin] + sums[flow_rows.DAMPING + heating, bin])
                    cool = weight * (stirring[annulus, cooling, bin] + sums[flow_rows.DAMPING + cooling, bin])
                    new_mass = sums[flow_rows.NEW_MASS, bin]
                    arrived_square = (
                        sums[flow_rows.NEW_ECC2 + axis, bin] / new_mass if new_mass > 0 else square
                    )
                    square = _relax(square, heat, cool, old_weight, arrived, arrived_square)
                (new.inc2 if axis else new.ecc2)[annulus, bin] = square


@entry
def eject_unbound(batches: Batches, key: int, ejected: Floats) -> None:
    """Hold e^2 at its limit by removing bodies with e = 1, and add their mass to `ejected`."""
    annuli, bins = batches.mass.shape
    for annulus in range(annuli):
        for bin in range(bins):
            batches.inc2[annulus, bin] = min(batches.inc2[annulus, bin], LARGEST_SQUARE)
            excess, number = batches.ecc2[annulus, bin] - LARGEST_SQUARE, batches.number[annulus, bin]
            if excess > 0:
                batches.ecc2[annulus, bin] = LARGEST_SQUARE
                leaving = stochastic_round(
                    number * excess / (1 - LARGEST_SQUARE), number, key, annulus * bins + bin
                )
                ejected[annulus] += remove_bodies(batches, annulus, bin, leaving)
