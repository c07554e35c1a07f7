"""One step of the swarm: its collisions, its stirring and its drift."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.coagulation import velocities
from oligarch.engine.coagulation.batches import debris_notes, deposit_debris, join_all, settle
from oligarch.engine.coagulation.capture import Meeting
from oligarch.engine.coagulation.compiling import share_out
from oligarch.engine.coagulation.control import measure_change
from oligarch.engine.coagulation.debris import tabulate_debris
from oligarch.engine.coagulation.drag import add_drag, drift
from oligarch.engine.coagulation.events import apply_events, plan_collisions
from oligarch.engine.coagulation.flows import Collisions, Flows
from oligarch.engine.coagulation.grid import Batches, mass_grid
from oligarch.engine.coagulation.implicit import Solution, apply_flows, solve_annuli
from oligarch.engine.coagulation.pairs import describe, evaluate, mark_isolated, swarm_targets
from oligarch.engine.coagulation.pebbles import add_pebble_collisions
from oligarch.engine.lanes import padded
from oligarch.engine.random import Stream, key
from oligarch.engine.timing import Timings
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas
from oligarch.state.constants import YEAR
from oligarch.state.errors import OligarchError
from oligarch.state.records import Floats, Ledger, Swarm
from oligarch.state.settings.swarm import SwarmSettings

SHORTEST_STEP = 0.025
"""Times the tolerance and the age: velocities and cascades that settle faster than this are not resolved."""

FORCED_STEP = 1e3
"""Years. The planets' stirring is sampled once a step, so with planets a step is no longer than this, or than
the tolerance times the age."""

NEGLIGIBLE = 1e-3
"""An annulus with less than this part of the mean initial mass has less say in the step."""


@dataclass(frozen=True)
class Forcing:
    """What the bodies with orbits of their own do to the swarm."""

    stirring: Floats
    drift: Floats | None = None
    """da/dt of each batch, cm/s."""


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
        self._flows = Flows.allocate(settings.annuli, settings.slots)
        self._solution = Solution.allocate(self._flows, backend.threads)
        self._hits = np.empty((settings.annuli * settings.slots, at.HIT_FIELDS, padded(settings.slots)))

    def partners(self, swarm: Swarm, gas: Gas) -> Floats:
        partners = describe(swarm, self.grid, gas)
        if self.settings.isolation:
            mark_isolated(partners, swarm.edges)
        return partners

    def pairs(self, swarm: Swarm, gas: Gas) -> Pairs:
        partners = self.partners(swarm, gas)
        meeting = Meeting(swarm_targets(swarm, partners), gas, partners, swarm.edges, self.grid)
        with self.timings.of("capture"):
            return meeting.pairs(self.physics, float(self.settings.long_range))

    def rates(self, pairs: Pairs) -> Rates:
        with self.timings.of("pair rates"):
            return evaluate(pairs, self.backend, self._hits)

    def advance(
        self,
        swarm: Swarm,
        until: float,
        gas: Gas,
        ledger: Ledger,
        forcing: Forcing | None = None,
        poll: Callable[[], object] | None = None,
    ) -> None:
        """Bring `swarm` up to the time `until` (years), in one step unless that changes it too much."""
        while swarm.time < until:
            if poll:
                poll()
            self.step(swarm, until, gas, ledger, forcing)

    def step(
        self, swarm: Swarm, until: float, gas: Gas, ledger: Ledger, forcing: Forcing | None = None
    ) -> None:
        """One step towards `until`. `gas` is at the centres of the annuli."""
        settings, grid = self.settings, self.grid
        pairs = self.pairs(swarm, gas)
        rates = self.rates(pairs)
        pebbles = settings.collisions and add_pebble_collisions(pairs, rates, grid.density, gas, self.physics)
        stirring, speed = self._stirring_and_drift(swarm, pairs, rates, gas, forcing)

        old = Batches.of(swarm)
        new = old.blank()
        proposed, left = swarm.dt, until - swarm.time
        dt = left if left < 1.5 * proposed else proposed
        draws = key(self.seed, Stream.COLLISIONS, swarm.step)
        while True:
            step = Collisions(pairs, rates, grid, self.debris, settings.collisions, pebbles, dt * YEAR, draws)
            below_grid = self._flow(step, stirring, old, new)
            allowed = self._allowed_step(swarm, step, new, speed, ledger.initial_solids)
            if dt <= 2 * allowed:
                break
            dt = allowed

        ledger.solids_below_grid += below_grid + self._collide_rarely(step, new)
        if speed is not None:
            draws = key(self.seed, Stream.DRIFT, swarm.step)
            ledger.solids_drifted_off += drift(new, swarm.edges, speed * step.dt, draws)
        if max(new.ecc2.max(), new.inc2.max()) > velocities.LARGEST_SQUARE:
            ledger.solids_ejected += velocities.shed_unbound(new, key(self.seed, Stream.EJECTION, swarm.step))
        ledger.solids_below_grid += settle(new, grid, dust_returns(pairs.partners))

        swarm.number, swarm.mass, swarm.ecc2, swarm.inc2, swarm.accretion_rate = new
        swarm.time = until if dt == left else swarm.time + dt
        swarm.dt = min(allowed, 2 * proposed)
        if forcing:
            swarm.dt = min(swarm.dt, max(settings.tolerance * swarm.time, FORCED_STEP))
        swarm.step += 1

    def _stirring_and_drift(
        self, swarm: Swarm, pairs: Pairs, rates: Rates, gas: Gas, forcing: Forcing | None
    ) -> tuple[Floats, Floats | None]:
        stirring = velocities.no_stirring(pairs.partners)
        speed = forcing.drift if forcing else None
        if self.settings.stirring:
            velocities.add_stirring(pairs, rates, stirring)
            if self.settings.long_range:
                velocities.add_distant_stirring(
                    pairs, swarm.edges[:-1], swarm.edges[1:], swarm.edges, stirring
                )
            if forcing:
                stirring += forcing.stirring
        if self.settings.drag:
            dragged = add_drag(pairs.partners, self.grid.density, gas, stirring)
            speed = dragged if speed is None else dragged + speed
        return stirring, speed

    def _flow(self, step: Collisions, stirring: Floats, old: Batches, new: Batches) -> float:
        """Fill `new` with the outcome of the frequent collisions and the stirring."""
        flows, solution = self._flows, self._solution
        work = len(step.pairs.targets) ** 2 / len(flows.sums)
        share_out(self.backend, work, plan_collisions, step, flows)
        share_out(self.backend, work, solve_annuli, step, flows, solution, old)
        below_grid = apply_flows(step, flows, solution, old, new)
        if self.settings.stirring:
            velocities.update_velocities(stirring, flows, solution, step.dt, old, new)
        else:
            new.ecc2[:], new.inc2[:] = old.ecc2, old.inc2
        return below_grid

    def _collide_rarely(self, step: Collisions, new: Batches) -> float:
        if not self._flows.event_count.any():
            return 0.0
        remnants, notes = new.blank(), debris_notes(len(new.mass), self.grid)
        apply_events(step, self._flows, new, remnants, notes)
        join_all(new, remnants)
        return deposit_debris(
            new, self.grid, notes, self.debris.passed_down, dust_returns(step.pairs.partners)
        )

    def _allowed_step(
        self, swarm: Swarm, step: Collisions, new: Batches, speed: Floats | None, solids: float
    ) -> float:
        """The step (years) that would have changed the swarm by the tolerance."""
        negligible = NEGLIGIBLE * solids / len(swarm.mass)
        growth, rest = measure_change(
            Batches.of(swarm), new, self._flows, step.pairs.partners, step.dt, negligible
        )
        if speed is not None:
            rest = max(rest, _drift_change(swarm, speed * step.dt, negligible))
        if not np.isfinite(new.mass.sum() + new.number.sum() + new.ecc2.sum() + new.inc2.sum()):
            raise OligarchError(f"the swarm's rates are not finite at {swarm.time:.6g} yr")
        tolerance, dt = self.settings.tolerance, step.dt / YEAR
        for_rest = max(dt * tolerance / (rest + 1e-300), SHORTEST_STEP * tolerance * swarm.time)
        growth *= max(1.0, self.grid.per_log * math.log(2))  # finer bins deserve finer steps
        for_growth = max(dt * tolerance / (growth + 1e-300), 1e-3 * SHORTEST_STEP * tolerance * swarm.time)
        return min(for_growth, for_rest)


def dust_returns(partners: Floats) -> Floats:
    """1 for each annulus whose gas entrains the smallest grains."""
    return partners[:, at.ENTRAINED, 0].copy()


def _drift_change(swarm: Swarm, shift: Floats, negligible: float) -> float:
    """A quarter of the largest net change that drift would make to an annulus's mass."""
    crossing = swarm.mass * shift[:, : swarm.mass.shape[1]] / np.diff(swarm.edges)[:, None]
    change = -np.abs(crossing).sum(axis=1)
    change[1:] += np.maximum(crossing[:-1], 0).sum(axis=1)
    change[:-1] -= np.minimum(crossing[1:], 0).sum(axis=1)
    return float(0.25 * np.max(np.abs(change) / (swarm.mass.sum(axis=1) + negligible)))
