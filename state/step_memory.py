"""What the timestep control of the orbits and of the swarm carries from one macro step to the next.

Both records are internal. `run_folder/codec.py` has the keys under which a checkpoint holds their fields.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass
class OrbitMemory:
    """The state of the N-body timestep controller. Times are in years, and None means not yet known."""

    ejection_exempt: tuple[str, ...] = ()
    """The bodies that were given on bound orbits beyond the ejection distance. They stay while bound."""
    heavy_moons: tuple[str, ...] = ()
    """The swarm particles that were given as moons, and are heavy enough to be integrated as planets."""
    dt: float | None = None
    """The last timestep of the hybrid map. It is zero while an adaptive integrator is in use."""
    long_dt: float | None = None
    """The last timestep of the outer level. It is zero if the planets are back on one level."""
    mean_dt: float | None = None
    """The timestep of the last integration, or the mean interval of an adaptive integrator."""
    halvings: int | None = None
    """How many times the timestep is halved, as the last step-halving test found it had to be."""
    long_halvings: int | None = None
    """How many more times the timestep of the outer level is halved."""
    predictable_until: float = math.inf
    """When chaos will have erased the initial conditions, if a test or the loss of a planet has shown it."""
    chaotic: bool = False
    """Whether that time has passed, so that only the statistics of the orbits need to be right."""
    cost_until_test: float | None = None
    """The estimated cost of integration, in microseconds, that is left before the planets' next test."""
    cost_until_particle_test: float | None = None
    """The same for the next test of the tracers and swarm particles."""
    particle_tests: int = 0
    """How many tests those have had, which decides the sample for the next."""
    direct_particles: bool = False
    """Whether they are all integrated directly, because one has failed a test."""

    def for_fork(self) -> "OrbitMemory":
        """Only what concerns the bodies themselves. A fork chooses and tests its timestep afresh."""
        return OrbitMemory(self.ejection_exempt, self.heavy_moons)


@dataclass(frozen=True)
class SwarmClocks:
    """The state of the swarm's block timesteps. The first axis of each array is the annulus, unless stated.

    The first three are None while all annuli share one timestep, and the rest while no annulus is waiting for
    its step. Copies of a state share the arrays, so they are replaced and never changed in place.
    """

    time: NDArray[np.float64] | None = None
    """When each annulus last took a step, in years."""
    dt: NDArray[np.float64] | None = None
    """The timestep that each annulus is to take next, in years."""
    drift_distance: NDArray[np.float64] | None = None
    """Across how many annuli the solids that an annulus accreted in its last step had drifted."""
    drifted_through: NDArray[np.float64] | None = None
    """Shape (annuli, bins): how many bodies have drifted on through an annulus while it waits."""
    unbalanced_change: NDArray[np.float64] | None = None
    """Shape (2, annuli): the changes of mass and of mass times (e^2 + i^2)/2 since the last synchronisation.

    They are in g. The angular momentum that they imply has yet to be redistributed.
    """
    mean_stirring: NDArray[np.float64] | None = None
    """The rates at which the planets stir each batch, averaged over the time since its last step."""
