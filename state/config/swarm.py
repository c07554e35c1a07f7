"""The `[swarm]` section: the grid of annuli and mass bins, the initial solids, and the processes."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from oligarch.state.config.section import Density, Length, Mass, Section, SurfaceDensity, Temperature, setting
from oligarch.state.constants import SPHERE
from oligarch.state.errors import InputError

MEMORY_LIMIT = 64e9
"""Bytes of working arrays above which a grid is refused."""


class SwarmSettings(Section):
    enabled: bool = setting(True, "Evolve a statistical swarm of solids")

    annuli: int = setting(96, "Number of annuli", ge=1)
    inner: Length = setting("3 AU", "Inner edge of the grid")
    outer: Length = setting("30 AU", "Outer edge of the grid")
    annulus_spacing: Literal["log", "linear"] = setting("log", "Equal steps in log radius or in radius")
    bin_spacing: float = setting(2.0, "Mass ratio of neighbouring mass bins", gt=1, le=4)
    min_radius: Length = setting("1 mm", "Smallest body on the grid")
    promotion_mass: Mass = setting("3e26 g", "Mass at which a body gets an orbit of its own")
    density: Density = setting("1.5 g/cm3", "Density of the solids")

    solids: Literal["gas", "power_law", "none"] = setting(
        "gas", "Initial solids follow the gas or a power law; with none there are no seeds either"
    )
    dust_to_gas: float = setting(0.01, "With solids = gas: solid mass per gas mass", gt=0, le=10)
    surface_density: SurfaceDensity = setting("30 g/cm2", "With solids = power_law: the value at 1 AU")
    surface_density_slope: float = setting(1.5, "With solids = power_law: n in r^-n", ge=-10, le=10)
    snow_line: bool = setting(False, "Start with no ice where the disk is above snow_temperature")
    snow_temperature: Temperature = setting("170 K", "Midplane temperature of the snow line")
    rock_fraction: float = setting(
        0.25, "Fraction of the solids that is left inside the snow line", ge=0, le=1
    )

    sizes: Literal["power_law", "single", "table"] = setting("power_law", "Initial size distribution")
    smallest: Length = setting("1 mm", "With sizes = power_law: smallest radius")
    largest: Length = setting("10 cm", "With sizes = power_law: largest radius")
    size_slope: float = setting(3.5, "With sizes = power_law: q in dN/dr ~ r^-q", ge=-10, le=10)
    radius: Length = setting("1000 km", "With sizes = single: the radius")
    table: tuple[tuple[Length, Annotated[float, Field(gt=0)]], ...] = setting(
        (), 'With sizes = table: radii and their shares of the mass, as [["1 km", 0.9], ["50 km", 0.1]]'
    )
    seeds: float = setting(1.0, "Seeds per annulus; 0.5 puts one in every second annulus", ge=0, le=1e9)
    seed_radius: Length = setting("1000 km", "Radius of the seeds")
    eccentricity: float = setting(1e-4, "Initial RMS eccentricity", ge=1e-9, le=0.5)
    inclination: float = setting(5e-5, "Initial RMS inclination, radians", ge=1e-9, le=0.5)

    tolerance: float = setting(0.02, "Relative change allowed in one step", ge=1e-4, le=0.2)
    clocks: Literal["local", "one"] = setting(
        "local", "local: block timesteps by annulus; one: all take the shortest, with no sampling"
    )
    collisions: bool = setting(True, "Let the swarm's bodies collide with one another")
    stirring: bool = setting(True, "Evolve the swarm's eccentricities and inclinations")
    isolation: bool = setting(True, "Keep the largest bodies apart while their feeding zones fit")
    long_range: bool = setting(True, "Add stirring by bodies whose orbits do not overlap")
    drag: bool = setting(False, "Let gas drag damp orbits and move solids between annuli")
    feedback: bool = setting(
        False, "Stir and move the swarm at the rates measured on tracers and swarm particles"
    )
    feedback_tracers: int = setting(
        8, "With feedback: tracers put in each annulus when there are planets but no tracers", ge=0, le=10_000
    )
    satellite_limit: float = setting(
        0.1,
        "Planets that orbit each other within this many mutual Hill radii merge; 0 keeps them",
        ge=0,
        le=0.3,
    )

    def body_mass(self, radius: float) -> float:
        """Mass (g) of a solid body of `radius` (cm)."""
        return SPHERE * self.density.cgs * radius**3

    @property
    def bins(self) -> int:
        """Number of mass bins from the smallest body to the promotion mass."""
        mass_ratio = self.promotion_mass.cgs / self.body_mass(self.min_radius.cgs)
        return math.floor(math.log(mass_ratio) / math.log(self.bin_spacing)) + 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inner.cgs >= self.outer.cgs:
            raise InputError(f"swarm.inner ({self.inner}) must be less than swarm.outer ({self.outer})")
        if not 1e-8 <= self.min_radius.cgs <= 1e11 or self.bins < 2:
            raise InputError(
                f"swarm.min_radius ({self.min_radius}) leaves no grid below swarm.promotion_mass"
            )
        n_bytes = 8.0 * self.bins * (self.bins * (7 * self.annuli + 200) + 6 * self.annuli**2)
        if n_bytes > MEMORY_LIMIT:
            raise InputError(
                f"swarm.annuli = {self.annuli} with swarm.bin_spacing = {self.bin_spacing} "
                f"({self.bins} batches) would need {n_bytes / 1e9:.3g} GB of memory; "
                f"the limit is {MEMORY_LIMIT / 1e9:g} GB"
            )
        if self.sizes == "power_law" and self.smallest.cgs >= self.largest.cgs:
            raise InputError(f"swarm.smallest ({self.smallest}) must be less than swarm.largest")
        if self.sizes == "table" and not self.table:
            raise InputError('swarm.table is empty, but swarm.sizes is "table"')
        radii = {
            "power_law": [("smallest", self.smallest), ("largest", self.largest)],
            "single": [("radius", self.radius)],
            "table": [("table", radius) for radius, _ in self.table],
        }[self.sizes] + [("seed_radius", self.seed_radius)] * (self.seeds > 0)
        promotion_radius = (self.promotion_mass.cgs / self.body_mass(1.0)) ** (1 / 3)
        for key, radius in radii if self.solids != "none" else ():
            if not self.min_radius.cgs <= radius.cgs < promotion_radius:
                raise InputError(
                    f"swarm.{key} ({radius}) is off the grid, which runs from swarm.min_radius "
                    f"({self.min_radius}) to swarm.promotion_mass ({promotion_radius / 1e5:.4g} km)"
                )
        return self
