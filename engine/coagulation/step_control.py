"""How much one step changed the swarm, which sets the length of the next."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.collisions import flows as of
from oligarch.engine.coagulation.collisions.implicit import GIVING
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import YEAR
from oligarch.state.errors import OligarchError
from oligarch.state.records import Floats, Ledger, Swarm

SHORTEST_STEP = 0.025
"""Times the tolerance and the age: velocities, cascades and erosion that are faster are not resolved."""

NEGLIGIBLE = 1e-3
"""An annulus with less than this part of the mean initial mass has less say in the step."""

_FEW = 1e3

MOTION_SHARE = 4.0
"""Times the tolerance: how much e^2 and i^2 may change in a step in which nothing else does."""

NOTABLE_GROWTH = 0.2
"""Where the largest bodies grow by this much in the run's age, e^2 and i^2 are held to the tolerance."""


class Trial(NamedTuple):
    """A step that has been tried, before its drift and its rare collisions."""

    old: Batches
    new: Batches
    partners: Floats
    sums: Floats
    solved: Floats
    """The sums of its flows, and of their solution."""
    stirring: Floats
    drift: Floats
    """(annuli, bins): widths of the annulus per second."""
    dt: Floats
    """Seconds, for each annulus."""


@inlined
def _growth(trial: Trial, annulus: int) -> tuple[float, float]:
    """The rise of N m^2 above the entrained sizes, and its change of either sign, with rare collisions.

    Errors in the growth of a numerous population compound, so there it counts three times as much as for a
    few bodies, for which it is the relative change of their mass. The top batch also counts on its own, by
    the mass that hits one of its bodies, since it leads a runaway long before it holds much of N m^2.
    """
    old, new, partners, dt = trial.old, trial.new, trial.partners, trial.dt[annulus]
    leading = moment = numerous = moment_change = rare = top_gain = 0.0
    for bin in range(old.mass.shape[1] - 1, -1, -1):
        own, after = old.mass[annulus, bin] * partners[annulus, at.MASS, bin], new.mass[annulus, bin]
        if partners[annulus, at.ENTRAINED, bin] == 0:
            top_gain += after - old.mass[annulus, bin] if moment == 0 else 0.0
            if moment == 0 and own > 0:
                leading = trial.sums[annulus, of.ACCRETED, bin] * dt / partners[annulus, at.MASS, bin]
            number = new.number[annulus, bin]
            moment_change += (after * (after / number) if number > 0 else 0.0) - own
            rare += trial.sums[annulus, of.RARE_GROWTH, bin] * dt
        moment += own
        numerous += own if old.number[annulus, bin] > _FEW else 0.0
    scale = (0.5 + numerous / moment) / moment
    rise = max(scale * (max(moment_change, 0.0) + rare), 0.5 * leading if top_gain >= 0 else 0.0)
    return rise, max(scale * (abs(moment_change) + rare), 0.5 * leading)


@inlined
def _lasting(trial: Trial, annulus: int, bin: int, cooling: int, before: float, after: float) -> float:
    """The relative change of e^2 or i^2, less the part that damping and drift make it forget in a step."""
    forgetting = max(trial.stirring[annulus, cooling, bin], 0.0) / before + abs(trial.drift[annulus, bin])
    return 2 * (after - before) / ((after + before) * (1 + forgetting * trial.dt[annulus]))


@inlined
def _motion(trial: Trial, annulus: int) -> float:
    """The sum over the mass of the squared change of e^2 or i^2."""
    old, new, motion = trial.old, trial.new, 0.0
    for bin in range(old.mass.shape[1]):
        mass = min(old.mass[annulus, bin], new.mass[annulus, bin])
        if mass > 0 and trial.partners[annulus, at.ENTRAINED, bin] == 0:
            ecc = _lasting(
                trial, annulus, bin, at.ECC_COOLING, old.ecc2[annulus, bin], new.ecc2[annulus, bin]
            )
            inc = _lasting(
                trial, annulus, bin, at.INC_COOLING, old.inc2[annulus, bin], new.inc2[annulus, bin]
            )
            motion += mass * max(ecc**2, inc**2)
    return motion


@inlined
def _flow(trial: Trial, annulus: int) -> float:
    """The largest net flow of mass past any size."""
    crossed = most = 0.0
    for bin in range(trial.old.mass.shape[1] - 1, -1, -1):
        crossed += trial.new.mass[annulus, bin] - trial.old.mass[annulus, bin]
        most = max(most, abs(crossed))
    return most


