"""Advancing a state's bodies through one macro step, and entering their losses and errors in its ledger."""

import math
from dataclasses import replace

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.control.controller import TimestepController, mask_of_names
from oligarch.engine.nbody.control.selection import IN_SWARM, TRAJECTORIES, StepSelector
from oligarch.engine.nbody.problem import Forces, IntegrationResult
from oligarch.engine.runtime.threads import Poll
from oligarch.state.config import Config
from oligarch.state.constants import AU, SOLAR_MASS
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PARTICLE, PLANET, Floats, State

MAX_ENERGY_ERROR = 3e-3
"""The largest relative energy error that brings no warning. Resolved scattering stays below it."""


class Orbits:
    """Integrates the bodies of a run, with the timesteps that its controller chooses."""

    def __init__(self, config: Config, backend: Backend) -> None:
        goal = IN_SWARM if config.swarm.enabled else TRAJECTORIES
        self.controller = TimestepController(
            StepSelector(config.nbody, goal, config.star.radius.to("AU"), backend)
        )

    def advance(self, state: State, dt: float, forces: Forces, poll: Poll) -> None:
        """Advance the bodies by `dt` years, in as many segments as the changes of their timestep require."""
        controller, moons, left = self.controller, state.orbit_memory.heavy_moons, dt
        while left > 0 and len(state.bodies):
            time, bodies = state.time + (dt - left), state.bodies
            if moons:
                bodies = replace(bodies, kind=np.where(mask_of_names(bodies, moons), PLANET, bodies.kind))
            choice = controller.choose(state, bodies, time, forces, poll)
            max_steps = controller.max_steps(state, choice, bodies, time)
            result, rest = controller.selector.integrate(
                choice,
                bodies,
                state.star_mass,
                left,
                time=time,
                max_steps=max_steps,
                forces=forces,
                poll=poll,
            )
            controller.record(state, choice, bodies, result, time, left - rest)
            if moons:
                result.bodies.kind[mask_of_names(result.bodies, moons)] = PARTICLE
            if result.events:
                forces = forces.select(np.isin(bodies.name, result.bodies.name))
            _apply_result(state, result)
            left = rest
        self._warn_of_energy_error(state, state.time + dt)
        if state.swarm is not None:
            _log_planets_off_the_grid(state, state.swarm.edges, state.time + dt)

    def _warn_of_energy_error(self, state: State, time: float) -> None:
        error = abs(state.ledger.energy_drift) / (state.ledger.energy_scale or math.inf)
        if error > MAX_ENERGY_ERROR:
            advice = self.controller.advice(self.controller.selector.settings.integrator != "hybrid")
            state.warnings.setdefault(
                "energy",
                f"The relative energy error of the orbits is {error:.2g} at {time:.4g} yr. {advice} "
                "`oligarch fork --at` can repeat that part.",
            )


def _log_planets_off_the_grid(state: State, edges: Floats, time: float) -> None:
    """Add a notice for each planet, once, when no part of its orbit is left on the swarm's grid."""
    bodies, inner, outer = state.bodies, edges[0] / AU, edges[-1] / AU
    distance2 = np.einsum("ij,ij->i", bodies.position, bodies.position)
    off = (bodies.kind == PLANET) & ((distance2 < inner**2) | (distance2 > outer**2))
    rows = [
        row for row in np.flatnonzero(off).tolist() if f"{bodies.name[row]} off the grid" not in state.notices
    ]
    if not rows:
        return
    a, e, _ = orbit_shape(bodies.select(np.array(rows)), state.star_mass)
    for row, axis, ecc in zip(rows, a.tolist(), e.tolist(), strict=True):
        if axis > 0 and (axis * (1 + ecc) < inner or axis * (1 - ecc) > outer):
            state.notices[f"{bodies.name[row]} off the grid"] = (
                f"{bodies.name[row]} has left the swarm's grid of {inner:.4g}-{outer:.4g} AU by "
                f"{time:.6g} yr, with a = {axis:.4g} AU. It gains no solids there"
                f"{' but pebbles of the dust' if state.dust else ''}."
            )


def _apply_result(state: State, result: IntegrationResult) -> None:
    """Take the bodies from an integration, and enter their losses and errors in the ledger."""
    state.bodies, state.star_mass = result.bodies, result.star_mass
    state.events += tuple(result.events)
    ledger = state.ledger
    ledger.solids_to_star += result.solids_to_star * SOLAR_MASS
    ledger.solids_ejected += result.solids_ejected * SOLAR_MASS
    ledger.gas_to_star += result.gas_to_star * SOLAR_MASS
    ledger.gas_ejected += result.gas_ejected * SOLAR_MASS
    ledger.angular_momentum_owed -= result.friction_angular_momentum
    ledger.energy_drift += result.energy_drift
    ledger.energy_scale = max(ledger.energy_scale, abs(result.energy))
    ledger.angular_momentum_drift = ledger.angular_momentum_drift + result.angular_momentum_drift
    ledger.angular_momentum_scale = max(ledger.angular_momentum_scale, math.hypot(*result.angular_momentum))
