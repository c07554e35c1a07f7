"""Runs the parts of a step that loop over pairs of batches, in numba or OpenCL, and holds their arrays."""

import functools

import numpy as np

from oligarch.engine.coagulation.collisions.events import apply_events, draw_annuli
from oligarch.engine.coagulation.collisions.flows import Collisions, Flows, gather_flows
from oligarch.engine.coagulation.collisions.implicit import Solution, apply_flows, import_kept, solve_annuli
from oligarch.engine.coagulation.collisions.on_device import DeviceSolver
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
    """Serves any swarm of up to `annuli` annuli. A step calls the methods in the order written."""

    flows: Flows
    solution: Solution
    """Both are from the last call of `flow`. Callers may read their `sums`."""

    def __init__(self, annuli: int, bins: int, backend: Backend) -> None:
        self._backend = backend
        self._flows = Flows.allocate(annuli, bins)
        self._solution = Solution.allocate(self._flows, backend.threads)
        self._hits = aligned(annuli * bins, at.HIT_FIELDS, padded(bins))
        self._solver_for = functools.cache(DeviceSolver)
        self._device_solver: DeviceSolver | None = None
        """The solver whose device holds the last rates, or None if numba computed them."""

    def rates(self, pairs: Pairs) -> Rates:
        """The rates, valid until the next call. From a device, only the stirring is copied back."""
        device = device_for(pairs, self._backend)
        self._device_solver = self._solver_for(device) if device else None
        if not self._device_solver:
            return evaluate_rates(pairs, self._backend, self._hits)
        self._device_solver.rates.launch(pairs)
        return self._device_solver.rates.stirring(pairs)

    def add_pebbles(self, pairs: Pairs, rates: Rates, density: float, gas: Gas, physics: Physics) -> bool:
        """Add the collisions among entrained particles. False if there are none."""
        if (speed := pebble_speeds(pairs, density, gas, physics)) is None:
            return False
        if self._device_solver:
            self._device_solver.rates.add_pebbles(pairs, speed)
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
        cost, lost = len(step.pairs.targets) ** 2 / annuli, np.empty(annuli)
        if self._device_solver:
            self._device_solver.solve(step, flows, solution, old)
        else:
            self._backend.share_out(cost, gather_flows, step, flows)
            self._backend.share_out(cost, solve_annuli, step, flows, solution, old)
            self._backend.share_out(cost, import_kept, step, flows, solution)
        apply_flows(step, flows, solution, old, new, lost)
        return lost

    def apply_rare_collisions(self, step: Collisions, new: Batches) -> Floats:
        """Carry out the drawn events on `new`, and return the mass below the grid in each annulus."""
        if not self.flows.event_count.any():
            return np.zeros(len(new.mass))
        self._backend.share_out(30 * self.flows.event_count.sum(), draw_annuli, step, self.flows)
        remnants, debris = new.blank(), debris_buffer(len(new.mass), step.grid)
        apply_events(step, self.flows, new, remnants, debris)
        join_all(new, remnants)
        return deposit_debris(
            new, step.grid, debris, step.table.passed_down, dust_returns(step.pairs.partners)
        )
