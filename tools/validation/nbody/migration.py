"""Migration of planets in disks of planetesimals, and in the gravity of a dispersing gas disk."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oligarch.engine.gas.gravity import DiskGravity, power_law_field
from oligarch.engine.nbody import Forces, RadialField
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_MASS
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies, Floats
from oligarch.tools.validation.check import Check, between, within
from oligarch.tools.validation.nbody.systems import EARTH, KILOMETRE, final, follow, giant_planets, ring

# Percent, from the adiabatic invariant a (M + M_eff), by slope and by outer edge or Σ(1 AU).
_Shifts = dict[tuple[float, float], tuple[float, ...]]
_FINITE_DISK_SHIFTS: _Shifts = {
    (1.0, 50): (1.96, 4.00, 8.33, 13.4),
    (1.0, 100): (0.98, 1.99, 4.02, 6.13),
    (1.5, 50): (6.30, 9.32, 13.7, 17.4),
    (1.5, 100): (4.39, 6.49, 9.47, 11.8),
}
_INFINITE_DISK_SHIFTS: _Shifts = {(1.0, 3000): (0.212, 2.12, 6.36), (1.5, 10607): (1.64, 5.19, 8.99)}


def shifts(field: RadialField, a: Floats, dt: float, integrator: str = "hybrid") -> Floats:
    """Percent change of circular orbits while a disk decays with an e-folding time of 1e4 yr."""
    central_mass = 1 - a**2 * np.interp(a, field.radius, field.acceleration) / G_ORBITAL
    bodies = Bodies.create(np.full(len(a), 1e-15), *coordinates(central_mass, a))
    # Uneven intervals: regular jumps of the field would resonate with the orbits.
    times = np.cumsum([0, *dt * np.round(np.random.default_rng(1).uniform(50, 150, 800) / dt)])
    for start, span in zip(times, np.diff(times), strict=False):
        now = replace(field, acceleration=field.acceleration * math.exp(-start / 1e4))
        bodies = final(bodies, span, dt, forces=Forces(field=now), integrator=integrator).bodies
    return 100 * (orbit_shape(bodies, 1.0).a / a - 1)


def type_zero() -> Iterator[Check]:
    """Orbits expand as the disk's mass is lost. For each disk, the one furthest from theory is shown."""

    def worst(disk: str, field: RadialField, a: list[float], expected: tuple[float, ...]) -> Check:
        measured = shifts(field, np.array(a), dt=min(a) ** 1.5 / 20)
        row = int(np.argmax(np.abs(measured / expected - 1)))
        return within(f"type 0 shift (%), {disk}, at {a[row]:g} AU", expected[row], measured[row], 0.02)

    for (slope, density), expected in _INFINITE_DISK_SHIFTS.items():
        field = power_law_field(density, slope, 0.5, 50)
        yield worst(f"n = {slope:g}, infinite disk", field, [1, 10, 30], expected)
    for (slope, outer), expected in _FINITE_DISK_SHIFTS.items():
        disk = DiskGravity(0.1, outer)
        area = 2 * math.pi * AU**2 * (outer ** (2 - slope) - 0.1 ** (2 - slope)) / (2 - slope)
        field = disk.field(0.2 * SOLAR_MASS / area * disk.radius**-slope)
        yield worst(f"n = {slope:g}, 0.2 Msun inside {outer} AU", field, [5, 10, 20, 30], expected)


def stirring() -> Iterator[Check]:
    """Two planets of 2e26 g in a ring of 800 bodies of 2e24 g, for 500 yr (Kokubo & Ida 1995).

    Near the planets their stirring outweighs the ring's own, so all three kinds of ring should agree.
    """
    mass = np.full(2, 2e26 / SOLAR_MASS)
    hill = math.cbrt(mass.sum() / 3)
    orbits = coordinates(1 + mass, [1 - 5 * hill, 1 + 5 * hill], mean_anomaly=[0, math.pi])
    planets = Bodies.create(mass, *orbits, name=["inner", "outer"])
    offset = np.linspace(-17.5, 17.5, 800)
    near = np.abs(np.abs(offset) - 5) < 2.5

    def excitation(kind: int) -> Floats:
        """(e² + i²)^½ of each ring body, in Hill units."""
        small = ring(1 + hill * offset, 0 if kind == TRACER else 2e24 / SOLAR_MASS, 0, 0.05 * hill, kind, 1)
        shape = orbit_shape(final(planets.joined(small), 500.0, 0.04).bodies, 1.0)
        return np.hypot(shape.e, shape.inclination)[2:] / hill

    def rms(values: Floats) -> float:
        return math.sqrt(np.mean(values**2))

    massive = excitation(PLANET)
    contrast = rms(massive[near]) / rms(massive[np.abs(offset) > 12])
    yield between("stirring, all massive: near the planets over the ring's edges", 2, contrast, 1.5, math.inf)
    for label, kind in (("swarm", PARTICLE), ("tracers", TRACER)):
        name = f"stirring, {label} against all massive: rms (e² + i²)^½ near the planets, Hill units"
        yield within(name, rms(massive[near]), rms(excitation(kind)[near]), 0.2)


def _axis(bodies: Bodies, name: str) -> float:
    a = orbit_shape(bodies.select(bodies.name == name), 1.0).a
    return float(a[0]) if len(a) else math.nan


def kirsh() -> Iterator[Check]:
    """A planet of 2 Earth masses in a cold disk with Σ = 1.2 g/cm² (25 AU / a) (Kirsh et al. 2009)."""
    mass, inner, outer = 2 * EARTH, 14.5, 35.5
    disk_mass = 2 * math.pi * 1.2 * 25 * (outer - inner) * AU**2 / SOLAR_MASS
    a = np.linspace(inner, outer, round(disk_mass / (mass / 600)))
    planet = Bodies.create(mass, *coordinates(1 + mass, 25.0), 8000 * KILOMETRE, name=["planet"])
    after = final(planet.joined(ring(a, mass / 600, 0.001, 0.0005, PARTICLE, seed=1)), 6e4, 2.5).bodies
    yield between("Kirsh: semimajor axis after 6e4 yr, from 25 AU", 22, _axis(after, "planet"), 21, 23)


def hahn_malhotra() -> Iterator[Check]:
    """The giant planets in 100 Earth masses of planetesimals over 10-50 AU (Hahn & Malhotra 1999)."""
    planets = giant_planets(a=[5.4, 8.7, 16.3, 23.2])
    disk = ring(np.linspace(10, 50, 1000), 0.1 * EARTH, 0.01, 0.005, PARTICLE, seed=1)
    *_, last = follow(planets.joined(disk), 3e7, 0.6, samples=200, ejection_distance="3000 AU")
    after = last.bodies
    yield between("Hahn & Malhotra: Neptune after 30 Myr, from 23.2 AU", 40, _axis(after, "Neptune"), 35, 45)
    yield between("Hahn & Malhotra: Jupiter moves a little inward", 5.2, _axis(after, "Jupiter"), 4.8, 5.35)
