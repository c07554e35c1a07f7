"""One step of the swarm: its collisions, its stirring and its drift."""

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
    describe,
    keep_entrained,
    link_up,
    mark_isolated,
    swarm_targets,
)
from oligarch.engine.coagulation.rates.sampling import sample_links
from oligarch.engine.coagulation.step_control import Limits, Trial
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

FORCED_STEP = 1e3
"""Years. With planets or dust a step is no longer than this, or than the tolerance times the age."""


@dataclass(frozen=True)
class Forcing:
    """What the bodies with orbits of their own do to the swarm."""

    stirring: Floats
    drift: Floats | None = None
    """da/dt of each batch, cm/s."""
    distant: Floats | None = None
    """From `distant_forcing`."""
    fastest_rate: float = 0.0
    """Their fastest relative change, per year."""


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
        """The pairs that the `due` annuli have a part in, and how many annuli each meets to a side."""
        partners = self.partners(swarm, gas)
        targets = swarm_targets(swarm, partners)
        groups, _ = link_up(targets, partners, swarm.edges, gas.star_mass)
        first, links = groups[:, at.FIRST_ANNULUS], groups[:, at.END_LINK] - groups[:, at.FIRST_LINK]
        if not due.all():
            so_far = np.concatenate(([0], due.cumsum()))
            targets = _only(targets, so_far[first + links] > so_far[first])
        with self.timings.of("capture"):
            meeting = PairBuilder(targets, gas, partners, swarm.edges, self.grid)
            return meeting.pairs(self.physics, float(self.settings.long_range)), 0.5 * (links - 1)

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
        """Bring `swarm` up to the time `until` (years), in one step unless that changes it too much.

        Unless it is wanted `synchronise`, annuli with longer steps may be left waiting. The losses that it returns
        have been entered in `ledger`.
        """
        losses = Losses.none(len(swarm.mass))
        if not swarm.mass.any():
            swarm.time, swarm.clocks = until, SwarmClocks()
            swarm.dt = min(max(until, FORCED_STEP), self._longest(until, forcing))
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
        """One beat towards `until`. `gas` is at the centres of the annuli."""
        settings, grid = self.settings, self.grid
        block_step = BlockStep.next(
            swarm, until, settings.clocks == "local" and not settings.feedback, synchronise
        )
        pairs, reach = self._pairs(swarm, gas, block_step.due)
        if block_step.local:
            sample_links(pairs, swarm.edges, key(self.seed, Stream.LINKS, swarm.step))
        rates = self.rates(pairs)
        pebbles = settings.collisions and self._workspace.add_pebbles(
            pairs, rates, grid.density, gas, self.physics
        )
        stirring, speed = self._stirring_and_drift(swarm, block_step, pairs, rates, gas, forcing)

        old = Batches.of(swarm)
        new = old.blank()
        crossing = np.zeros_like(swarm.mass)
        if speed is not None:
            crossing += speed[:, : swarm.mass.shape[1]] / np.diff(swarm.edges)[:, None]
        limits = Limits.of(swarm, settings, ledger, forcing.fastest_rate if forcing else 0.0)
        draws = key(self.seed, Stream.COLLISIONS, swarm.step)
        while True:
            seconds = block_step.dt * YEAR, block_step.span * YEAR
            step = Collisions(pairs, rates, grid, self.debris, settings.collisions, pebbles, *seconds, draws)
            below_grid = self._flow(step, stirring, old, new)
            sums = self._workspace.flows.sums, self._workspace.solution.sums
            allowed, drifted = limits.allowed(
                Trial(old, new, pairs.partners, *sums, stirring, crossing, step.dt)
            )
            allowed = block_step.credible(allowed)
            block_step.note_drift(drifted)
            if not block_step.shorten(allowed, reach):
                break

        rare = self._workspace.collide_rarely(step, new)
        moves = None if speed is None else self._drift(swarm, block_step, crossing)
        losses = self._move(swarm, block_step, new, pairs, moves, ledger, below_grid + rare)
        swarm.number, swarm.mass, swarm.ecc2, swarm.inc2, swarm.accretion_rate = new
        block_step.close(swarm, allowed, reach, self._longest(block_step.end.max(), forcing))
        return losses

    def _longest(self, age: float, forcing: Forcing | None) -> float:
        forced = forcing or self.physics.has("dust")
        return max(self.settings.tolerance * age, FORCED_STEP) if forced else math.inf

    def _drift(self, swarm: Swarm, block_step: BlockStep, rate: Floats) -> Drift:
        earlier = swarm.clocks.drifted_through
        passed = np.zeros_like(swarm.mass) if earlier is None else earlier.copy()
        return Drift(
            rate, block_step.elapsed * YEAR, block_step.due, passed, key(self.seed, Stream.DRIFT, swarm.step)
        )

    def _move(
        self,
        swarm: Swarm,
        block_step: BlockStep,
        new: Batches,
        pairs: Pairs,
        moves: Drift | None,
        ledger: Ledger,
        ground: Floats,
    ) -> Losses:
        """End a step with the drift, the ejections, and what conserves angular momentum.

        The last waits for all annuli: the debts of what two neighbours give each other mostly cancel.
        """
        angular_momentum = AngularMomentum.of(pairs.partners, swarm.edges, pairs.star_mass)
        before, losses = angular_momentum.totals(Batches.of(swarm)), Losses.none(len(ground))
        if swarm.clocks.unbalanced_change is not None:
            before -= swarm.clocks.unbalanced_change
        swarm.clocks = replace(swarm.clocks, drifted_through=None, unbalanced_change=None)
        if moves is not None:
            undrifted = angular_momentum.totals(new)
            drift(new, moves, losses.drifted_off)
            if self.settings.drag:  # that torque is the gas's
                before += angular_momentum.totals(new) - undrifted
            if not moves.due.all():
                swarm.clocks = replace(swarm.clocks, drifted_through=moves.passed * ~moves.due[:, None])
        keep_entrained(new, pairs.partners)
        if max(new.ecc2.max(), new.inc2.max()) > velocities.LARGEST_SQUARE:
            velocities.shed_unbound(new, key(self.seed, Stream.EJECTION, swarm.step), losses.ejected)
            angular_momentum.eject(ledger, losses.ejected)
        losses.below_grid[:] = ground + rebin(new, self.grid, dust_returns(pairs.partners))
        losses.enter(ledger)
        if block_step.closes:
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
        stirring = velocities.no_stirring(pairs.partners)
        speed = forcing.drift if forcing else None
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
            dragged = add_drag(pairs.partners, self.grid.density, gas, stirring)
            speed = dragged if speed is None else dragged + speed
        return stirring, speed

    def _flow(self, step: Collisions, stirring: Floats, old: Batches, new: Batches) -> Floats:
        """Fill `new` with the outcome of the frequent collisions and the stirring."""
        below_grid = self._workspace.flow(step, old, new)
        flows, solution = self._workspace.flows, self._workspace.solution
        if self.settings.stirring:
            velocities.update_velocities(stirring, flows, solution, step.dt, old, new)
        else:
            new.ecc2[:], new.inc2[:] = old.ecc2, old.inc2
        return below_grid


def _only(targets: Targets, chosen: NDArray[np.bool_]) -> Targets:
    """The same groups, of which only the `chosen` keep their targets."""
    counts = np.diff(targets.end, prepend=0)
    rows = np.repeat(chosen, counts)
    return targets._replace(
        fields=targets.fields[rows],
        bin=targets.bin[rows],
        accretion_rate=targets.accretion_rate[rows],
        end=np.cumsum(counts * chosen),
    )
