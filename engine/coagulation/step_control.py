"""Timestep control for the swarm: how much a trial step changed each annulus sets its next timestep."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.collisions import flows as flow_rows
from oligarch.engine.coagulation.collisions.implicit import DONOR_MASS
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import YEAR
from oligarch.state.errors import OligarchError
from oligarch.state.records import Floats, Ledger, Swarm

SHORTEST_STEP = 0.025
"""The shortest timestep, in units of the tolerance times the age. Changes of velocity, collisional cascades
and erosion that are faster than this are not resolved."""

NEGLIGIBLE = 1e-3
"""An annulus with less than this fraction of the mean initial mass has less weight in the step control."""

_NUMEROUS = 1e3
"""A batch with more bodies than this counts as numerous in `_growth`."""

VELOCITY_TOLERANCE = 4.0
"""In a step in which nothing else changes, e^2 and i^2 may change by this many times the tolerance."""

FAST_GROWTH = 0.2
"""Where the largest bodies grow by this fraction in a time equal to the run's age, e^2 and i^2 may change by
only the tolerance itself."""


class TrialStep(NamedTuple):
    """A step that has been tried, before its drift and its rare collisions."""

    old: Batches
    new: Batches
    partners: Floats
    flow_sums: Floats
    solution_sums: Floats
    """`Flows.sums` and `Solution.sums`."""
    stirring: Floats
    drift: Floats
    """(annuli, bins): the drift velocity, in annulus widths per second."""
    dt: Floats
    """Seconds, for each annulus."""


@inlined
def _growth(trial: TrialStep, annulus: int) -> tuple[float, float]:
    """The relative rise of N m^2 above the entrained sizes, and its absolute relative change.

    Both include the expected rare collisions. Errors in the growth of a numerous population compound, so
    there the change has three times the weight that it has for a few bodies, for which the result is the
    relative change of their mass. The top batch is also tested on its own, by the mass that hits one of its
    bodies, since it leads runaway growth long before it holds much of N m^2.
    """
    old, new, partners, dt = trial.old, trial.new, trial.partners, trial.dt[annulus]
    top_growth = moment = numerous_moment = moment_change = rare = top_gain = 0.0
    for bin in range(old.mass.shape[1] - 1, -1, -1):
        bin_moment = old.mass[annulus, bin] * partners[annulus, at.MASS, bin]
        new_mass = new.mass[annulus, bin]
        if partners[annulus, at.ENTRAINED, bin] == 0:
            top_gain += new_mass - old.mass[annulus, bin] if moment == 0 else 0.0
            if moment == 0 and bin_moment > 0:
                top_growth = (
                    trial.flow_sums[annulus, flow_rows.ACCRETED, bin] * dt / partners[annulus, at.MASS, bin]
                )
            number = new.number[annulus, bin]
            moment_change += (new_mass * (new_mass / number) if number > 0 else 0.0) - bin_moment
            rare += trial.flow_sums[annulus, flow_rows.RARE_GROWTH, bin] * dt
        moment += bin_moment
        numerous_moment += bin_moment if old.number[annulus, bin] > _NUMEROUS else 0.0
    scale = (0.5 + numerous_moment / moment) / moment
    rise = max(scale * (max(moment_change, 0.0) + rare), 0.5 * top_growth if top_gain >= 0 else 0.0)
    return rise, max(scale * (abs(moment_change) + rare), 0.5 * top_growth)


@inlined
def _undamped_change(
    trial: TrialStep, annulus: int, bin: int, cooling: int, before: float, after: float
) -> float:
    """The relative change of e^2 or i^2, reduced by the part that damping and drift erase within a step."""
    relaxation_rate = max(trial.stirring[annulus, cooling, bin], 0.0) / before + abs(
        trial.drift[annulus, bin]
    )
    return 2 * (after - before) / ((after + before) * (1 + relaxation_rate * trial.dt[annulus]))


@inlined
def _velocity_change(trial: TrialStep, annulus: int) -> float:
    """The sum over batches of the mass times the larger of the squared relative changes of e^2 and i^2."""
    old, new, velocity_change = trial.old, trial.new, 0.0
    for bin in range(old.mass.shape[1]):
        mass = min(old.mass[annulus, bin], new.mass[annulus, bin])
        if mass > 0 and trial.partners[annulus, at.ENTRAINED, bin] == 0:
            ecc = _undamped_change(
                trial, annulus, bin, at.ECC_COOLING, old.ecc2[annulus, bin], new.ecc2[annulus, bin]
            )
            inc = _undamped_change(
                trial, annulus, bin, at.INC_COOLING, old.inc2[annulus, bin], new.inc2[annulus, bin]
            )
            velocity_change += mass * max(ecc**2, inc**2)
    return velocity_change


@inlined
def _net_mass_flow(trial: TrialStep, annulus: int) -> float:
    """The largest net flow of mass past any size."""
    crossed = largest = 0.0
    for bin in range(trial.old.mass.shape[1] - 1, -1, -1):
        crossed += trial.new.mass[annulus, bin] - trial.old.mass[annulus, bin]
        largest = max(largest, abs(crossed))
    return largest


@inlined
def _net_drift(trial: TrialStep, annulus: int) -> float:
    """The size of the net change of mass by drift, if no batch went further than the next annulus."""
    net, dt = 0.0, trial.dt[annulus]
    for source in range(max(annulus - 1, 0), min(annulus + 2, len(trial.dt))):
        for bin in range(trial.old.mass.shape[1]):
            crossings = trial.drift[source, bin] * dt
            moved = trial.old.mass[source, bin] * crossings / (1 + abs(crossings))
            net += -abs(moved) if source == annulus else max(moved * (annulus - source), 0.0)
    return abs(net)


@inlined
def _drift_error(trial: TrialStep, annulus: int, min_rate: float) -> tuple[float, float]:
    """The relative error that drift causes in the accreted mass, and how far that mass drifts in a step.

    The distance is in annuli. Drift is applied after the collisions, so a batch whose mass they replace
    quickly is accreted as if it did not drift. A total accretion rate below `min_rate` (g/s) has less weight.
    """
    total_rate, error, drift_distance = min_rate, 0.0, 0.0
    for bin in range(trial.old.mass.shape[1]):
        old_mass, donor_mass = trial.old.mass[annulus, bin], trial.solution_sums[annulus, DONOR_MASS, bin]
        accreted = trial.flow_sums[annulus, flow_rows.KEPT, bin]
        crossings = abs(trial.drift[annulus, bin]) * trial.dt[annulus]
        total_rate += accreted
        drift_distance += accreted * crossings
        if old_mass > 0:
            error += accreted * min(abs(donor_mass / old_mass - 1), 4.0) * crossings / (1 + crossings)
    return error / total_rate, drift_distance / total_rate


@entry
def measure_change(
    trial: TrialStep, negligible: float, fastest_rate: float, age: float, change: Floats
) -> None:
    """Measure how much the trial step changed each annulus.

    `change` has three rows of zeros, which receive the relative growth of the largest bodies, the largest
    other relative change, and the number of annuli across which the accreted solids drift.

    Only net changes count, so a cascade in steady state does not shorten the step, however fast mass flows
    through it. Growth can run away and erosion cannot, so only growth is resolved however fast it is. An
    annulus with less than `negligible` grams is weighted in proportion to its mass.

    Gravitational focusing makes collision rates go as 1/e^2. So the error of a step is the change of e^2
    times the growth computed with the old e^2, and its square root counts as a change. That growth is the
    swarm's, or the planets' at `fastest_rate` per second.
    """
    for annulus in range(len(trial.dt)):
        mass, dt = 0.0, trial.dt[annulus]
        for bin in range(trial.old.mass.shape[1] if dt > 0 else 0):
            mass += trial.old.mass[annulus, bin]
        if mass > 0:
            growth, absolute_growth = _growth(trial, annulus)
            flow = max(absolute_growth, _net_mass_flow(trial, annulus) / mass)
            velocity_change = math.sqrt(_velocity_change(trial, annulus) / mass)
            focusing_error = math.sqrt(velocity_change * min(velocity_change, max(flow, fastest_rate * dt)))
            velocity_change *= min(max(growth * age / (FAST_GROWTH * dt), 1 / VELOCITY_TOLERANCE), 1.0)
            splitting_error, drift_distance = _drift_error(trial, annulus, 0.01 * mass / (age + dt))
            drift_change = 0.25 * _net_drift(trial, annulus) / (mass + negligible)
            weight = min(1.0, mass / negligible)
            change[0, annulus] = weight * growth
            change[1, annulus] = max(
                weight * max(flow, focusing_error, velocity_change, splitting_error), drift_change
            )
            change[2, annulus] = weight * drift_distance


@dataclass(frozen=True)
class Limits:
    """Turns the changes in a trial step into timesteps. Units are grams and seconds, but `age` is years."""

    tolerance: float
    bin_refinement: float
    """How many times shorter the timestep for growth is, because finer mass bins need finer steps."""
    negligible: float
    fastest_rate: float
    age: float

    @classmethod
    def of(cls, swarm: Swarm, settings: SwarmSettings, ledger: Ledger, fastest_rate: float) -> "Limits":
        """`fastest_rate` is the planets' fastest relative change, per year."""
        negligible = NEGLIGIBLE * (ledger.initial_swarm or ledger.initial_solids) / len(swarm.mass)
        bin_refinement = max(1.0, 1 / math.log2(settings.bin_spacing))
        return cls(settings.tolerance, bin_refinement, negligible, fastest_rate / YEAR, swarm.time)

    def allowed_dt(self, trial: TrialStep) -> tuple[Floats, Floats]:
        """The timesteps (years) that would have changed the annuli by the tolerance.

        Also returns the number of annuli across which the accreted solids drifted.
        """
        if not math.isfinite(sum(array.sum() for array in trial.new[:4])):
            raise OligarchError(f"the swarm's rates are not finite at {self.age:.6g} yr")
        change = np.zeros((3, len(trial.dt)))
        measure_change(trial, self.negligible, self.fastest_rate, self.age * YEAR, change)
        scale = self.tolerance / YEAR * np.where(trial.dt > 0, trial.dt, YEAR)
        growth_dt, other_dt = scale / (change[:2] + 1e-100)
        floor = SHORTEST_STEP * self.tolerance * self.age
        steps = np.minimum(
            np.maximum(growth_dt / self.bin_refinement, 1e-3 * floor), np.maximum(other_dt, floor)
        )
        return steps, change[2]
