"""Orbits of planets, swarm particles and tracers."""

from oligarch.engine.nbody.binaries import merge_satellites
from oligarch.engine.nbody.forces.outside import INSIDE, SHAKING_MASS
from oligarch.engine.nbody.integrate import advance
from oligarch.engine.nbody.orbits import Orbits
from oligarch.engine.nbody.problem import Care, Forces, Integrator, Outcome, RadialField, Steps

__all__ = [
    "INSIDE",
    "SHAKING_MASS",
    "Care",
    "Forces",
    "Integrator",
    "Orbits",
    "Outcome",
    "RadialField",
    "Steps",
    "advance",
    "merge_satellites",
]
