"""Orbits of planets, swarm particles and tracers."""

from oligarch.engine.nbody.binaries import merge_binaries
from oligarch.engine.nbody.forces.external import INTERIOR_MARGIN, REFLEX_MASS_RATIO
from oligarch.engine.nbody.integrate import advance
from oligarch.engine.nbody.orbits import Orbits
from oligarch.engine.nbody.problem import (
    Forces,
    IntegrationResult,
    Integrator,
    IntegratorOptions,
    RadialField,
    Steps,
)

__all__ = [
    "INTERIOR_MARGIN",
    "REFLEX_MASS_RATIO",
    "Forces",
    "IntegrationResult",
    "Integrator",
    "IntegratorOptions",
    "Orbits",
    "RadialField",
    "Steps",
    "advance",
    "merge_binaries",
]
