"""Estimating each body's error by step halving: copies are integrated ahead at the step and at half of it.

The total energy cannot show a ruined Earth beside a Jupiter, but the difference between the two copies
does. A third copy starts slightly displaced. It tells chaos, which no shorter step removes, from error.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oligarch.engine.nbody.control.cost import DIRECT_PARTICLE_COST
from oligarch.engine.nbody.control.selection import Mask, StepChoice, StepSelector, with_fixed_step
from oligarch.engine.nbody.core.driver import UnresolvedOrbit
from oligarch.engine.nbody.problem import Forces, IntegrationResult
from oligarch.state.frames import STAR, Relative, hierarchy, jacobi
from oligarch.state.records import PLANET, Bodies, Floats

COMPARISONS = 32
"""The most comparisons in a test. Spread over three decades of time, they date the onset of chaos to 25%."""
DISPLACEMENT = 1e-9
"""The third copy's relative offset: far above round-off, yet still small after 1,000 orbits of shear."""
CHAOTIC_GROWTH = math.exp(4)
"""Bounds that offset's growth beyond Keplerian shear in a regular orbit. It is four Lyapunov times' worth."""
PREDICTABILITY_FACTOR = 10.0
"""A trajectory is trusted for this many times as long: 40 Lyapunov times, which bring round-off up to 1."""
PHASE_WEIGHT = 0.05
"""The weight of an error along the orbit. It is low, as that error builds up even in a good integration."""
COPIES_COST = 4
"""The cost of a test over that of its first copy: two copies at the step, and one with twice the steps."""


class HalvingLimits(NamedTuple):
    """When a test ends."""

    orbits: float
    """Its length, in the shortest period of the bodies under test."""
    cost: float
    """The most that the copy at the full step may cost."""
    tolerance: float
    """The error at which a body fails."""
    stops_at_failure: bool = True
    """If not, the test goes on to learn whether the system is chaotic."""


class ErrorEstimate(NamedTuple):
    """The result of a test."""

    errors: Floats
    """Each body's error, relative to the size of its orbit. It is zero for a body that was not under test."""
    span: float
    """The years that the test covered."""
    cost: float
    predictable_for: float
    """The years after which chaos will have erased the trajectories. Infinite if no chaos was found."""


def _halved(choice: StepChoice, bodies: Bodies) -> StepChoice:
    """Half the step, with exact forces, and with every test particle integrated directly."""
    options = choice.options.with_directly_integrated(bodies.kind != PLANET)
    options = replace(options, mixed_precision=False, random_force_steps=False)
    if resolution := options.resolution:
        options = replace(
            options, resolution=resolution._replace(steps_per_orbit=2 * resolution.steps_per_orbit)
        )
    # Half the step of a sixth-order method has 1/64 of the error, unless round-off takes over first.
    tolerance = max(choice.settings.tolerance / 64, min(choice.settings.tolerance, 1e-12))
    return StepChoice(choice.settings.model_copy(update={"tolerance": tolerance}), choice.dt / 2, options)


def _elements(orbits: Relative) -> tuple[Floats, Floats, Floats]:
    """The inverse semimajor axis, the eccentricity vector and the specific angular momentum h."""
    position, velocity, mu = orbits
    distance, h = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    e_vector = np.cross(velocity, h) / mu[:, None] - position / distance[:, None]
    return 2 / distance - (velocity**2).sum(axis=1) / mu, e_vector, h


def _size(orbits: Relative) -> Floats:
    """The semimajor axis, but at most thirty times the distance. For an unbound body, the distance."""
    distance = np.linalg.norm(orbits.position, axis=1)
    inverse_a = _elements(orbits)[0]
    return np.where(inverse_a > 0, 1 / np.maximum(inverse_a, 1 / (30 * distance)), distance)


