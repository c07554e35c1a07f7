"""How much one step changed the swarm, which sets the length of the next."""

import math

from oligarch.engine.coagulation import flows as of
from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coagulation.flows import Flows
from oligarch.engine.coagulation.grid import Batches
from oligarch.kernels_cl import rate_layout as at
from oligarch.state.records import Floats

_FEW = 1e3


@loop
def measure_change(
    old: Batches, new: Batches, flows: Flows, partners: Floats, dt: float, negligible: float
) -> tuple[float, float]:
    """The largest relative change in any annulus: of its largest bodies, and of everything else.

    Only net changes count, so a cascade in balance does not shorten the step, however fast it turns over.
    An annulus with less than `negligible` grams counts in proportion to its mass.

    - Largest bodies: the change of N m^2 above the entrained sizes, plus that expected of rare collisions.
      Errors in the growth of a numerous population compound, so there it counts three times as much as for
      a few bodies, for which it is the relative change of their mass. The top batch also counts on its own,
      by the mass that hits one of its bodies, since it leads a runaway long before it holds much of N m^2.
    - Everything else: the largest net flow past any size, and the mass-weighted RMS change of e^2 and i^2.
      Gravitational focusing makes a rate go as 1/e^2.
    """
    growth = rest = 0.0
    for annulus in range(len(partners)):
        mass = leading = moment = moment_change = rare = crossed = most_crossed = motion = 0.0
        for slot in range(old.mass.shape[1] - 1, -1, -1):
            before, after = old.mass[annulus, slot], new.mass[annulus, slot]
            if mass == 0 and before > 0 and partners[annulus, at.ENTRAINED, slot] == 0:
                leading = flows.sums[annulus, of.ACCRETED, slot] * dt / partners[annulus, at.MASS, slot]
            mass += before
            crossed += after - before
            most_crossed = max(most_crossed, abs(crossed))
            own = before * partners[annulus, at.MASS, slot]
            moment += own
            if partners[annulus, at.ENTRAINED, slot] == 0:
                number = new.number[annulus, slot]
                moment_change += (after * (after / number) if number > 0 else 0.0) - own
                rare += flows.sums[annulus, of.RARE_GROWTH, slot] * dt
                ecc2, inc2 = old.ecc2[annulus, slot], old.inc2[annulus, slot]
                ecc = (new.ecc2[annulus, slot] - ecc2) / (new.ecc2[annulus, slot] + ecc2)
                inc = (new.inc2[annulus, slot] - inc2) / (new.inc2[annulus, slot] + inc2)
                motion += min(before, after) * max(ecc**2, inc**2)
        if mass > 0:
            spread_over = 0.0
            for slot in range(old.mass.shape[1]):
                if old.number[annulus, slot] > _FEW:
                    spread_over += old.mass[annulus, slot] * partners[annulus, at.MASS, slot] / moment
            weight = min(1.0, mass / negligible)
            growth = max(growth, weight * (0.5 + spread_over) * (abs(moment_change) + rare) / moment)
            growth = max(growth, weight * 0.5 * leading)
            rest = max(rest, weight * most_crossed / mass, weight * 2 * math.sqrt(motion / mass))
    return growth, rest
