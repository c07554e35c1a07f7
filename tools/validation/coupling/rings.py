"""A planet in a ring of small bodies, set up twice: with the ring as a swarm, and as test particles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oligarch.engine import Simulation
from oligarch.engine.planets.centres import Centres
from oligarch.state.config import config_from
from oligarch.state.constants import AU, EARTHS_PER_SUN, G_ORBITAL, SOLAR_MASS
from oligarch.state.orbits import Shape, coordinates
from oligarch.state.records import PARTICLE, TRACER, Bodies, Floats, State, Swarm

STEPS_PER_ORBIT = 25
NO_GAS = dict.fromkeys(("disk", "atmosphere", "gas_accretion", "planet_structure"), "none")
BASE_CONFIG = {"backend": "numba", "threads": 1, "plugins": NO_GAS | {"fragmentation": "perfect_merging"}}


def period(a: float, star_mass: float) -> float:
    return 2 * math.pi * math.sqrt(a**3 / (G_ORBITAL * star_mass))


def shapes(state: State) -> Shape:
    return Centres.among(state.bodies, state.star_mass).shape(state.bodies)


def swarm_of(state: State) -> Swarm:
    assert state.swarm is not None
    return state.swarm


def rayleigh(rms: float, count: int, random: np.random.Generator) -> Floats:
    """The quantiles of a Rayleigh distribution, shuffled."""
    return rms * np.sqrt(-np.log((random.permutation(count) + 0.5) / count))


@dataclass(frozen=True)
class Ring:
    """A planet and a ring. Lengths are in AU. The ring's bodies do not interact with one another."""

    earths: float
    """The planet's mass, in Earth masses."""
    inner: float
    outer: float
    ecc: float
    inc: float
    """The ring's RMS eccentricity and inclination."""
    a: float = 5.0
    star_mass: float = 1.0
    planet_ecc: float = 0.0
    planet_inc: float = 0.0
    radius: float = 0.0
    """The planet's radius."""
    share: float = 0.0
    """The ring's mass over the planet's. If it is zero, the ring's bodies are tracers."""
    slope: float = 1.5
    """n in a surface density that goes as r^-n."""
    annuli: int = 16

    @property
    def mass(self) -> float:
        return self.earths / EARTHS_PER_SUN

    @property
    def edges(self) -> Floats:
        return np.geomspace(self.inner, self.outer, self.annuli + 1)

    def _planet(self) -> Bodies:
        orbit = coordinates(
            self.star_mass + self.mass, self.a, self.planet_ecc, self.planet_inc, 0.0, 1.0, math.pi
        )
        return Bodies.create(self.mass, *orbit, self.radius, ["planet"])

    def _simulation(self, swarm: dict[str, Any], bodies: Bodies) -> Simulation:
        step = period(min(self.inner, self.a), self.star_mass) / STEPS_PER_ORBIT
        tables = {"star": {"mass": f"{self.star_mass} Msun"}, "nbody": {"dt": f"{step} yr"}, "swarm": swarm}
        return Simulation(config_from(BASE_CONFIG | tables), bodies)

    def as_swarm(self, **settings: Any) -> Simulation:
        power = 2 - self.slope
        area = 2 * math.pi * AU**2 * (self.outer**power - self.inner**power) / power
        density = (self.share or 1e-9) * self.mass * SOLAR_MASS / area
        grid = {"annuli": self.annuli, "inner": f"{self.inner} AU", "outer": f"{self.outer} AU"}
        solids = {
            "solids": "power_law",
            "surface_density": f"{density} g/cm2",
            "surface_density_slope": self.slope,
        }
        sizes = {"sizes": "single", "radius": "100 m", "min_radius": "50 m", "bin_spacing": 4.0, "seeds": 0}
        motion = {"eccentricity": self.ecc, "inclination": self.inc, "collisions": False}
        return self._simulation(grid | solids | sizes | motion | settings, self._planet())

    def as_orbits(self, count: int, gap: float = 0.0, seed: int = 0) -> Simulation:
        """The ring as test particles, in diametrically opposite pairs so that it is not lopsided.

        Particles are left out if they start inside the planet's Hill sphere, or within `gap` of it in ln a.
        """
        random, pairs, power = np.random.default_rng(seed), count // 2, 2 - self.slope
        rank = (np.arange(pairs) + 0.5) / pairs
        a = (self.inner**power + rank * (self.outer**power - self.inner**power)) ** (1 / power)
        ecc, inc = np.minimum(rayleigh(self.ecc, pairs, random), 0.9), rayleigh(self.inc, pairs, random)
        node, pericentre, anomaly = random.uniform(0, 2 * math.pi, (3, pairs))
        elements = np.concatenate(
            [[a, ecc, inc, node + rotation, pericentre, anomaly] for rotation in (0.0, math.pi)], axis=1
        )
        elements = elements[:, np.abs(np.log(elements[0] / self.a)) >= gap]
        planet, mass = self._planet(), np.full(elements.shape[1], self.share * self.mass / (2 * pairs))
        orbits = Centres.among(planet, self.star_mass).coordinates(mass, *elements)
        ring = Bodies.create(mass, *orbits, kind=PARTICLE if self.share else TRACER)
        bodies = planet.joined(ring)
        return self._simulation(
            {"enabled": False}, bodies.select(self.outside_hill_sphere(bodies) | (bodies.name == "planet"))
        )

    def outside_hill_sphere(self, bodies: Bodies) -> NDArray[np.bool_]:
        """The bodies outside the Hill sphere of the first, where heliocentric elements are meaningful."""
        hill = self.a * math.cbrt(self.mass / (3 * self.star_mass))
        return np.linalg.norm(bodies.position - bodies.position[0], axis=1) > hill
