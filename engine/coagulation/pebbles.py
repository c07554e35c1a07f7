"""Collisions between two entrained particles. They follow the gas, so they meet in their own annulus only."""

import math

import numpy as np

from oligarch.engine.coagulation.capture import stokes_number
from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coagulation.pairs import link_between
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas, PebblePairs
from oligarch.state.records import Floats


@loop
def _fill(pairs: Pairs, speed: Floats, rates: Rates) -> None:
    """Particle in a box: cross-section times speed times the overlap of two Gaussian layers."""
    partners = pairs.partners
    for annulus in range(len(pairs.groups)):
        link = link_between(pairs.groups, annulus, annulus)
        per_area = pairs.links[link, at.NORM] * pairs.links[link, at.SHARED]
        for row in range(pairs.groups[annulus, at.FIRST_TARGET], pairs.groups[annulus, at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] == 0:
                break
            own, mass = pairs.target_index[row, at.SLOT], pairs.targets[row, at.MASS]
            for slot in range(own + 1):
                itself, share = (1.0, 0.5) if slot == own else (0.0, 1.0)
                other, contact = partners[annulus, at.MASS, slot], speed[annulus, own, slot]
                area = math.pi * (pairs.targets[row, at.RADIUS] + partners[annulus, at.RADIUS, slot]) ** 2
                inc2 = pairs.targets[row, at.INC2] + partners[annulus, at.INC2, slot]
                rate = (
                    share
                    * per_area
                    * area
                    * contact
                    / (pairs.links[link, at.AXIS] * math.sqrt(math.pi * inc2))
                )
                hits = rate * max(partners[annulus, at.NUMBER, slot] - itself, 0.0)
                rates.hits[row, at.HITS, slot] = hits
                rates.hits[row, at.HIT_MASS, slot] = hits * other
                rates.hits[row, at.HIT_ENERGY, slot] = (
                    hits * 0.5 * mass * other * (contact / (mass + other)) ** 2
                )
                rates.on_partners[link, at.SWEPT, slot] += rate * max(
                    pairs.targets[row, at.NUMBER] - itself, 0.0
                )


def _pebble_pairs(partners: Floats, density: float, gas: Gas) -> PebblePairs:
    columns = gas.select(np.arange(len(partners))[:, None, None])
    stokes = np.minimum(stokes_number(partners[:, at.RADIUS, :, None], density, columns), 1.0)
    own2 = 0.625 * partners[:, at.ECC2, :, None] + 0.5 * partners[:, at.INC2, :, None]
    speed = np.sqrt(own2 + own2.transpose(0, 2, 1)) * (columns.omega * columns.radius)
    return PebblePairs(stokes, stokes.transpose(0, 2, 1), speed, columns)


def add_pebble_collisions(pairs: Pairs, rates: Rates, density: float, gas: Gas, physics: Physics) -> bool:
    """Fill the rows of `rates` that the kernel left out. False if there are none, or if pebbles bounce."""
    slots = pairs.target_index[pairs.targets[:, at.ENTRAINED] > 0, at.SLOT]
    if len(slots) == 0 or physics.pebbles_bounce():
        return False
    speed = physics.pebble_speed(_pebble_pairs(pairs.partners[:, :, : slots.max() + 1], density, gas))
    if speed is None:
        return False
    _fill(pairs, np.array(speed, order="C"), rates)
    return True
