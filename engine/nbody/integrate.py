"""The entry point of the orbit code."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.nbody.packing import (
    invariants,
    new_status,
    pack,
    to_barycentric,
    to_heliocentric,
    unpack,
)
from oligarch.engine.nbody.problem import Forces, Outcome
from oligarch.engine.nbody.stepping import HybridStepper, Stepper, advance_to
from oligarch.engine.nbody.system import GIVEN_ENERGY, ROWS, System
from oligarch.state.errors import OligarchError
from oligarch.state.records import PLANET, Bodies, Floats, copied
from oligarch.state.settings.nbody import NBodySettings

_NO_FORCES = Forces()


def _stepper(system: System, integrator: str, backend: Backend) -> Stepper:
    if integrator == "hybrid" or not system.status["count"][0]:
        return HybridStepper(system, backend)
    stepper: Stepper = import_module("oligarch.engine.nbody.adaptive").stepper(system, integrator, backend)
    return stepper


def advance(
    bodies: Bodies,
    star_mass: float,
    *,
    star_radius: float,
    time: float,
    dt: float,
    steps: int,
    settings: NBodySettings,
    backend: Backend,
    forces: Forces = _NO_FORCES,
    poll: Callable[[], None] | None = None,
) -> Outcome:
    """Advance `bodies` from `time` by `steps` steps of `dt`, in AU, years and solar masses.

    The result depends on the arguments alone, which are left as they are. `poll` is called several times a
    second, and may raise to abandon the work.
    """
    if not dt > 0 and steps > 0:
        raise OligarchError(f"The orbit step must be above zero, not {dt} yr")
    star_mass, poll = float(star_mass), poll or (lambda: None)
    is_planet = bodies.kind == PLANET
    (rows,) = is_planet.nonzero()
    planets = pack(
        bodies, rows, forces, new_status(star_mass, star_radius, dt, steps, settings, forces), ROWS
    )
    names = bodies.name[rows]
    small = None
    if is_planet.all():
        to_barycentric(star_mass, planets.table)
    else:
        from oligarch.engine.nbody.small.follow import SmallBodies

        small = SmallBodies(bodies, planets, forces, backend, time)

    def conserved() -> Floats:
        own = np.array(invariants(planets.table, planets.status["star_mass"][0]))
        return own + small.invariants() if small else own

    before = conserved()
    if steps > 0 and small:
        small.run(_stepper(planets, settings.integrator, backend), names, poll)
    elif steps > 0 and len(names):
        advance_to(steps, _stepper(planets, settings.integrator, backend), planets, names, time, poll)
    after = conserved()
    drift = after - before - planets.table[GIVEN_ENERGY : GIVEN_ENERGY + 4].sum(axis=1)

    outcome = Outcome(copied(bodies), float(planets.status["star_mass"][0]))
    kept = np.ones(len(bodies), dtype=np.bool_)
    if small:
        drift -= small.given()
        kept[small.unpack(outcome, names)] = False
    else:
        to_heliocentric(outcome.star_mass, planets.table)
    kept[rows[unpack(planets, rows, outcome, names, time)]] = False
    outcome.energy, outcome.energy_drift = float(after[0]), float(drift[0])
    outcome.angular_momentum, outcome.angular_momentum_drift = after[1:], drift[1:]
    if outcome.events:
        outcome.bodies = outcome.bodies.select(kept)
        outcome.events.sort(key=lambda event: (event.time, event.mass))
    return outcome
