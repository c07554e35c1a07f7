"""Collisions between entrained pebbles. They follow the gas, so they collide only within their annulus."""

import math

import numpy as np

from oligarch.engine.coagulation.rates.capture import abundant
from oligarch.engine.coagulation.rates.pairs import link_between, random_speed2
from oligarch.engine.compiled.jit import entry
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.physics import Mask, Physics
from oligarch.plugins.records import Gas, PebblePairs
from oligarch.state.records import Floats


@entry
def pebble_rates(pairs: Pairs, speed: Floats, rates: Rates) -> None:
    """Fill the rows of `rates` that the kernel left out. Its twin is in `kernels_cl/rates/sums.cl`.

    Particle in a box: cross-section times speed times the overlap of two Gaussian layers.
    """
    partners = pairs.partners
    for annulus in range(len(pairs.groups)):
        link = link_between(pairs.groups, annulus, annulus)
        per_area = pairs.links[link, at.NORM] * pairs.links[link, at.SHARED]
        for row in range(pairs.groups[annulus, at.FIRST_TARGET], pairs.groups[annulus, at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] == 0:
                break
            own, mass = pairs.target_index[row, at.BIN], pairs.targets[row, at.MASS]
            for bin in range(own + 1):
                itself, share = (1.0, 0.5) if bin == own else (0.0, 1.0)
                other, impact_speed = partners[annulus, at.MASS, bin], speed[annulus, own, bin]
                area = math.pi * (pairs.targets[row, at.RADIUS] + partners[annulus, at.RADIUS, bin]) ** 2
                inc2 = pairs.targets[row, at.INC2] + partners[annulus, at.INC2, bin]
                rate = (
                    share
                    * per_area
                    * area
                    * impact_speed
                    / (pairs.links[link, at.AXIS] * math.sqrt(math.pi * inc2))
                )
                hits = rate * max(partners[annulus, at.NUMBER, bin] - itself, 0.0)
                rates.hits[row, at.HITS, bin] = hits
                rates.hits[row, at.HIT_MASS, bin] = hits * other
                rates.hits[row, at.HIT_ENERGY, bin] = (
                    hits * 0.5 * mass * other * (impact_speed / (mass + other)) ** 2
                )
                rates.on_partners[link, at.SWEPT, bin] += rate * max(
                    pairs.targets[row, at.NUMBER] - itself, 0.0
                )


def _pebble_pairs(swarm: Floats, bins: int, density: float, gas: Gas) -> tuple[PebblePairs, Mask]:
    """The pairs among the lowest `bins` of the partners in `swarm`, and which are entrained and abundant."""
    partners = swarm[:, :, :bins]
    present = abundant(swarm)[:, :bins] & (partners[:, at.ENTRAINED] > 0)
    columns = gas.select(np.arange(len(partners))[:, None, None])
    radius = partners[:, at.RADIUS, :, None]
    stokes = np.minimum(columns.stokes(radius, density), 1.0)
    own2 = random_speed2(partners[:, at.ECC2, :, None], partners[:, at.INC2, :, None])
    speed = np.sqrt(own2 + own2.transpose(0, 2, 1)) * (columns.omega * columns.radius)
    pairs = PebblePairs(stokes, stokes.transpose(0, 2, 1), speed, columns, radius, radius.transpose(0, 2, 1))
    return pairs, present[:, :, None] & present[:, None]


def pebble_speeds(pairs: Pairs, density: float, gas: Gas, physics: Physics) -> Floats | None:
    """Collision speeds, shape (annuli, bins, bins), up to the last entrained bin.

    None if no batch is entrained, or if pebbles bounce.
    """
    bins = pairs.target_index[pairs.targets[:, at.ENTRAINED] > 0, at.BIN]
    if len(bins) == 0:
        return None
    speed = physics.pebble_speed(lambda: _pebble_pairs(pairs.partners, bins.max() + 1, density, gas))
    return None if speed is None else np.array(speed, order="C")
