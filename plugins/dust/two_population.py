"""The two-population model of Birnstiel, Klahr & Ercolano (2012). All cgs."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from oligarch.plugins import Gas, Grains, Layer, Length, Range, Speed, hookimpl, setting
from oligarch.plugins.dust.gridded import RESOLVED, TRACE_OF_GAS, GriddedDust
from oligarch.state.errors import InputError
from oligarch.state.records import Floats

FRAGMENTATION, DRIFT = 0.37, 0.55
"""The grain size that holds most of the mass, as a fraction of the fragmentation limit or the drift limit."""
FRAGMENTED_SHARE, DRIFTING_SHARE = 0.75, 0.97
"""The pebbles' fraction of the dust's mass, where growth is limited by fragmentation or by drift."""
MIN_ICE = 0.01
"""The mass fraction of ice above which grains break at the speed for icy grains."""
MAX_E_FOLDINGS = 100.0


def drift_velocity(gas: Gas, stokes: Floats) -> Floats:
    return (gas.radial_velocity - 2 * stokes * gas.lag * gas.omega * gas.radius) / (1 + stokes**2)


def _pebble_to_gas_ratio(_: object, layer_and_grains: tuple[Layer, Grains]) -> Floats:
    layer, grains = layer_and_grains
    return grains.share * layer.surface_density / layer.gas.surface_density


class TwoPopulation(GriddedDust):
    """Monomers, and pebbles that grow until they fragment or drift away."""

    name = "two_population"
    version = "1"
    citation = "Birnstiel, Klahr & Ercolano (2012), A&A 539, A148; Bitsch et al. (2018), A&A 612, A30"
    initial_conditions = (*GriddedDust.initial_conditions, "monomer_radius")
    holds_for = (Range("the ratio of pebbles to gas", _pebble_to_gas_ratio, high=1), RESOLVED)

    class Parameters(GriddedDust.Parameters):
        monomer_radius: Length = setting("1e-5 cm", "Radius of the smallest grains, and of all at the start")
        fragmentation_speed: Speed = setting("10 m/s", "Speed at which icy grains break")
        dry_fragmentation_speed: Speed = setting("1 m/s", "Likewise for grains with less than 1% of ice")

        @model_validator(mode="after")
        def _small(self) -> Self:
            if self.monomer_radius.cgs > 1:
                raise InputError(f"dust.monomer_radius ({self.monomer_radius}) must be at most 1 cm")
            return self

    def limits(self, layer: Layer) -> tuple[Floats, Floats]:
        """The Stokes numbers of the fragmentation limit (by turbulence or drift) and of the drift limit."""
        gas, parameters = layer.gas, self.parameters
        speed = np.where(
            layer.ice > MIN_ICE, parameters.fragmentation_speed.cgs, parameters.dry_fragmentation_speed.cgs
        )
        turbulent = speed**2 / (3 * gas.isothermal_turbulent_alpha * gas.isothermal_sound_speed**2)
        lag = np.abs(gas.lag) + 1e-30
        fragmentation_limit = FRAGMENTATION * np.minimum(turbulent, speed / (lag * gas.omega * gas.radius))
        return fragmentation_limit, DRIFT * layer.surface_density / (
            2 * lag * (gas.surface_density + TRACE_OF_GAS)
        )

    @hookimpl
    def grains(self, dt: float, layer: Layer) -> Grains:
        gas, parameters = layer.gas, self.parameters
        column = gas.surface_density + TRACE_OF_GAS
        e_foldings = self.memory.get("e_foldings", 0.0) + layer.surface_density / column * gas.omega * dt
        self.memory["e_foldings"] = e_foldings = np.minimum(e_foldings, MAX_E_FOLDINGS)
        monomer_stokes = 0.5 * math.pi * parameters.density.cgs * parameters.monomer_radius.cgs / column
        fragmentation_limit, drift_limit = self.limits(layer)
        stokes = np.clip(
            np.minimum(np.minimum(fragmentation_limit, drift_limit), 1.0),
            monomer_stokes,
            monomer_stokes * np.exp(e_foldings),
        )
        share = np.where(drift_limit < fragmentation_limit, DRIFTING_SHARE, FRAGMENTED_SHARE)
        velocity = share * drift_velocity(gas, stokes) + (1 - share) * drift_velocity(gas, monomer_stokes)
        diffusivity = gas.isothermal_turbulent_alpha * gas.isothermal_sound_speed**2 / gas.omega
        return Grains(stokes, parameters.density.cgs, share, velocity, diffusivity)
