"""The threshold of the streaming instability after Lim et al. (2024)."""

import numpy as np

from oligarch.plugins import Gas, Range
from oligarch.plugins.planetesimal_formation.streaming import Streaming
from oligarch.state.records import Floats

WEAKEST_TURBULENCE, LARGEST_STOKES = 1e-4, 0.1
"""The fit is a parabola that turns over outside the simulated range, so alpha and St are clipped to these."""


class Lim(Streaming):
    """Pebbles collapse above a pebble-to-gas ratio that is fitted to simulations with driven turbulence."""

    name = "lim"
    version = "1"
    citation = (
        "Lim et al. (2024), ApJ 969, 130; Schoonenberg, Ormel & Krijt (2018), A&A 620, A134; "
        "Liu et al. (2020), A&A 638, A88"
    )
    holds_for = (
        Range("the pebbles' Stokes number", lambda _, pair: pair[1].stokes, low=0.01, high=LARGEST_STOKES),
        Range(
            "the turbulent alpha",
            lambda _, pair: pair[0].gas.isothermal_turbulent_alpha,
            low=0.99 * WEAKEST_TURBULENCE,
            high=1.01e-3,
        ),
    )

    def critical_metallicity(self, gas: Gas, stokes: Floats) -> Floats:
        log_alpha = np.log10(np.maximum(gas.isothermal_turbulent_alpha, WEAKEST_TURBULENCE))
        log_stokes = np.log10(np.minimum(stokes, LARGEST_STOKES))
        return 10 ** (
            0.15 * log_alpha**2 - 0.24 * log_stokes * log_alpha - 1.48 * log_stokes + 1.18 * log_alpha
        )
