"""The hybrid integrator as a `Stepper`."""

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.core.system import System
from oligarch.engine.nbody.forces.direct import MIN_OPENCL_PLANETS, parallel_hybrid_gravity
from oligarch.engine.nbody.hybrid import step
from oligarch.state.records import Floats

SHARED_FROM = 128
"""With fewer planets than this, it is not worth asking whether threads or a device should sum the forces."""


class HybridStepper:
    def __init__(self, system: System, backend: Backend) -> None:
        count = int(system.status["count"][0])
        self.system, self.close = system, step.no_encounters(count)
        self.supply = None
        """What sums the forces, if the integrator does not do so itself."""
        if count >= SHARED_FROM or (count >= MIN_OPENCL_PLANETS and backend.requested == "opencl"):
            self.supply = parallel_hybrid_gravity(system, backend)

    def __call__(self, trajectory: Floats, stop: int) -> None:
        while step.run(self.system, self.close, trajectory, stop, not self.supply) and self.supply:
            self.supply()

    def convert(self) -> None:
        """Go to the map's coordinates before the first step, or back to the true ones after the last."""
        step.convert(self.system, self.close)
