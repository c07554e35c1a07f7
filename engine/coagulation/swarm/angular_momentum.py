"""Conservation of the swarm's orbital angular momentum about the disk's axis, in cgs.

A batch has (G M a)^(1/2) (1 - e^2/2 - i^2/2) per gram, with a the middle of its annulus. Stirring, collisions
and planets all change the total while every batch stays in its annulus. The imbalance, which the swarm must
gain for angular momentum to be conserved, is kept in `Ledger.angular_momentum_owed`. It is removed by moving
bodies to the next annulus, in the places where it arose.
"""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.swarm.batches import add_bodies, properties_of, remove_bodies
from oligarch.engine.coagulation.swarm.grid import Batches, centres
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.constants import AU, SOLAR_MASS, YEAR, G
from oligarch.state.records import Floats, Ledger

ORBITAL_UNIT = SOLAR_MASS * AU**2 / YEAR
"""The ledger's unit of angular momentum, in cgs."""

MAX_MOVED = 0.25
"""The largest fraction of an annulus's bodies that may move at once."""
MAX_CORRECTION = 4.0
"""Annuli correct at most this many times the imbalance that they may have caused. So quiet annuli are not
moved to make up for what others cannot correct."""


@inlined
def _deficit(partners: Floats, annulus: int, bin: int, ecc2: float, inc2: float) -> float:
    """The relative angular momentum deficit. It is 0 if entrained: that random motion belongs to the gas."""
    return 0.5 * (ecc2 + inc2) * (1 - partners[annulus, at.ENTRAINED, bin])


@entry
def _sum_annuli(batches: Batches, partners: Floats, sums: Floats) -> None:
    for annulus in range(len(partners)):
        mass = deficit = 0.0
        for bin in range(batches.mass.shape[1]):
            ecc2, inc2, _ = properties_of(batches, annulus, bin)
            mass += batches.mass[annulus, bin]
            deficit += batches.mass[annulus, bin] * _deficit(partners, annulus, bin, ecc2, inc2)
        sums[0, annulus], sums[1, annulus] = mass, deficit


@inlined
def _gain(
    batches: Batches, partners: Floats, circular: Floats, source: int, destination: int, bin: int
) -> float:
    """The angular momentum gained per gram that moves from `source` to `destination`, or 0 if none may move.

    Moved bodies take the e and i of the batch that they join, so that no random energy leaks between annuli.
    They stay if they would lose most of their angular momentum deficit that way, and if the loss is large
    compared with the difference between the two circular orbits.
    """
    if batches.number[source, bin] == 0 or partners[source, at.ISOLATED, bin] > 0:
        return 0.0
    ecc2, inc2, _ = properties_of(batches, source, bin)
    before = _deficit(partners, source, bin, ecc2, inc2)
    ecc2, inc2, _ = properties_of(
        batches, destination if batches.number[destination, bin] > 0 else source, bin
    )
    after = _deficit(partners, destination, bin, ecc2, inc2)
    if before - 2 * after > abs(circular[destination] / circular[source] - 1):
        return 0.0
    gain = circular[destination] * (1 - after) - circular[source] * (1 - before)
    return gain if gain * (destination - source) > 0 else 0.0


@entry
def _move_bodies(
    batches: Batches, partners: Floats, circular: Floats, shares: Floats, imbalance: float
) -> float:
    """Move whole bodies across each boundary for its share of `imbalance`. Returns the total gain."""
    transferred = rounding = 0.0
    for order in range(len(shares)):
        boundary = len(shares) - 1 - order if imbalance > 0 else order  # so that nothing moves twice
        source, destination = (boundary, boundary + 1) if imbalance > 0 else (boundary + 1, boundary)
        capacity = 0.0
        for bin in range(batches.mass.shape[1] if shares[boundary] > 0 else 0):
            capacity += batches.mass[source, bin] * _gain(
                batches, partners, circular, source, destination, bin
            )
        if capacity == 0:
            continue
        fraction = min(imbalance * shares[boundary] / capacity, MAX_MOVED)
        for bin in range(batches.mass.shape[1]):
            number = batches.number[source, bin]
            gain = _gain(batches, partners, circular, source, destination, bin)
            if gain != 0:
                gain_per_body = gain * batches.mass[source, bin] / number
                wanted = fraction * number + rounding / gain_per_body
                moving = min(max(np.floor(min(wanted, 2 * fraction * number + 1) + 0.5), 0.0), number)
                rounding = (wanted - moving) * gain_per_body
                properties = properties_of(
                    batches, destination if batches.number[destination, bin] > 0 else source, bin
                )
                mass = remove_bodies(batches, source, bin, moving)
                add_bodies(batches, destination, bin, moving, mass, properties)
                transferred += gain * mass
    return transferred


