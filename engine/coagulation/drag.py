"""Gas drag on the swarm, and the drift of batches between annuli."""

import numpy as np

from oligarch.engine.coagulation.batches import join, take, traits_of, whole_bodies
from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coagulation.grid import Batches
from oligarch.kernels_cl import rate_layout as at
from oligarch.plugins.records import Gas
from oligarch.state.constants import HYDROGEN_MASS, MOLECULAR_WEIGHT
from oligarch.state.records import Floats

_MOLECULAR_CROSS_SECTION = 2e-15


def add_drag(partners: Floats, density: float, gas: Gas, stirring: Floats) -> Floats:
    """Add the damping of e and i to `stirring`, and return da/dt (cm/s) with shape (annuli, slots).

    The drag laws are those of Weidenschilling (1977). Quadratic drag is averaged over orbits and Rayleigh
    distributions (Adachi, Hayashi & Nakazawa 1976; Inaba et al. 2001).
    """
    gas = gas.select(np.arange(len(partners))[:, None])
    radius, ecc2, inc2 = partners[:, at.RADIUS], partners[:, at.ECC2], partners[:, at.INC2]
    orbital, lag2 = gas.omega * gas.radius, gas.lag**2
    thermal = np.sqrt(8 / np.pi) * gas.isothermal_sound_speed
    free_paths = radius * gas.density * _MOLECULAR_CROSS_SECTION / (MOLECULAR_WEIGHT * HYDROGEN_MASS)
    wind = np.sqrt(lag2 + (0.625 * ecc2 + 0.5 * inc2) * (1 - partners[:, at.ENTRAINED])) + 1e-30
    reynolds = 4 * np.maximum(free_paths, 2.25) * wind * orbital / thermal
    coefficient = np.where(reynolds < 1, 24 / reynolds, np.maximum(24 * reynolds**-0.6, 0.44))
    epstein = free_paths < 2.25
    stopping_rate = (
        gas.density / (density * radius) * np.where(epstein, thermal, 0.375 * coefficient * wind * orbital)
    )

    quadratic = ~epstein & (coefficient == 0.44) & (stopping_rate < gas.omega)

    def averaged(of_ecc2: float, of_inc2: float, of_lag2: float) -> Floats:
        speed = np.sqrt(of_ecc2 * ecc2 + of_inc2 * inc2 + of_lag2 * lag2)
        return stopping_rate * np.where(quadratic, speed / wind, 1.0)

    stirring[:, at.ECC_COOLING] += 2 * ecc2 * averaged(1.050, 0.318, 2.25)
    stirring[:, at.INC_COOLING] += inc2 * averaged(0.467, 1.273, 1.0)
    return -2 * gas.lag * gas.radius * averaged(0.742, 0.318, 1.0) / (1 + (stopping_rate / gas.omega) ** 2)


@loop
def drift(batches: Batches, edges: Floats, shift: Floats, key: int) -> float:
    """Move batches by `shift` (cm) with an implicit upwind step, and return the mass that left the grid.

    Each sweep follows the flow, so what enters an annulus can leave it in the same step.
    """
    off_grid, (annuli, slots) = 0.0, batches.mass.shape
    for direction in (-1, 1):
        for passed in range(annuli):
            annulus = passed if direction > 0 else annuli - 1 - passed
            for slot in range(slots):
                crossings = direction * shift[annulus, slot] / (edges[annulus + 1] - edges[annulus])
                number = batches.number[annulus, slot]
                if crossings > 0 and number > 0:
                    moving = whole_bodies(
                        number * crossings / (1 + crossings), number, key, annulus * slots + slot
                    )
                    mass = take(batches, annulus, slot, moving)
                    if passed + 1 < annuli:
                        join(
                            batches,
                            annulus + direction,
                            slot,
                            moving,
                            mass,
                            traits_of(batches, annulus, slot),
                        )
                    else:
                        off_grid += mass
    return off_grid
