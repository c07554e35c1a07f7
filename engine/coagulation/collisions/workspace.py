"""The work of a step that grows with the pairs of batches, and the arrays that it is done in."""

import functools

import numpy as np

from oligarch.engine.coagulation.collisions.events import apply_events, draw_annuli
from oligarch.engine.coagulation.collisions.flows import Collisions, Flows, gather_flows
from oligarch.engine.coagulation.collisions.implicit import Solution, apply_flows, import_kept, solve_annuli
from oligarch.engine.coagulation.collisions.on_device import Resident
from oligarch.engine.coagulation.rates.pairs import device_for, evaluate_rates
from oligarch.engine.coagulation.rates.pebbles import pebble_rates, pebble_speeds
from oligarch.engine.coagulation.swarm.batches import debris_buffer, deposit_debris, dust_returns, join_all
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.aligned import aligned
from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.lanes import padded
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas
from oligarch.state.records import Floats


class Workspace:
    """Serves any swarm of up to `annuli` annuli. Its methods are called in the order in which they stand."""

    flows: Flows
    solution: Solution
    """Of the last `flow`. Callers may read the `sums` of both."""

    def __init__(self, annuli: int, bins: int, backend: Backend) -> None:
        self._backend = backend
        self._flows = Flows.allocate(annuli, bins)
        self._solution = Solution.allocate(self._flows, backend.threads)
        self._hits = aligned(annuli * bins, at.HIT_FIELDS, padded(bins))
        self._resident_on = functools.cache(Resident)
        self._resident: Resident | None = None
        """Where the last rates are, if they are on a device."""

    def rates(self, pairs: Pairs) -> Rates:
        """If a device works them out, only their stirring comes back. They hold until the next call."""
        device = device_for(pairs, self._backend)
        self._resident = self._resident_on(device) if device else None
        if not self._resident:
            return evaluate_rates(pairs, self._backend, self._hits)
        self._resident.rates.launch(pairs)
        return self._resident.rates.stirring(pairs)

    def add_pebbles(self, pairs: Pairs, rates: Rates, density: float, gas: Gas, physics: Physics) -> bool:
        """Add the collisions among entrained particles. False if there are none."""
        if (speed := pebble_speeds(pairs, density, gas, physics)) is None:
            return False
        if self._resident:
            self._resident.rates.add_pebbles(pairs, speed)
        else:
            pebble_rates(pairs, speed, rates)
        return True

    def flow(self, step: Collisions, old: Batches, new: Batches) -> Floats:
        """Set the numbers and masses of `new` by the frequent collisions, and draw the rare ones.

        Returns the mass below the grid in each annulus. It may be called again with a shorter step.
        """
        annuli = len(old.mass)
        self.flows = flows = Flows(*(array[:annuli] for array in self._flows))  # type: ignore[arg-type]
        self.solution = solution = self._solution._replace(sums=self._solution.sums[:annuli])
        work, lost = len(step.pairs.targets) ** 2 / annuli, np.empty(annuli)
        if self._resident:
            self._resident.solve(step, flows, solution, old)
        else:
            self._backend.share_out(work, gather_flows, step, flows)
            self._backend.share_out(work, solve_annuli, step, flows, solution, old)
            self._backend.share_out(work, import_kept, step, flows, solution)
        apply_flows(step, flows, solution, old, new, lost)
        return lost

    def collide_rarely(self, step: Collisions, new: Batches) -> Floats:
        """Carry out the drawn events on `new`, and return the mass below the grid in each annulus."""
        if not self.flows.event_count.any():
            return np.zeros(len(new.mass))
        self._backend.share_out(30 * self.flows.event_count.sum(), draw_annuli, step, self.flows)
        remnants, notes = new.blank(), debris_buffer(len(new.mass), step.grid)
        apply_events(step, self.flows, new, remnants, notes)
        join_all(new, remnants)
        return deposit_debris(
            new, step.grid, notes, step.table.passed_down, dust_returns(step.pairs.partners)
        )