class AngularMomentum(NamedTuple):
    """Measures and changes the angular momentum of batches. `partners` says which of them are entrained."""

    partners: Floats
    circular: Floats
    """The specific angular momentum of a circular orbit in each annulus."""
    spread: Floats
    """The typical deviation from it within the annulus."""

    @classmethod
    def of(cls, partners: Floats, edges: Floats, star_mass: float) -> "AngularMomentum":
        root = math.sqrt(G * star_mass)
        return cls(partners, root * np.sqrt(centres(edges)), 0.25 * root * np.diff(np.sqrt(edges)))

    def totals(self, batches: Batches) -> Floats:
        """Two rows: the mass of each annulus, and its mass times (e^2 + i^2)/2."""
        sums = np.empty((2, len(self.circular)))
        _sum_annuli(batches, self.partners, sums)
        return sums

    def record_imbalance(
        self, ledger: Ledger, before: Floats, after: Floats, mass: float = 0.0, angular_momentum: float = 0.0
    ) -> Floats:
        """Add to the ledger the imbalance between two results of `totals`.

        In between, the bodies of the N-body code gained `mass` and `angular_momentum`. Any other missing mass
        has left the swarm with its own angular momentum. Returns the size of the imbalance that each annulus
        may have caused.
        """
        mass_change, deficit_change = after - before
        per_annulus = self.circular * (before[0] - before[1])
        ledger.angular_momentum_scale = max(
            ledger.angular_momentum_scale, float(per_annulus.sum()) / ORBITAL_UNIT
        )
        change = (self.circular * (mass_change - deficit_change)).sum() + angular_momentum
        if (losses := np.maximum(-mass_change, 0.0) * (before[0] > 0)).any():
            specific = (losses * per_annulus / np.maximum(before[0], 1e-300)).sum() / losses.sum()
            change -= specific * (mass_change.sum() + mass)
        ledger.angular_momentum_owed -= float(change) / ORBITAL_UNIT
        return np.abs(mass_change) * self.spread + np.abs(deficit_change) * self.circular

    def eject(self, ledger: Ledger, lost: Floats) -> None:
        """Let the mass `lost` from each annulus to unbound orbits carry off a positive imbalance.

        It gains at most the difference between a circular and a parabolic orbit.
        """
        limit = (math.sqrt(2) - 1) * float((lost * self.circular).sum()) / ORBITAL_UNIT
        ledger.angular_momentum_owed -= min(max(ledger.angular_momentum_owed, 0.0), limit)

    def redistribute(self, ledger: Ledger, batches: Batches, local_imbalance: Floats) -> None:
        """Remove the ledger's imbalance by moving bodies. `local_imbalance` is from `record_imbalance`.

        They move between annuli that both have a local imbalance. If that is not enough, they also move where
        only one of the two has.
        """
        initial = imbalance = ledger.angular_momentum_owed * ORBITAL_UNIT
        for choose in (np.minimum, np.maximum):
            weights = choose(local_imbalance[:-1], local_imbalance[1:])
            if abs(imbalance) > 1e-6 * abs(initial) and (total := weights.sum()) > 0:
                transfer = math.copysign(min(abs(imbalance), MAX_CORRECTION * total), imbalance)
                imbalance -= _move_bodies(batches, self.partners, self.circular, weights / total, transfer)
        ledger.angular_momentum_owed = imbalance / ORBITAL_UNIT
