"""The base class of the built-in dust models: the grid, the initial dust and the isolation mass. All cgs."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from oligarch.plugins import Density, Gas, Length, Plugin, Range, Section, hookimpl, setting
from oligarch.plugins.solid_accretion.ormel_liu import isolation_mass
from oligarch.state.constants import EARTH_MASS, SOLAR_MASS
from oligarch.state.errors import InputError
from oligarch.state.records import Floats

TRACE_OF_GAS = 1e-30
"""Replaces a gas surface density of zero, to avoid dividing by zero."""

SMOOTH_SLOPES = 1.5, 4.0
"""Limits on the pressure slope in the isolation mass, which is fitted to disks without bumps or gaps."""

RESOLVED = Range("a cell's width over its radius", lambda _, pair: np.diff(np.log(pair[0].edges)), high=0.05)


class GriddedDust(Plugin):
    slot = "dust"
    needs_gas = True
    initial_conditions: ClassVar[tuple[str, ...]] = ("dust_to_gas", "inner", "outer", "cells")

    class Parameters(Section):
        dust_to_gas: float = setting(0.01, "Initial mass of all that can condense, per gas mass", gt=0, le=1)
        inner: Length = setting("0.5 AU", "Inner edge of the grid")
        outer: Length = setting("500 AU", "Outer edge of the grid")
        cells: int = setting(300, "Number of equal steps in log radius", ge=2, le=100_000)
        density: Density = setting("1.6 g/cm3", "Density of the grains")
        isolation: Literal["bitsch", "lambrechts", "none"] = setting(
            "bitsch", "Fit for the pebble isolation mass, above which a planet holds the dust back"
        )

        @model_validator(mode="after")
        def _ordered(self) -> Self:
            if self.inner.cgs * (1 + 1e-6) >= self.outer.cgs:
                raise InputError(f"dust.inner ({self.inner}) must be less than dust.outer ({self.outer})")
            return self

    @hookimpl
    def dust_edges(self) -> Floats:
        return np.geomspace(self.parameters.inner.cgs, self.parameters.outer.cgs, self.parameters.cells + 1)

    @hookimpl
    def initial_dust(self, gas: Gas) -> Floats:
        return self.parameters.dust_to_gas * gas.surface_density

    @hookimpl
    def isolation_mass(self, gas: Gas, stokes: Floats) -> Floats | None:
        """Lambrechts, Johansen & Morbidelli (2014), or Bitsch et al. (2018) with their term for diffusion."""
        if self.parameters.isolation == "none":
            return None
        if self.parameters.isolation == "lambrechts":
            return 20 * EARTH_MASS * (gas.star_mass / SOLAR_MASS) * (gas.isothermal_aspect_ratio / 0.05) ** 3
        diffusion_term = gas.isothermal_turbulent_alpha / (2 * 0.00476 * stokes)
        return isolation_mass(gas, np.clip(gas.pressure_slope, *SMOOTH_SLOPES)) * (1 + diffusion_term / 25)
