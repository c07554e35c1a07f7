"""One implicit step of viscous diffusion, with sinks that cannot remove more gas than a cell holds.

On a grid uniform in X = 2 r^(1/2), the disk equation of Bromley & Kenyon (2011), section 2.1, says that each
cell transfers its mass to either neighbour at the rate k = 12 nu/(X dX)^2. What leaves the end cells is lost.
"""

from typing import NamedTuple, Self

import numpy as np

from oligarch.state.records import Floats


class Magnetic(NamedTuple):
    """The rates at which each cell loses mass in a disk with a magnetic wind (Tabone et al. 2022), over k."""

    inward: Floats
    outward: Floats
    upward: Floats

    @classmethod
    def of(cls, nodes: Floats, psi: Floats, lever_arm: float) -> Self:
        """`nodes` are X, with the two ends, and `psi` is the wind's alpha over the viscous one at each.

        The inflow goes as X^-psi d(X^psi k m)/dX. That is integrated exactly between two nodes, as by
        Scharfetter & Gummel (1969), so no mass goes negative however weak the viscosity.
        """
        psi_between, relative_spacing = np.sqrt(psi[1:] * psi[:-1]), (nodes[1] - nodes[0]) / nodes[1:]
        log_ratio = np.log1p(-relative_spacing)
        inward = (1 + psi_between) * relative_spacing / -np.expm1((1 + psi_between) * log_ratio)
        outward = inward * np.exp(psi_between * log_ratio)
        return cls(inward[:-1], outward[1:], psi[1:-1] * relative_spacing[:-1] ** 2 / (lever_arm - 1))


class Diffused(NamedTuple):
    """The cells' masses after a step, and the mass lost through each edge and (`upward`) to the wind."""

    mass: Floats
    taken: Floats
    """The mass that the sinks removed from each cell."""
    inward: float
    outward: float
    upward: float


def diffuse(mass: Floats, k_dt: Floats, sink: Floats, wind: Magnetic | None = None) -> Diffused:
    """Backward Euler for cells of `mass`, where `k_dt` is k dt and `sink` the mass to remove from each.

    The sinks are inside the solve: subtracting them afterwards would let gas jump a gap that they keep
    empty. Cells whose sink exceeds their mass start pinned at zero, and are released while more flows in than
    the sink takes. Releasing a cell only raises the others, so no mass goes negative and the loop ends.
    """
    from scipy.linalg.lapack import dgtsv, dptsv  # SciPy is slow to import.

    diagonal, source = (2 if wind is None else sum(wind)) + 1 / k_dt, mass - sink
    free = source >= 0
    while True:
        off_diagonal = -1.0 * (free[1:] & free[:-1])
        if wind is None:
            flow = inward = outward = dptsv(diagonal, off_diagonal, source * free)[2]
        else:
            flow = dgtsv(
                off_diagonal * wind.outward[:-1], diagonal, off_diagonal * wind.inward[1:], source * free
            )[3]
            inward, outward = flow * wind.inward, flow * wind.outward
        available = mass.copy()
        available[1:] += outward[:-1]
        available[:-1] += inward[1:]
        released = ~free & (available > sink)
        if not released.any():
            flow, taken = np.maximum(flow, 0.0), np.where(free, sink, available)
            upward = 0.0 if wind is None else float((flow * wind.upward).sum())
            return Diffused(flow / k_dt, taken, max(inward[0], 0.0), max(outward[-1], 0.0), upward)
        free |= released
