"""Keeping the sum of the planets' and the swarm's angular momentum, as mass and torque pass between them."""

from dataclasses import dataclass

import numpy as np

from oligarch.engine.coagulation import AngularMomentum, Batches
from oligarch.engine.planets.elements import PlanetElements
from oligarch.state.constants import SOLAR_MASS, G
from oligarch.state.orbits import Shape
from oligarch.state.records import Floats, State, Swarm

ROUNDING = 1e-13
"""A debt below this part of the whole angular momentum is not worth a change of an orbit."""


def record_transfer(
    state: State, swarm: Swarm, angular_momentum: AngularMomentum, before: Floats, mass: Floats, orbits: Shape
) -> Floats:
    """Enter the swarm's debt for the `mass` that has gone since a tally to bodies on these `orbits`, in cgs.

    Returns where the debt arose.
    """
    rectum = np.maximum(orbits.a * (1 - orbits.e**2), 0.0)
    taken = mass * np.sqrt(G * SOLAR_MASS * state.star_mass * rectum) * np.cos(orbits.inclination)
    return angular_momentum.record_imbalance(
        state.ledger,
        before,
        angular_momentum.totals(Batches.of(swarm)),
        float(mass.sum()),
        float(taken.sum()),
    )


@dataclass(frozen=True)
class Imbalance:
    """The angular momentum that the planets' accretion and friction leave owing in one step."""

    angular_momentum: AngularMomentum
    earlier: float
    """What was owed before."""
    annuli: Floats
    planets: Floats
    """How much each annulus, and each planet of the census, has had to do with it."""

    def settle(self, state: State, swarm: Swarm, elements: PlanetElements) -> None:
        """The swarm pays. What it cannot, as when it has been eaten up, goes to the planets as a push."""
        ledger = state.ledger
        new = ledger.angular_momentum_owed - self.earlier
        self.angular_momentum.redistribute(ledger, Batches.of(swarm), self.annuli)
        rest = min(max(ledger.angular_momentum_owed, min(new, 0.0)), max(new, 0.0))
        if abs(rest) <= ROUNDING * ledger.angular_momentum_scale:
            return
        bodies, (rows, left) = state.bodies, elements.survivors(state.bodies)
        if total := self.planets[left].sum():
            x, y, _ = bodies.position[rows].T
            turning = rest * (self.planets[left] / total) / (bodies.mass[rows] * (x * x + y * y))
            bodies.velocity[rows, 0] -= turning * y
            bodies.velocity[rows, 1] += turning * x
            ledger.angular_momentum_owed -= rest
