"""The hybrid integrator as a `Stepper`: the Python object that calls the compiled steps."""

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.core.system import System
from oligarch.engine.nbody.forces.direct import MIN_OPENCL_PLANETS, parallel_hybrid_gravity
from oligarch.engine.nbody.hybrid import step
from oligarch.state.records import Floats

MIN_PARALLEL_PLANETS = 128
"""With fewer planets than this, threads and OpenCL devices are not considered for summing the forces."""


class HybridStepper:
    def __init__(self, system: System, backend: Backend) -> None:
        count = int(system.status["count"][0])
        self.system, self.encounters = system, step.no_encounters(count)
        self.parallel_gravity = None
        """The function that sums the forces on threads or a device. None if the integrator sums them."""
        if count >= MIN_PARALLEL_PLANETS or (count >= MIN_OPENCL_PLANETS and backend.requested == "opencl"):
            self.parallel_gravity = parallel_hybrid_gravity(system, backend)

    def __call__(self, trajectory: Floats, stop: int) -> None:
        while (
            step.run(self.system, self.encounters, trajectory, stop, not self.parallel_gravity)
            and self.parallel_gravity
        ):
            self.parallel_gravity()

    def convert(self) -> None:
        """Convert to the map's coordinates before the first step, or back to the true ones after the last."""
        step.convert(self.system, self.encounters)
