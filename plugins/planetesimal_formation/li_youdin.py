"""The threshold of the streaming instability after Li & Youdin (2021)."""

import numpy as np

from oligarch.plugins import Gas, Range
from oligarch.plugins.planetesimal_formation.streaming import Streaming
from oligarch.state.records import Floats


class LiYoudin(Streaming):
    """Pebbles clump above a critical density in the midplane, in a layer that turbulence thickens."""

    name = "li_youdin"
    version = "1"
    citation = (
        "Li & Youdin (2021), ApJ 919, 107; Schoonenberg, Ormel & Krijt (2018), A&A 620, A134; "
        "Liu et al. (2020), A&A 638, A88"
    )
    holds_for = (Range("the pebbles' Stokes number", lambda _, pair: pair[1].stokes, low=1e-3, high=1),)

    def critical_metallicity(self, gas: Gas, stokes: Floats) -> Floats:
        log_stokes, alpha = np.log10(np.maximum(stokes, 0.015)), gas.isothermal_turbulent_alpha
        midplane = np.where(stokes < 0.015, 2.5, 10 ** (0.48 * log_stokes**2 + 0.87 * log_stokes - 0.11))
        headwind = gas.lag / (5 * gas.isothermal_aspect_ratio)
        return midplane * np.sqrt(headwind**2 + alpha / (alpha + stokes))
