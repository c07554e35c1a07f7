"""Damping and turbulent stirring of the swarm by the gravity of the gas disk.

The laws are the same as for planets, so the rates do not jump when a body is promoted to the N-body code.
"""

import numpy as np

from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas, Planets
from oligarch.state.records import Floats


def add_damping_and_turbulence(partners: Floats, gas: Gas, physics: Physics, stirring: Floats) -> None:
    """Add the disk damping and the turbulent stirring of e and i, for batches that are not entrained."""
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
        # `update_velocities` assumes that heating falls with speed. A random walk's does not, and splitting
        # its rate into heating and negative cooling cancels that assumption.
        for heating, rate in ((at.ECC_HEATING, walk[:, 1]), (at.INC_HEATING, walk[:, 2])):
            stirring[annulus, heating, bin] += 2 / 3 * rate
            stirring[annulus, heating + 1, bin] -= rate / 3
