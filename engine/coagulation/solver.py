"""The coagulation solver: it advances the swarm through collisions, stirring and radial drift."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.block_timesteps import BlockStep, has_lagging_annuli
from oligarch.engine.coagulation.collisions.flows import Collisions
from oligarch.engine.coagulation.collisions.workspace import Workspace
from oligarch.engine.coagulation.motion import velocities
from oligarch.engine.coagulation.motion.disk_damping import add_damping_and_turbulence
from oligarch.engine.coagulation.motion.distant import (
    add_steady_stirring,
    distant_forcing,
    isolated_perturbers,
)
from oligarch.engine.coagulation.motion.drag import Drift, add_drag, drift
from oligarch.engine.coagulation.rates.capture import PairBuilder
from oligarch.engine.coagulation.rates.pairs import (
    Targets,
    build_links,
    describe,
    keep_entrained,
    mark_isolated,
    swarm_targets,
)
from oligarch.engine.coagulation.rates.sampling import sample_links
from oligarch.engine.coagulation.step_control import Limits, TrialStep
from oligarch.engine.coagulation.swarm.angular_momentum import AngularMomentum
from oligarch.engine.coagulation.swarm.batches import dust_returns, rebin
from oligarch.engine.coagulation.swarm.debris import tabulate_debris
from oligarch.engine.coagulation.swarm.grid import Batches, mass_grid
from oligarch.engine.coagulation.swarm.losses import Losses
from oligarch.engine.compiled.backend import Backend
from oligarch.engine.runtime.random import Stream, key
from oligarch.engine.runtime.timers import Timings
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import YEAR
from oligarch.state.records import Floats, Ledger, Swarm
from oligarch.state.step_memory import SwarmClocks

MAX_FORCED_DT = 1e3
"""Years. With planets or dust, the timestep is at most the larger of this and the tolerance times the age."""


@dataclass(frozen=True)
class Forcing:
    """What the bodies of the N-body code do to the swarm."""

    stirring: Floats
    """(annuli, STIRRING_FIELDS, bins): rates of change of e^2 and i^2, per second."""
    drift: Floats | None = None
    """da/dt of each batch, cm/s."""
    distant: Floats | None = None
    """From `distant_forcing`."""
    fastest_rate: float = 0.0
    """The fastest relative rate of change of those bodies, per year."""


class Coagulation:
    """Advances swarms. It holds tables and working arrays, but nothing that one step passes to the next."""

    def __init__(
        self, settings: SwarmSettings, physics: Physics, backend: Backend, seed: int, timings: Timings
    ) -> None:
        self.settings, self.physics, self.backend, self.seed, self.timings = (
            settings,
            physics,
            backend,
            seed,
            timings,
        )
        self.grid = mass_grid(settings)
        self.debris = tabulate_debris(self.grid, physics)
        self._workspace = Workspace(settings.annuli, settings.bins, backend)

    def partners(self, swarm: Swarm, gas: Gas) -> Floats:
        partners = describe(swarm, self.grid, gas)
        if self.settings.isolation:
            mark_isolated(partners, swarm.edges)
        return partners

    def pairs(self, swarm: Swarm, gas: Gas) -> Pairs:
        return self._pairs(swarm, gas, np.ones(len(swarm.mass), dtype=np.bool_))[0]

    def _pairs(self, swarm: Swarm, gas: Gas, due: NDArray[np.bool_]) -> tuple[Pairs, Floats]:
        """The pairs that involve a `due` annulus, and how many annuli each interacts with on either side."""
        partners = self.partners(swarm, gas)
        targets = swarm_targets(swarm, partners)
        groups, _ = build_links(targets, partners, swarm.edges, gas.star_mass)
        first, links = groups[:, at.FIRST_ANNULUS], groups[:, at.END_LINK] - groups[:, at.FIRST_LINK]
        if not due.all():
            n_due = np.concatenate(([0], due.cumsum()))
            targets = _select_groups(targets, n_due[first + links] > n_due[first])
        with self.timings.of("capture"):
            builder = PairBuilder(targets, gas, partners, swarm.edges, self.grid)
            return builder.pairs(self.physics, float(self.settings.long_range)), 0.5 * (links - 1)

    def rates(self, pairs: Pairs) -> Rates:
        with self.timings.of("pair rates"):
            return self._workspace.rates(pairs)

    def advance(
        self,
        swarm: Swarm,
        until: float,
        gas: Gas,
        ledger: Ledger,
        forcing: Forcing | None = None,
        poll: Callable[[], object] | None = None,
        synchronise: bool = True,
    ) -> Losses:
        """Advance `swarm` to the time `until` (years), in one step unless that changes it too much.

        Without `synchronise`, annuli with longer timesteps may be left at an earlier time. The returned
        losses have already been entered in `ledger`.
        """
        losses = Losses.none(len(swarm.mass))
        if not swarm.mass.any():
            swarm.time, swarm.clocks = until, SwarmClocks()
            swarm.dt = min(max(until, MAX_FORCED_DT), self._max_dt(until, forcing))
        while swarm.time < until or (synchronise and has_lagging_annuli(swarm)):
            if poll:
                poll()
            losses = Losses(*map(np.add, losses, self.step(swarm, until, gas, ledger, forcing, synchronise)))
        return losses

    def step(
        self,
        swarm: Swarm,
        until: float,
        gas: Gas,
        ledger: Ledger,
        forcing: Forcing | None = None,
        synchronise: bool = True,
    ) -> Losses:
        """Take one block step towards `until`. `gas` is at the centres of the annuli."""
        settings, grid = self.settings, self.grid
        block_step = BlockStep.next(
            swarm, until, settings.clocks == "local" and not settings.feedback, synchronise
        )
        pairs, n_neighbours = self._pairs(swarm, gas, block_step.due)
        if block_step.local:
            sample_links(pairs, swarm.edges, key(self.seed, Stream.LINKS, swarm.step))
        rates = self.rates(pairs)
        pebbles = settings.collisions and self._workspace.add_pebbles(
            pairs, rates, grid.density, gas, self.physics
        )
        stirring, drift_velocity = self._stirring_and_drift(swarm, block_step, pairs, rates, gas, forcing)

        old = Batches.of(swarm)
        new = old.blank()
        crossing_rate = np.zeros_like(swarm.mass)
        if drift_velocity is not None:
            crossing_rate += drift_velocity[:, : swarm.mass.shape[1]] / np.diff(swarm.edges)[:, None]
        limits = Limits.of(swarm, settings, ledger, forcing.fastest_rate if forcing else 0.0)
        random_key = key(self.seed, Stream.COLLISIONS, swarm.step)
        while True:
            seconds = block_step.dt * YEAR, block_step.span * YEAR
            step = Collisions(
                pairs, rates, grid, self.debris, settings.collisions, pebbles, *seconds, random_key
            )
            below_grid = self._collide_and_stir(step, stirring, old, new)
            sums = self._workspace.flows.sums, self._workspace.solution.sums
            allowed, drift_distance = limits.allowed_dt(
                TrialStep(old, new, pairs.partners, *sums, stirring, crossing_rate, step.dt)
            )
            allowed = block_step.ignore_tiny_steps(allowed)
            block_step.record_drift(drift_distance)
            if not block_step.shorten(allowed, n_neighbours):
                break

        rare_below_grid = self._workspace.apply_rare_collisions(step, new)
        drift_step = None if drift_velocity is None else self._drift(swarm, block_step, crossing_rate)
        losses = self._finish_step(
            swarm, block_step, new, pairs, drift_step, ledger, below_grid + rare_below_grid
        )
        swarm.number, swarm.mass, swarm.ecc2, swarm.inc2, swarm.accretion_rate = new
        block_step.finish(swarm, allowed, n_neighbours, self._max_dt(block_step.end.max(), forcing))
        return losses

    def _max_dt(self, age: float, forcing: Forcing | None) -> float:
        forced = forcing or self.physics.has("dust")
        return max(self.settings.tolerance * age, MAX_FORCED_DT) if forced else math.inf

    def _drift(self, swarm: Swarm, block_step: BlockStep, rate: Floats) -> Drift:
        earlier = swarm.clocks.drifted_through
        passed = np.zeros_like(swarm.mass) if earlier is None else earlier.copy()
        return Drift(
            rate, block_step.elapsed * YEAR, block_step.due, passed, key(self.seed, Stream.DRIFT, swarm.step)
        )

    def _finish_step(
        self,
        swarm: Swarm,
        block_step: BlockStep,
        new: Batches,
        pairs: Pairs,
        drift_step: Drift | None,
        ledger: Ledger,
        below_grid: Floats,
    ) -> Losses:
        """Apply the drift and the ejections, rebin, and restore the angular momentum.

        The angular momentum is restored only once the annuli are synchronised, because the imbalances from
        the mass that two neighbours exchange mostly cancel.
        """
        angular_momentum = AngularMomentum.of(pairs.partners, swarm.edges, pairs.star_mass)
        before, losses = angular_momentum.totals(Batches.of(swarm)), Losses.none(len(below_grid))
        if swarm.clocks.unbalanced_change is not None:
            before -= swarm.clocks.unbalanced_change
        swarm.clocks = replace(swarm.clocks, drifted_through=None, unbalanced_change=None)
        if drift_step is not None:
            undrifted = angular_momentum.totals(new)
            drift(new, drift_step, losses.drifted_off)
            if self.settings.drag:  # the gas supplies this torque
                before += angular_momentum.totals(new) - undrifted
            if not drift_step.due.all():
                swarm.clocks = replace(
                    swarm.clocks, drifted_through=drift_step.passed * ~drift_step.due[:, None]
                )
        keep_entrained(new, pairs.partners)
        if max(new.ecc2.max(), new.inc2.max()) > velocities.LARGEST_SQUARE:
            velocities.eject_unbound(new, key(self.seed, Stream.EJECTION, swarm.step), losses.ejected)
            angular_momentum.eject(ledger, losses.ejected)
        losses.below_grid[:] = below_grid + rebin(new, self.grid, dust_returns(pairs.partners))
        losses.enter(ledger)
        if block_step.synchronises:
            angular_momentum.redistribute(
                ledger, new, angular_momentum.record_imbalance(ledger, before, angular_momentum.totals(new))
            )
        else:
            swarm.clocks = replace(swarm.clocks, unbalanced_change=angular_momentum.totals(new) - before)
        return losses

    def _stirring_and_drift(
        self,
        swarm: Swarm,
        block_step: BlockStep,
        pairs: Pairs,
        rates: Rates,
        gas: Gas,
        forcing: Forcing | None,
    ) -> tuple[Floats, Floats | None]:
        """The rates of change of e^2 and i^2, and the drift velocity da/dt (cm/s) if anything drifts."""
        stirring = velocities.no_stirring(pairs.partners)
        drift_velocity = forcing.drift if forcing else None
        if self.settings.stirring:
            velocities.add_stirring(pairs, rates, stirring)
            if self.settings.long_range:
                velocities.add_distant_stirring(pairs, swarm.edges, block_step.dt, stirring)
                steady = distant_forcing(
                    isolated_perturbers(pairs, swarm.edges), swarm.edges, gas.star_mass, block_step.due
                )
                if forcing and forcing.distant is not None:
                    steady += forcing.distant
                add_steady_stirring(steady, pairs.partners, stirring)
            if forcing:
                stirring += forcing.stirring
            add_damping_and_turbulence(pairs.partners, gas, self.physics, stirring)
        if self.settings.drag:
            drag_velocity = add_drag(pairs.partners, self.grid.density, gas, stirring)
            drift_velocity = drag_velocity if drift_velocity is None else drag_velocity + drift_velocity
        return stirring, drift_velocity

    def _collide_and_stir(self, step: Collisions, stirring: Floats, old: Batches, new: Batches) -> Floats:
        """Fill `new` with the outcome of the frequent collisions and the stirring.

        Returns the mass that fell below the mass grid in each annulus.
        """
        below_grid = self._workspace.flow(step, old, new)
        flows, solution = self._workspace.flows, self._workspace.solution
        if self.settings.stirring:
            velocities.update_velocities(stirring, flows, solution, step.dt, old, new)
        else:
            new.ecc2[:], new.inc2[:] = old.ecc2, old.inc2
        return below_grid


def _select_groups(targets: Targets, chosen: NDArray[np.bool_]) -> Targets:
    """The same groups, of which only the `chosen` keep their targets."""
    counts = np.diff(targets.end, prepend=0)
    rows = np.repeat(chosen, counts)
    return targets._replace(
        fields=targets.fields[rows],
        bin=targets.bin[rows],
        accretion_rate=targets.accretion_rate[rows],
        end=np.cumsum(counts * chosen),
    )
