"""Moving a state's bodies along their orbits, and entering the outcome in its ledger."""

import math
from dataclasses import replace

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.control.pilot import Pilot, Poll, named
from oligarch.engine.nbody.control.plan import IN_SWARM, TRAJECTORIES, Planner
from oligarch.engine.nbody.problem import Forces, Outcome
from oligarch.state.config import Config
from oligarch.state.constants import AU, SOLAR_MASS
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PARTICLE, PLANET, Floats, State

DOUBTFUL_ENERGY_ERROR = 3e-3
"""Planets that scatter one another at a well-chosen step stay below this."""


class Orbits:
    def __init__(self, config: Config, backend: Backend) -> None:
        aim = IN_SWARM if config.swarm.enabled else TRAJECTORIES
        self.pilot = Pilot(Planner(config.nbody, aim, config.star.radius.to("AU"), backend))

    def move(self, state: State, dt: float, forces: Forces, poll: Poll) -> None:
        """Carry the bodies across `dt` years, in as many stretches as their orbits ask for."""
        pilot, left = self.pilot, dt
        while left > 0 and len(state.bodies):
            time, bodies, moons = (
                state.time + (dt - left),
                state.bodies,
                state.orbit_memory.get("heavy_moons"),
            )
            if moons:
                bodies = replace(bodies, kind=np.where(named(bodies, moons), PLANET, bodies.kind))
            plan = pilot.plan(state, bodies, time, forces, poll)
            most = pilot.most_steps(state, plan, bodies, time)
            outcome, rest = pilot.planner.follow(
                plan, bodies, state.star_mass, left, time=time, most_steps=most, forces=forces, poll=poll
            )
            pilot.note(state, plan, bodies, outcome, time, left - rest)
            if moons:
                outcome.bodies.kind[named(outcome.bodies, moons)] = PARTICLE
            if outcome.events:
                forces = forces.select(np.isin(bodies.name, outcome.bodies.name))
            _enter(state, outcome)
            left = rest
        self._doubt_energy(state, state.time + dt)
        if state.swarm is not None:
            _note_strays(state, state.swarm.edges, state.time + dt)

    def _doubt_energy(self, state: State, time: float) -> None:
        error = abs(state.ledger.energy_drift) / (state.ledger.energy_scale or math.inf)
        if error > DOUBTFUL_ENERGY_ERROR:
            remedy = self.pilot.remedy(self.pilot.planner.settings.integrator != "hybrid")
            state.warnings.setdefault(
                "energy",
                f"The relative energy error of the orbits is {error:.2g} at {time:.4g} yr. {remedy} "
                "`oligarch fork --at` can repeat that part.",
            )


def _note_strays(state: State, edges: Floats, time: float) -> None:
    """Tell of each planet, once, when no part of its orbit is left on the swarm's grid."""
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


def _enter(state: State, outcome: Outcome) -> None:
    """Take over the bodies of an orbit integration, and enter what left them in the ledger."""
    state.bodies, state.star_mass = outcome.bodies, outcome.star_mass
    state.events += tuple(outcome.events)
    ledger = state.ledger
    ledger.solids_to_star += outcome.solids_to_star * SOLAR_MASS
    ledger.solids_ejected += outcome.solids_ejected * SOLAR_MASS
    ledger.gas_to_star += outcome.gas_to_star * SOLAR_MASS
    ledger.gas_ejected += outcome.gas_ejected * SOLAR_MASS
    ledger.angular_momentum_owed -= outcome.friction_spin
    ledger.energy_drift += outcome.energy_drift
    ledger.energy_scale = max(ledger.energy_scale, abs(outcome.energy))
    ledger.angular_momentum_drift = ledger.angular_momentum_drift + outcome.angular_momentum_drift
    ledger.angular_momentum_scale = max(ledger.angular_momentum_scale, math.hypot(*outcome.angular_momentum))
