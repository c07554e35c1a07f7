"""One implicit step of viscous diffusion, with sinks that can take no more than is there.

On a grid even in X = 2 r^(1/2), the disk equation of Bromley & Kenyon (2011), section 2.1, says that each
cell hands its mass to either neighbour at the rate k = 12 nu/(X dX)^2. What leaves the end cells is lost.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dptsv

from oligarch.state.records import Floats


class Diffused(NamedTuple):
    mass: Floats
    taken: Floats
    """What the sinks got from each cell."""
    inward: float
    outward: float


def diffuse(mass: Floats, handed: Floats, sink: Floats) -> Diffused:
    """Backward Euler for cells of `mass`, where `handed` is k dt and `sink` the mass asked of each cell.

    The sinks are inside the solve: subtracting them afterwards would let gas jump a gap that they keep
    empty. Cells whose sink exceeds their mass start pinned at zero, and are released while more flows in than
    the sink takes. Releasing a cell only raises the others, so no mass goes negative and the loop ends.
    """
    diagonal, source = 2 + 1 / handed, mass - sink
    free = source >= 0
    while True:
        flow = dptsv(diagonal, -1.0 * (free[1:] & free[:-1]), source * free)[2]
        available = mass.copy()
        available[1:] += flow[:-1]
        available[:-1] += flow[1:]
        released = ~free & (available > sink)
        if not released.any():
            flow = np.maximum(flow, 0.0)
            return Diffused(flow / handed, np.where(free, sink, available), flow[0], flow[-1])
        free |= released
