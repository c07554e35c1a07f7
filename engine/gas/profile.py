"""The gas disk's radial profile for `State.disk`, with warnings if the disk or its star is unphysical."""

import math
from dataclasses import replace

import numpy as np

from oligarch.plugins.physics import Physics, is_dispersed
from oligarch.plugins.records import Gas
from oligarch.state.constants import AU, YEAR
from oligarch.state.records import DiskProfile

_PROFILE = np.linspace(0.0, 1.0, 200)


def disk_profile(physics: Physics, time: float) -> DiskProfile | None:
    """The gas at `time` (years), at radii equally spaced in log between its edges."""
    if physics.dispersed_disk:
        return physics.dispersed_disk
    if (budget := physics.gas_budget(time * YEAR)) is None:
        return None
    inner, outer = physics.disk_extent(time * YEAR)
    gas = physics.gas(time * YEAR, np.minimum(inner * (outer / inner) ** _PROFILE, outer))
    _check_star(physics)
    _check_stability(physics, time, gas)
    profile = DiskProfile(gas.radius, np.array(gas.surface_density), np.array(gas.temperature), budget)
    if not is_dispersed(profile):
        return profile
    emptied = replace(budget, disk=0.0, star=budget.star + budget.disk)
    return replace(profile, surface_density=np.zeros_like(gas.radius), budget=emptied)


def _star_limits(mass: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The radii (Rsun) and temperatures (K) of stars of `mass` (Msun), from birth to the main sequence.

    They are rough power laws with wide margins, meant to catch a star that was left at its defaults.
    """
    young, main_sequence = 4400 * mass**0.17, 5800 * mass**0.6
    return (0.7 * min(mass**0.8, mass**0.6), 5 * math.sqrt(mass)), (
        0.85 * young,
        1.15 * max(young, main_sequence),
    )


def _check_star(physics: Physics) -> None:
    """Warn if the star's radius or temperature, which set the disk's irradiation, do not suit its mass."""
    star = physics.config.star
    radii, temperatures = _star_limits(star.mass.to("Msun"))
    if not (
        radii[0] <= star.radius.to("Rsun") <= radii[1]
        and temperatures[0] <= star.temperature.cgs <= temperatures[1]
    ):
        physics.warn(
            "star",
            f"star.radius ({star.radius}) and star.temperature ({star.temperature}) do not suit star.mass "
            f"({star.mass}): such a star has a radius of {radii[0]:.2g} to {radii[1]:.2g} Rsun and a "
            f"temperature of {round(temperatures[0], -2):g} to {round(temperatures[1], -2):g} K.",
        )


def _check_stability(physics: Physics, time: float, gas: Gas) -> None:
    """Warn if Toomre's Q is below 1 anywhere in `gas`, which spans the disk at `time` (years)."""
    q = gas.toomre_q
    if q[lowest := q.argmin()] < 1:
        physics.warn(
            "toomre",
            f"The gas disk is gravitationally unstable at {time:.4g} yr: Toomre Q is {q[lowest]:.2g} at "
            f"{gas.radius[lowest] / AU:.3g} AU, and the model holds for Q from 1. Lower disk.mass.",
        )
