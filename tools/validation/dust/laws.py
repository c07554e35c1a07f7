"""The laws of dust and planetesimal formation, at one reference point.

That point has 1 Msun, 5 AU, Sigma = 100 g/cm^2 ~ 1/r, T ~ r^(-1/2) and h = 0.05. The expected values are from
the published formulas, evaluated separately from this code.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from oligarch.plugins.physics import Physics
from oligarch.plugins.planetesimal_formation.streaming import characteristic_mass
from oligarch.plugins.records import Gas
from oligarch.state.constants import AU, EARTH_MASS, YEAR
from oligarch.tools.validation.check import Check, within
from oligarch.tools.validation.dust.runs import config

TOLERANCE = 2e-3
THRESHOLDS = {
    (0.01, 1e-4): (0.2511, 0.05248),
    (0.03, 1e-4): (0.02825, 0.02964),
    (0.1, 1e-4): (0.01090, 0.01585),
    (0.1, 1e-3): (0.03176, 0.03715),
}
"""Critical metallicities by Stokes number and alpha, from Li & Youdin (2021) and from Lim et al. (2024)."""


def _at_reference_point(
    slot: str, alpha: float, *settings: str, dust: str = "two_population"
) -> tuple[Any, Gas]:
    physics = Physics(config(dust, f"disk.turbulence={alpha}", *settings))
    law = physics.law(slot)
    assert law is not None
    return law.plugin, physics.gas(0.0, np.array([5 * AU]))


def isolation() -> Iterator[Check]:
    for alpha, stokes, expected in (
        (1e-3, 1e9, 26.04),
        (1e-4, 1e9, 19.99),
        (1e-3, 0.03, 29.69),
        (1e-4, 0.03, 20.27),
    ):
        law, gas = _at_reference_point("dust", alpha)
        name = (
            f"Bitsch's isolation mass at alpha = {alpha:g}, {'with' if stokes < 1 else 'without'} diffusion"
        )
        yield within(name, expected, law.isolation_mass(gas, stokes).item() / EARTH_MASS, TOLERANCE)
    law, gas = _at_reference_point("dust", 1e-3, "dust.isolation=lambrechts")
    yield within(
        "Lambrechts's isolation mass", 20.0, law.isolation_mass(gas, 0.03).item() / EARTH_MASS, TOLERANCE
    )


def streaming() -> Iterator[Check]:
    for (stokes, alpha), both in THRESHOLDS.items():
        for name, expected in zip(("li_youdin", "lim"), both, strict=True):
            choice = f"plugins.planetesimal_formation={name}"
            law, gas = _at_reference_point("planetesimal_formation", alpha, choice, "swarm.enabled=true")
            measured = law.critical_metallicity(gas, np.array([stokes])).item()
            yield within(
                f"{name}: threshold at St = {stokes:g} and alpha = {alpha:g}", expected, measured, TOLERANCE
            )
    yield within(
        "characteristic planetesimal, g", 7.875e21, characteristic_mass(gas, np.array(0.02)).item(), TOLERANCE
    )


def front() -> Iterator[Check]:
    law, _ = _at_reference_point("dust", 1e-3, dust="pebble_front")
    for age, expected in ((1e5, 26.45), (1e6, 122.8), (3e6, 255.4)):
        yield within(
            f"pebble front at {age / 1e6:g} Myr, AU", expected, law.front(age * YEAR) / AU, TOLERANCE
        )


def checks() -> Iterator[Check]:
    for group in (isolation, streaming, front):
        yield from group()
