"""The swarm's angular momentum about its axis, in cgs, and how it takes a torque.

A gram of a batch has (G M a)^(1/2) (1 - e^2/2 - i^2/2), with a the middle of its annulus. Stirring,
collisions and planets all change that sum while every batch stays where it is. What conservation then
requires is *owed*, and the swarm pays it by moving bodies to the next annulus, where the debt arose.
"""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.swarm.batches import add_bodies, remove_bodies, traits_of
from oligarch.engine.coagulation.swarm.grid import Batches, centres
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.constants import AU, SOLAR_MASS, YEAR, G
from oligarch.state.records import Floats, Ledger

ORBITAL_UNIT = SOLAR_MASS * AU**2 / YEAR
"""That of the ledger."""

MAX_MOVED = 0.25
"""The part of an annulus that may move at once."""
MAX_PAID = 4.0
"""Times the debt that annuli may have caused: so quiet ones are not moved for what others cannot pay."""


@inlined
def _deficit(partners: Floats, annulus: int, bin: int, ecc2: float, inc2: float) -> float:
    """The random motion of entrained particles belongs to the gas."""
    return 0.5 * (ecc2 + inc2) * (1 - partners[annulus, at.ENTRAINED, bin])


@entry
def _tally(batches: Batches, partners: Floats, sums: Floats) -> None:
    for annulus in range(len(partners)):
        mass = deficit = 0.0
        for bin in range(batches.mass.shape[1]):
            ecc2, inc2, _ = traits_of(batches, annulus, bin)
            mass += batches.mass[annulus, bin]
            deficit += batches.mass[annulus, bin] * _deficit(partners, annulus, bin, ecc2, inc2)
        sums[0, annulus], sums[1, annulus] = mass, deficit


@inlined
def _gain(batches: Batches, partners: Floats, circular: Floats, source: int, goal: int, bin: int) -> float:
    """Per gram that moves. It takes on the e and i of the batch that it joins, so that no heat leaks.

    Bodies that would lose most of their heat that way, and more by it than the move is worth, stay.
    """
    if batches.number[source, bin] == 0 or partners[source, at.ISOLATED, bin] > 0:
        return 0.0
    ecc2, inc2, _ = traits_of(batches, source, bin)
    before = _deficit(partners, source, bin, ecc2, inc2)
    ecc2, inc2, _ = traits_of(batches, goal if batches.number[goal, bin] > 0 else source, bin)
    after = _deficit(partners, goal, bin, ecc2, inc2)
    if before - 2 * after > abs(circular[goal] / circular[source] - 1):
        return 0.0
    gain = circular[goal] * (1 - after) - circular[source] * (1 - before)
    return gain if gain * (goal - source) > 0 else 0.0


@entry
def _pay(batches: Batches, partners: Floats, circular: Floats, shares: Floats, owed: float) -> float:
    """Move whole bodies across each boundary for its share of `owed`, and return what that paid."""
    paid = rounding = 0.0
    for passed in range(len(shares)):
        boundary = len(shares) - 1 - passed if owed > 0 else passed  # so that nothing moves twice
        source, goal = (boundary, boundary + 1) if owed > 0 else (boundary + 1, boundary)
        whole = 0.0
        for bin in range(batches.mass.shape[1] if shares[boundary] > 0 else 0):
            whole += batches.mass[source, bin] * _gain(batches, partners, circular, source, goal, bin)
        if whole == 0:
            continue
        part = min(owed * shares[boundary] / whole, MAX_MOVED)
        for bin in range(batches.mass.shape[1]):
            number, gain = (
                batches.number[source, bin],
                _gain(batches, partners, circular, source, goal, bin),
            )
            if gain != 0:
                each = gain * batches.mass[source, bin] / number
                wanted = part * number + rounding / each
                moving = min(max(np.floor(min(wanted, 2 * part * number + 1) + 0.5), 0.0), number)
                rounding = (wanted - moving) * each
                traits = traits_of(batches, goal if batches.number[goal, bin] > 0 else source, bin)
                mass = remove_bodies(batches, source, bin, moving)
                add_bodies(batches, goal, bin, moving, mass, traits)
                paid += gain * mass
    return paid


class AngularMomentum(NamedTuple):
    """Measures and changes the angular momentum of batches whose entrained ones `partners` marks."""

    partners: Floats
    circular: Floats
    """That of a gram on a circular orbit in each annulus."""
    spread: Floats
    """By how much that differs within the annulus."""

    @classmethod
    def of(cls, partners: Floats, edges: Floats, star_mass: float) -> "AngularMomentum":
        root = math.sqrt(G * star_mass)
        return cls(partners, root * np.sqrt(centres(edges)), 0.25 * root * np.diff(np.sqrt(edges)))

    def totals(self, batches: Batches) -> Floats:
        """Two rows: the mass of each annulus, and its mass times (e^2 + i^2)/2."""
        sums = np.empty((2, len(self.circular)))
        _tally(batches, self.partners, sums)
        return sums

    def record_imbalance(
        self, ledger: Ledger, before: Floats, after: Floats, mass: float = 0.0, spin: float = 0.0
    ) -> Floats:
        """Enter the debt of a change between two tallies, in which bodies with orbits got `mass` and `spin`.

        Any other missing mass has left the swarm with its own angular momentum. Returns the size of the debt
        that each annulus may have caused.
        """
        gained, heated = after - before
        own = self.circular * (before[0] - before[1])
        ledger.angular_momentum_scale = max(ledger.angular_momentum_scale, float(own.sum()) / ORBITAL_UNIT)
        change = (self.circular * (gained - heated)).sum() + spin
        if (losses := np.maximum(-gained, 0.0) * (before[0] > 0)).any():
            specific = (losses * own / np.maximum(before[0], 1e-300)).sum() / losses.sum()
            change -= specific * (gained.sum() + mass)
        ledger.angular_momentum_owed -= float(change) / ORBITAL_UNIT
        return np.abs(gained) * self.spread + np.abs(heated) * self.circular

    def eject(self, ledger: Ledger, lost: Floats) -> None:
        """Let the mass `lost` from each annulus to unbound orbits take what is owed, up to a parabola's."""
        most = (math.sqrt(2) - 1) * float((lost * self.circular).sum()) / ORBITAL_UNIT
        ledger.angular_momentum_owed -= min(max(ledger.angular_momentum_owed, 0.0), most)

    def redistribute(self, ledger: Ledger, batches: Batches, causes: Floats) -> None:
        """Between annuli that both have `causes` if that is enough, and else across their borders too."""
        first = owed = ledger.angular_momentum_owed * ORBITAL_UNIT
        for choose in (np.minimum, np.maximum):
            weights = choose(causes[:-1], causes[1:])
            if abs(owed) > 1e-6 * abs(first) and (total := weights.sum()) > 0:
                due = math.copysign(min(abs(owed), MAX_PAID * total), owed)
                owed -= _pay(batches, self.partners, self.circular, weights / total, due)
        ledger.angular_momentum_owed = owed / ORBITAL_UNIT
