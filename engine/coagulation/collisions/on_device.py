"""The collision rates and flows of a step on an OpenCL device. Arrays over pairs of batches stay there."""

from oligarch.engine.coagulation.collisions import flows as flow_rows
from oligarch.engine.coagulation.collisions import implicit
from oligarch.engine.coagulation.collisions.flows import Collisions, Flows
from oligarch.engine.coagulation.collisions.implicit import Solution
from oligarch.engine.coagulation.swarm import debris
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.kernels_cl.devices import Device, macros_of
from oligarch.kernels_cl.flows.launcher import FlowKernel, FlowOutputs, StepScalars
from oligarch.kernels_cl.rates import layout
from oligarch.kernels_cl.rates.launcher import RateKernel

_MACROS = macros_of(layout, debris, flow_rows, implicit)


class DeviceSolver:
    """The rate and flow kernels of one device, which share its buffers."""

    def __init__(self, device: Device) -> None:
        self.rates = RateKernel(device)
        self._flows = FlowKernel(self.rates.channel, _MACROS)

    def solve(self, step: Collisions, flows: Flows, solution: Solution, old: Batches) -> None:
        """From the rates last launched, fill the sums of `flows` and `solution`, and the events."""
        grid, table = step.grid, step.table
        self._flows.send_tables(
            edges=grid.edges, outcome=table.outcome, speed2_per_energy=table.speed2_per_energy
        )
        scalars = StepScalars(
            bins=len(grid.nominal),
            padded=step.pairs.partners.shape[2],
            columns=flows.sums.shape[2],
            return_bins=grid.return_bins,
            free_collide=step.free_collide,
            entrained_collide=step.entrained_collide,
            key=step.key,
            spacing=float(grid.spacing),
            per_log=float(grid.per_log),
            passed_down=float(table.passed_down),
        )
        outputs = FlowOutputs(flows.sums, solution.sums, flows.event_count, flows.events, flows.energies)
        arrays = {"dt": step.dt, "span": step.span, "old_number": old.number, "old_mass": old.mass}
        self._flows.launch(scalars, len(step.pairs.targets), outputs, **arrays)
