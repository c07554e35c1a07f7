"""The config keys of the `viscous` disk, and their validation."""

import itertools
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from oligarch.plugins.disk.gaps_and_bumps import Bumps
from oligarch.plugins.disk.material import turbulent_alpha
from oligarch.state.config import Length, Mass, Opacity, Section, setting
from oligarch.state.errors import InputError

LOWEST_BUMPS = 1e-3
"""The smallest fraction of the gas that bumps of negative height may leave."""


class ViscousParameters(Section):
    mass: Mass = setting("0.1 Msun", "Initial mass of gas, of which a little lies off the grid")
    alpha: float = setting(1e-4, "Viscosity parameter", ge=1e-10, le=1)
    turbulent_alpha: float | None = turbulent_alpha()
    radius: Length = setting("30 AU", "R in the initial surface density, exp(-r/R)/r")
    opacity: Opacity = setting("3 cm2/g", "Opacity where grains survive")
    alpha_profile: tuple[tuple[Length, Annotated[float, Field(ge=1e-10, le=1)]], ...] = setting(
        (), 'Replaces alpha: radii and values, as [["1 AU", 1e-2], ["2 AU", 1e-4]], joined by power laws'
    )
    wind_alpha: float = setting(0.0, "Torque of a magnetic wind, as an alpha", ge=0, le=1)
    lever_arm: float = setting(3.0, "Magnetic lever arm; a longer one removes less gas", ge=1.5, le=1e6)
    gaps: bool = setting(False, "Planets open gaps, which act on solids and other planets")
    bumps: tuple[tuple[Length, Annotated[float, Field(gt=-1, le=100)], Length], ...] = setting(
        (), 'Gaussian bumps: radius, relative height and width, as [["10 AU", 1.0, "1 AU"]]'
    )
    grid_inner: Length = setting("0.2 AU", "Inner edge of the grid")
    grid_outer: Length = setting("1e4 AU", "Outer edge of the grid")
    cells: int = setting(1000, "Number of equal steps in the square root of radius", ge=10, le=100_000)
    tolerance: float = setting(0.004, "Longest step, as a fraction of the disk's age", ge=1e-5, le=0.1)
    dispersal_mass: Mass = setting("1e-6 Msun", "Disk mass below which a wind removes all the gas")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.grid_inner.cgs < self.radius.cgs < self.grid_outer.cgs:
            raise InputError(
                f"disk.radius ({self.radius}) must be between disk.grid_inner and disk.grid_outer"
            )
        if any(near[0].cgs >= far[0].cgs for near, far in itertools.pairwise(self.alpha_profile)):
            raise InputError("the radii of disk.alpha_profile must increase")
        return self

    def shaped_bumps(self) -> Bumps | None:
        rows = [(radius.cgs, height, width.cgs) for radius, height, width in self.bumps]
        return Bumps(*np.array(rows).T) if rows else None

    @model_validator(mode="after")
    def _possible_bumps(self) -> Self:
        for radius, _, width in self.bumps:
            if not self.grid_inner.cgs < radius.cgs < self.grid_outer.cgs:
                raise InputError(f"disk.bumps: {radius} must be between disk.grid_inner and disk.grid_outer")
            if width.cgs > radius.cgs:
                raise InputError(f"disk.bumps: the width ({width}) must not exceed the radius ({radius})")
        if bumps := self.shaped_bumps():
            near = bumps.radius + np.linspace(-3, 3, 121)[:, None] * bumps.width
            with np.errstate(all="ignore"):
                if bumps.at(near).factor.min() < LOWEST_BUMPS:
                    raise InputError(f"disk.bumps must leave at least {LOWEST_BUMPS:g} of the gas everywhere")
        return self