@inlined
def _drifting(trial: Trial, annulus: int) -> float:
    """The net mass that drift would bring, were each batch to go no further than to the next annulus."""
    net, dt = 0.0, trial.dt[annulus]
    for source in range(max(annulus - 1, 0), min(annulus + 2, len(trial.dt))):
        for bin in range(trial.old.mass.shape[1]):
            crossings = trial.drift[source, bin] * dt
            moved = trial.old.mass[source, bin] * crossings / (1 + abs(crossings))
            net += -abs(moved) if source == annulus else max(moved * (annulus - source), 0.0)
    return abs(net)


@inlined
def _intake(trial: Trial, annulus: int, slight: float) -> tuple[float, float]:
    """Of what the targets keep: its relative error by drift, and how many annuli it drifts across in a step.

    Drift follows the collisions, so a batch that they turn over quickly is swept up as if it stayed. An
    intake below `slight` grams a second counts less.
    """
    intake, error, crossed = slight, 0.0, 0.0
    for bin in range(trial.old.mass.shape[1]):
        held, giving = trial.old.mass[annulus, bin], trial.solved[annulus, GIVING, bin]
        kept, crossings = (
            trial.sums[annulus, of.KEPT, bin],
            abs(trial.drift[annulus, bin]) * trial.dt[annulus],
        )
        intake += kept
        crossed += kept * crossings
        if held > 0:
            error += kept * min(abs(giving / held - 1), 4.0) * crossings / (1 + crossings)
    return error / intake, crossed / intake


@entry
def measure_change(trial: Trial, negligible: float, fastest_rate: float, age: float, change: Floats) -> None:
    """Fill three rows of zeros for each annulus: the relative growth of its largest bodies, any other change,
    and how many annuli away its bodies' food drifts from.

    Only net changes count, so a cascade in balance does not shorten the step, however fast it turns over.
    Growth can run away and erosion cannot, so only growth is resolved however fast it is.
    An annulus with less than `negligible` grams counts in proportion to its mass.

    Gravitational focusing makes a rate go as 1/e^2. So the error of a step is the change of e^2 times the
    growth that it misjudges, of the swarm or of planets at `fastest_rate` per second, and the root of that counts.
    """
    for annulus in range(len(trial.dt)):
        mass, dt = 0.0, trial.dt[annulus]
        for bin in range(trial.old.mass.shape[1] if dt > 0 else 0):
            mass += trial.old.mass[annulus, bin]
        if mass > 0:
            growth, either_way = _growth(trial, annulus)
            flow = max(either_way, _flow(trial, annulus) / mass)
            motion = math.sqrt(_motion(trial, annulus) / mass)
            misjudged = math.sqrt(motion * min(motion, max(flow, fastest_rate * dt)))
            motion *= min(max(growth * age / (NOTABLE_GROWTH * dt), 1 / MOTION_SHARE), 1.0)
            split, crossed = _intake(trial, annulus, 0.01 * mass / (age + dt))
            drifting, weight = (
                0.25 * _drifting(trial, annulus) / (mass + negligible),
                min(1.0, mass / negligible),
            )
            change[0, annulus] = weight * growth
            change[1, annulus] = max(weight * max(flow, misjudged, motion, split), drifting)
            change[2, annulus] = weight * crossed


@dataclass(frozen=True)
class Limits:
    tolerance: float
    fineness: float
    """Finer bins deserve finer steps."""
    negligible: float
    fastest_rate: float
    age: float

    @classmethod
    def of(cls, swarm: Swarm, settings: SwarmSettings, ledger: Ledger, fastest_rate: float) -> "Limits":
        """`fastest_rate` is the planets' fastest relative change, per year."""
        negligible = NEGLIGIBLE * (ledger.initial_swarm or ledger.initial_solids) / len(swarm.mass)
        fineness = max(1.0, 1 / math.log2(settings.bin_spacing))
        return cls(settings.tolerance, fineness, negligible, fastest_rate / YEAR, swarm.time)

    def allowed(self, trial: Trial) -> tuple[Floats, Floats]:
        """The steps (years) that would have changed the annuli by the tolerance, and their reach by drift."""
        if not math.isfinite(sum(array.sum() for array in trial.new[:4])):
            raise OligarchError(f"the swarm's rates are not finite at {self.age:.6g} yr")
        change = np.zeros((3, len(trial.dt)))
        measure_change(trial, self.negligible, self.fastest_rate, self.age * YEAR, change)
        scale = self.tolerance / YEAR * np.where(trial.dt > 0, trial.dt, YEAR)
        for_growth, for_rest = scale / (change[:2] + 1e-100)
        floor = SHORTEST_STEP * self.tolerance * self.age
        steps = np.minimum(np.maximum(for_growth / self.fineness, 1e-3 * floor), np.maximum(for_rest, floor))
        return steps, change[2]
