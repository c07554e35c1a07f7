"""Pebble collision speeds set by turbulence, as in dust-evolution codes."""

import numpy as np

from oligarch.plugins import PebblePairs, Plugin, Range, hookimpl
from oligarch.plugins.drag_law import MOLECULAR_CROSS_SECTION
from oligarch.state.constants import HYDROGEN_MASS, MOLECULAR_WEIGHT
from oligarch.state.records import Floats


def _larger_stokes(pairs: PebblePairs) -> Floats:
    return np.maximum(pairs.midplane_stokes, pairs.other_midplane_stokes)


def _over_smallest_eddy(pairs: PebblePairs) -> Floats:
    """St Re^(1/2): the stopping time over the smallest eddy's turnover time. Below 1 this law is too fast."""
    molecules = pairs.gas.surface_density / (MOLECULAR_WEIGHT * HYDROGEN_MASS)
    return _larger_stokes(pairs) * np.sqrt(
        0.5 * pairs.gas.isothermal_turbulent_alpha * molecules * MOLECULAR_CROSS_SECTION
    )


class Turbulent(Plugin):
    """Pebbles stick or break at the turbulent speed (3 alpha St)^(1/2) c_T of the larger one."""

    slot = "pebble_collisions"
    name = "turbulent"
    version = "2"
    mends = ("1",)
    citation = "Ormel & Cuzzi (2007), A&A 466, 413"
    holds_for = (
        Range(
            "the stopping time over the smallest eddy's turnover time",
            lambda _, pairs: _over_smallest_eddy(pairs),
            low=1,
        ),
    )

    @hookimpl
    def pebble_speed(self, pairs: PebblePairs) -> Floats:
        gas = pairs.gas
        return (
            np.sqrt(3 * gas.isothermal_turbulent_alpha * np.minimum(_larger_stokes(pairs), 1.0))
            * gas.isothermal_sound_speed
        )
