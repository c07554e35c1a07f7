"""Conversion to and from a `rebound.Simulation`. REBOUND is optional, and no run uses it."""

import math
from typing import Any

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.constants import G_ORBITAL
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies


def to_rebound(bodies: Bodies, star_mass: float = 1.0, time: float = 0.0) -> Any:
    """A `rebound.Simulation` in AU, years and solar masses, about its centre of mass.

    The star comes first, then planets, particles and tracers; the last two are REBOUND's test particles.
    """
    try:
        import rebound
    except ImportError as error:
        raise OligarchError("this needs REBOUND: pip install rebound") from error
    simulation = rebound.Simulation()
    simulation.G, simulation.t = G_ORBITAL, time
    simulation.add(m=star_mass)
    for row in np.argsort(bodies.kind, kind="stable"):
        (x, y, z), (vx, vy, vz) = bodies.position[row], bodies.velocity[row]
        simulation.add(m=bodies.mass[row], r=bodies.radius[row], x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
        if hasattr(rebound.Particle, "name"):
            simulation.particles[-1].name = str(bodies.name[row])
    if (bodies.kind != PLANET).any():
        simulation.N_active = 1 + int((bodies.kind == PLANET).sum())
        simulation.testparticle_type = int((bodies.kind == PARTICLE).any())
    simulation.move_to_com()
    return simulation


def from_rebound(simulation: Any) -> tuple[Bodies, float]:
    """The bodies of a `rebound.Simulation` about its first particle, and that particle's mass.

    Its `units` are used if it has any. If not, lengths are taken as AU and masses as solar, and the unit of
    time follows from its G.
    """
    copy = in_solar_units(simulation)
    count = getattr(copy, "N_real", copy.N)  # Before version 5, N counts the variational particles too.
    star, *particles = copy.particles[:count]
    position = np.array([particle.xyz for particle in particles]).reshape(-1, 3) - star.xyz
    velocity = np.array([particle.vxyz for particle in particles]).reshape(-1, 3) - star.vxyz
    mass = np.array([particle.m for particle in particles], dtype=np.float64)
    active = np.arange(1, count) < (copy.N_active if 0 <= copy.N_active <= count else count)
    if not copy.testparticle_type:  # Test particles of this type exert no gravity, whatever their mass.
        mass[~active] = 0.0

    def place(row: int) -> str:
        return f"REBOUND particle {row + 1}"

    names = [getattr(particle, "name", None) or f"body{row}" for row, particle in enumerate(particles, 1)]
    bodies = Bodies.create(
        mass,
        position,
        velocity * math.sqrt(G_ORBITAL / copy.G),
        [particle.r for particle in particles],
        checks.checked_names(names, place),
        np.where(mass == 0, TRACER, np.where(active, PLANET, PARTICLE)),
    )
    return checks.checked(bodies, place), float(star.m)


def in_solar_units(simulation: Any) -> Any:
    """A synchronised copy, in AU, years and solar masses if it has units."""
    copy = simulation.copy()
    if copy.N < 1 or not copy.particles[0].m > 0:
        raise InputError("the first particle of the REBOUND simulation must be the star, with a mass")
    synchronize = getattr(copy, "synchronize", None) or copy.integrator_synchronize  # Renamed during 4.4.
    synchronize()
    if all(copy.units.values()):
        from rebound.units import lengths_SI

        length = lengths_SI[copy.units["length"]] / lengths_SI["au"]
        radii = [particle.r * length for particle in copy.particles]
        copy.convert_particle_units("AU", "yr", "Msun")
        for particle, radius in zip(copy.particles, radii, strict=True):  # Version 4.3 does not convert them.
            particle.r = radius
    return copy
