"""Estimates of what an integration costs, in approximate microseconds on one core.

The choice of timestep depends on these formulas and never on a clock, so that a run repeats bit for bit on a
faster or a busier machine. Changing a coefficient therefore changes trajectories.
"""

import math

from oligarch.engine.compiled.lanes import WIDTH

CALL_COST = 200.0
"""The fixed cost of one call of an integrator: the Python that packs and unpacks its tables."""
ADAPTIVE_COST_FACTOR = 20.0
"""An adaptive interval over a hybrid step. It has six kicks or more, and looks for contact and for errors."""
DIRECT_PARTICLE_COST = 0.7
"""One step of a directly integrated test particle: a few substeps of Richardson extrapolation."""
MAPPED_PARTICLE_COST = 0.02
"""One step of a test particle under the Wisdom-Holman map: a Kepler drift and the kicks of a few planets."""
INNER_GROUP_COST = 0.4
"""The least that an inner group adds to a step, since it takes the planets out of the SIMD registers."""
ENCOUNTER_COST_FACTOR = 2.0
"""A typical step over one with no close encounters or external forces, which add about as much again."""


def step_cost(planets: int) -> float:
    """One step with no close encounter. Planets that fit in one SIMD block cost no more than one does."""
    return 0.12 if planets <= WIDTH else 0.1 * math.ceil(planets / WIDTH) + 1e-3 * planets**2


def uncorrected_step_cost(planets: int) -> float:
    """One step of the map without its corrector, which always takes the general code."""
    return 0.4 + 2e-3 * planets**2


def two_level_cost(inner: int, outer: int, step_ratio: int, kick_interval: int) -> float:
    """One short step of the `inner` planets, with its share of the long step and the kick between levels."""
    kick = 0.05 + 0.005 * inner + math.ceil(outer / WIDTH) * (0.02 + 0.005 * inner)
    return step_cost(inner) + kick / kick_interval + (0.3 + 1.7 * step_cost(outer)) / step_ratio