def _difference(one: Relative, other: Relative, phase_weight: Floats) -> Floats:
    """For each body, the largest relative difference in size, shape, orientation or weighted position."""
    (inverse_a, e, h), (other_inverse_a, other_e, other_h) = _elements(one), _elements(other)
    size, scale = _size(other), np.maximum(np.linalg.norm(other_e, axis=1), 1.0)
    return np.max(
        [
            np.abs(inverse_a - other_inverse_a) / np.maximum(np.abs(other_inverse_a), 1 / size),
            np.linalg.norm(e - other_e, axis=1) / scale,
            np.linalg.norm(h - other_h, axis=1) / (np.sqrt(other.mu * size) * scale),
            np.linalg.norm(one.position - other.position, axis=1) * phase_weight / size,
        ],
        axis=0,
    )


def step_halving_test(
    selector: StepSelector,
    choice: StepChoice,
    bodies: Bodies,
    star_mass: float,
    tested: Mask,
    limits: HalvingLimits,
    forces: Forces,
    poll: Callable[[], None] | None,
) -> ErrorEstimate:
    """Compare the `tested` bodies until a limit is reached, a body is lost, or chaos sets in.

    A moon's error along its orbit counts in full.
    """
    tree = hierarchy(bodies, star_mass)
    start, is_moon, is_planet = jacobi(bodies, star_mass, tree), tree.host != STAR, bodies.kind == PLANET
    size, distance = _size(start), np.linalg.norm(start.position, axis=1)
    period = 2 * math.pi * float(np.sqrt(size**3 / start.mu)[tested].min())
    particle_cost = DIRECT_PARTICLE_COST * np.count_nonzero(~is_planet)
    affordable = limits.cost / (choice.planet_cost(bodies, 1.0) + particle_cost)
    steps = min(limits.orbits * period / choice.dt, affordable)
    # An adaptive integrator's steps may be far longer than the orbits, and can be cut anywhere.
    unit = choice.dt * min(1.0, steps / 1000) if choice.adaptive else choice.long_dt or choice.dt
    times = np.unique(np.ceil(steps * choice.dt / unit * np.geomspace(1e-3, 1, COMPARISONS))) * unit

    angle = 2.4 * np.arange(len(bodies))  # the golden angle, so that no two are displaced alike
    offset = np.stack([np.cos(angle), np.sin(angle), np.cos(angle / 2)], axis=1)
    offset *= (DISPLACEMENT * distance * np.minimum(distance / size, 1.0))[:, None]
    offset += np.where(is_moon[:, None], offset[tree.host], 0.0)
    copies = [
        IntegrationResult(each, star_mass)
        for each in (bodies, bodies, replace(bodies, position=bodies.position + offset))
    ]
    choices = [with_fixed_step(each) for each in (choice, _halved(choice, bodies), choice)]

    errors, regular, reached, cost = np.zeros(len(bodies)), tested.copy(), 0.0, 0.0
    predictable_for = math.inf
    for time in times.tolist():
        try:
            results = [
                selector.integrate(own, copy.bodies, copy.star_mass, time - reached, forces=forces, poll=poll)
                for own, copy in zip(choices, copies, strict=True)
            ]
        except UnresolvedOrbit:
            break
        copies = [result for result, _ in results]
        reached, intervals = time, copies[0].intervals
        cost += COPIES_COST * (
            choice.planet_cost(bodies, intervals) + particle_cost * intervals + choice.call_cost
        )
        if any(result.events or left for result, left in results):
            break
        coarse, fine, displaced = (jacobi(copy.bodies, copy.star_mass, tree) for copy in copies)
        shear = _size(coarse) + 3 * time * np.linalg.norm(coarse.velocity, axis=1)
        growth = np.linalg.norm(displaced.position - coarse.position, axis=1) / (DISPLACEMENT * shear)
        growth = np.maximum(growth, growth[is_planet].max(initial=0.0)) / CHAOTIC_GROWTH
        if growth[is_planet].max(initial=0.0) >= 1:
            predictable_for = max(PREDICTABILITY_FACTOR * time, float(times[-1]))
        found = _difference(coarse, fine, np.where(is_moon, 1.0, PHASE_WEIGHT)) / np.maximum(growth, 1.0)
        errors = np.where(regular, np.maximum(errors, found), errors)
        regular &= growth < 1
        failed = errors.max() > limits.tolerance and limits.stops_at_failure
        if failed or not regular.any() or cost > COPIES_COST * limits.cost:
            break
    return ErrorEstimate(errors, reached, cost, predictable_for)
