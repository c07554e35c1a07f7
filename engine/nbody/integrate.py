"""`advance`: integrating bodies for a given number of timesteps, with any of the integrators."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from oligarch.engine.compiled.backend import Backend
from oligarch.engine.nbody.core.driver import TO_THE_END, Stepper, advance_to
from oligarch.engine.nbody.core.system import ADDED_ENERGY, ROWS, SHARED_ROWS, System
from oligarch.engine.nbody.hybrid.stepper import HybridStepper
from oligarch.engine.nbody.problem import Forces, IntegrationResult, Integrator, IntegratorOptions, Steps
from oligarch.engine.nbody.tables import invariants, new_status, pack, to_barycentric, to_heliocentric, unpack
from oligarch.engine.nbody.tracer_driver import RESYNC_STEPS, TracerDriver
from oligarch.state.errors import OligarchError
from oligarch.state.records import PLANET, Bodies, Floats, Ints, copied

if TYPE_CHECKING:
    from oligarch.engine.nbody.test_particles.driver import TestParticleDriver

_NO_FORCES = Forces()
_DEFAULT_OPTIONS = IntegratorOptions()


def _stepper(system: System, integrator: str, backend: Backend) -> Stepper:
    if integrator == "hybrid" or not system.status["count"][0]:
        return HybridStepper(system, backend)
    from oligarch.engine.nbody.adaptive.step import stepper

    return stepper(system, integrator, backend)


def advance(
    bodies: Bodies,
    star_mass: float,
    steps: Steps,
    integrator: Integrator,
    forces: Forces = _NO_FORCES,
    options: IntegratorOptions = _DEFAULT_OPTIONS,
    poll: Callable[[], None] | None = None,
) -> IntegrationResult:
    """Advance `bodies` by `steps`, in AU, years and solar masses.

    The result depends on the arguments alone, which are left as they are. `poll` is called several times a
    second, and may raise to abandon the work.
    """
    (time, dt, number), (settings, star_radius, backend) = steps, integrator
    if not dt > 0 and number > 0:
        raise OligarchError(f"The orbit step must be above zero, not {dt} yr")
    star_mass, poll = float(star_mass), poll or (lambda: None)
    is_planet = bodies.kind == PLANET
    if options.levels and number > 0:
        return _on_two_levels(bodies, star_mass, steps, integrator, forces, options, poll)
    (rows,) = is_planet.nonzero()
    if settings.integrator != "hybrid":
        options = replace(options, corrected=False, directly_integrated=~is_planet)
    status = new_status(star_mass, star_radius, dt, number, settings, options)
    planets = pack(bodies, rows, forces, options, status, ROWS)
    names, particles = bodies.name[rows], None
    if is_planet.all():
        to_barycentric(star_mass, planets.table)
    else:
        from oligarch.engine.nbody.test_particles.driver import TestParticleDriver

        particles = TestParticleDriver(bodies, planets, forces, options, backend, time)

    before = _invariants(planets, particles)
    if number > 0 and len(bodies):
        stepper = _stepper(planets, settings.integrator, backend)
        convert = (
            stepper.convert if options.corrected and isinstance(stepper, HybridStepper) else lambda: None
        )
        convert()
        if particles:
            particles.run(stepper, isinstance(stepper, HybridStepper), names, poll)
        else:
            advance_to(TO_THE_END, stepper, planets, names, time, poll)
        convert()
    return _result(bodies, rows, planets, particles, time, before)


def _on_two_levels(
    bodies: Bodies,
    star_mass: float,
    steps: Steps,
    integrator: Integrator,
    forces: Forces,
    options: IntegratorOptions,
    poll: Callable[[], None],
) -> IntegrationResult:
    from oligarch.engine.nbody.hybrid.two_levels import TwoLevelStepper

    def on_one_level(
        bodies: Bodies, star_mass: float, steps: Steps, forces: Forces, options: IntegratorOptions
    ) -> IntegrationResult:
        return advance(bodies, star_mass, steps, integrator, forces, options, poll)

    (time, dt, number), (settings, star_radius, _) = steps, integrator
    is_planet, tracers = bodies.kind == PLANET, None
    if not is_planet.all():
        tracers = TracerDriver(bodies, star_mass, steps, forces, options, on_one_level)
        bodies = bodies.select(is_planet)
        forces = forces.select(is_planet)
        options = options.select(is_planet)
    assert (
        options.levels
        and options.corrected
        and settings.integrator == "hybrid"
        and not number % options.levels.step_ratio
    )
    rows, status = np.arange(len(bodies)), new_status(star_mass, star_radius, dt, number, settings, options)
    planets = pack(
        bodies,
        rows,
        forces,
        replace(options, directly_integrated=options.levels.directly_integrated),
        status,
        SHARED_ROWS,
    )
    to_barycentric(star_mass, planets.table)
    before, status = _invariants(planets, None), planets.status[0]
    stepper = TwoLevelStepper(planets, options.levels)
    while status["step"] < status["steps"]:
        advance_to(
            status["step"] + RESYNC_STEPS if tracers else TO_THE_END,
            stepper,
            planets,
            bodies.name,
            time,
            poll,
        )
        if tracers:
            tracers.advance_to(_unpacked(bodies, rows, stepper.synchronised_copy(), None, time))
    stepper.synchronise()
    result = _result(bodies, rows, planets, None, time, before)
    return tracers.with_tracers(result) if tracers else result


def _invariants(planets: System, particles: "TestParticleDriver | None") -> Floats:
    """The energy and the three components of the angular momentum."""
    status = planets.status[0]
    own = np.array(invariants(planets.table, status["star_mass"], status["relativity"]))
    return own + particles.invariants() if particles else own


def _result(
    bodies: Bodies,
    rows: Ints,
    planets: System,
    particles: "TestParticleDriver | None",
    time: float,
    before: Floats,
) -> IntegrationResult:
    """`_unpacked`, with the errors of the energy and angular momentum, which were `before` at the start."""
    after = _invariants(planets, particles)
    drift = after - before - planets.table[ADDED_ENERGY : ADDED_ENERGY + 4].sum(axis=1)
    if particles:
        drift -= particles.added_invariants()
    result = _unpacked(bodies, rows, planets, particles, time)
    result.energy, result.energy_drift = float(after[0]), float(drift[0])
    result.angular_momentum, result.angular_momentum_drift = after[1:], drift[1:]
    return result


def _unpacked(
    bodies: Bodies, rows: Ints, planets: System, particles: "TestParticleDriver | None", time: float
) -> IntegrationResult:
    """What has become of `bodies`, whose `rows` are the planets, since `time`."""
    status, names = planets.status[0], bodies.name[rows]
    result = IntegrationResult(
        copied(bodies), float(status["star_mass"]), int(status["step"]), int(status["row"])
    )
    kept = np.ones(len(bodies), dtype=np.bool_)
    if particles:
        kept[particles.unpack(result, names)] = False
    else:
        to_heliocentric(result.star_mass, planets.table)
    kept[rows[unpack(planets, rows, result, names, time)]] = False
    if result.events:
        result.bodies = result.bodies.select(kept)
        result.events.sort(key=lambda event: (event.time, event.mass))
    return result
