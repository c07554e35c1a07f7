"""What the gravity of the gas does to the swarm. The laws are the planets', so nothing jumps at promotion."""

import numpy as np

from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas, Planets
from oligarch.state.records import Floats


def add_damping_and_turbulence(partners: Floats, gas: Gas, physics: Physics, stirring: Floats) -> None:
    """Add the tides' damping of e and i, and their turbulent stirring, for batches that are not entrained."""
    if not (physics.has_damping or physics.has("turbulence")):
        return
    annulus, bin = np.nonzero((partners[:, at.NUMBER] > 0) & (partners[:, at.ENTRAINED] == 0))
    mass, radius, ecc2, inc2 = (
        partners[annulus, field, bin] for field in (at.MASS, at.RADIUS, at.ECC2, at.INC2)
    )
    bodies = Planets(mass, mass, radius, 0 * mass, np.sqrt(ecc2), np.sqrt(inc2), gas.select(annulus))
    if (damping := physics.damping(bodies)) is not None:
        stirring[annulus, at.ECC_COOLING, bin] += 2 * ecc2 * damping[:, 0]
        stirring[annulus, at.INC_COOLING, bin] += 2 * inc2 * damping[:, 1]
    if (walk := physics.stirring(bodies)) is not None:
        # The update expects heating to fall with speed. A random walk's does not, and this split says so.
        for heating, rate in ((at.ECC_HEATING, walk[:, 1]), (at.INC_HEATING, walk[:, 2])):
            stirring[annulus, heating, bin] += 2 / 3 * rate
            stirring[annulus, heating + 1, bin] -= rate / 3
