"""Conserving the total angular momentum of planets and swarm as they exchange mass and torque."""

from dataclasses import dataclass

import numpy as np

from oligarch.engine.coagulation import AngularMomentum, Batches
from oligarch.engine.planets.elements import PlanetElements
from oligarch.state.constants import SOLAR_MASS, G
from oligarch.state.orbits import Shape
from oligarch.state.records import Floats, State, Swarm

ROUNDING = 1e-13
"""An imbalance below this fraction of the total angular momentum is round-off, and changes no orbit."""


def record_transfer(
    state: State, swarm: Swarm, angular_momentum: AngularMomentum, before: Floats, mass: Floats, orbits: Shape
) -> Floats:
    """Record in the ledger the imbalance from moving `mass` out of the swarm onto these `orbits` (cgs).

    `before` is `angular_momentum.totals` before the move. Returns the size of the imbalance that each annulus
    may have caused.
    """
    semilatus_rectum = np.maximum(orbits.a * (1 - orbits.e**2), 0.0)
    transferred = (
        mass * np.sqrt(G * SOLAR_MASS * state.star_mass * semilatus_rectum) * np.cos(orbits.inclination)
    )
    return angular_momentum.record_imbalance(
        state.ledger,
        before,
        angular_momentum.totals(Batches.of(swarm)),
        float(mass.sum()),
        float(transferred.sum()),
    )


@dataclass(frozen=True)
class Imbalance:
    """The error in total angular momentum that the planets' accretion and friction leave in one step."""

    angular_momentum: AngularMomentum
    earlier: float
    """The part of the ledger's imbalance that has other causes."""
    annuli: Floats
    """Weights: how much each annulus has contributed."""
    planets: Floats
    """Likewise for each planet in `PlanetElements`."""

    def settle(self, state: State, swarm: Swarm, elements: PlanetElements) -> None:
        """Remove the imbalance by moving the swarm's bodies between annuli.

        What the swarm cannot absorb, as when it has all been accreted, goes to the planets as a tangential
        kick.
        """
        ledger = state.ledger
        new = ledger.angular_momentum_owed - self.earlier
        self.angular_momentum.redistribute(ledger, Batches.of(swarm), self.annuli)
        remainder = min(max(ledger.angular_momentum_owed, min(new, 0.0)), max(new, 0.0))
        if abs(remainder) <= ROUNDING * ledger.angular_momentum_scale:
            return
        bodies, (rows, survived) = state.bodies, elements.survivors(state.bodies)
        if total := self.planets[survived].sum():
            x, y, _ = bodies.position[rows].T
            delta_omega = remainder * (self.planets[survived] / total) / (bodies.mass[rows] * (x * x + y * y))
            bodies.velocity[rows, 0] -= delta_omega * y
            bodies.velocity[rows, 1] += delta_omega * x
            ledger.angular_momentum_owed -= remainder
