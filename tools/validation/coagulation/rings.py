"""The swarm's stirring and accretion rates, against direct N-body integrations of the same rings."""

import math
from collections.abc import Iterator

import numpy as np

from oligarch.engine import Simulation
from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody import Integrator, Steps, advance
from oligarch.state.config import NBodySettings, load_config
from oligarch.state.constants import AU, SOLAR_MASS, SPHERE
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies, Floats
from oligarch.tools.validation.check import Check, within
from oligarch.tools.validation.coagulation.box import Box


def _ring(mass: Floats, half_width: float, e: float, i: float, seed: int, centre: float = 1.0) -> Bodies:
    """Point masses (g) spread evenly in a ring, with Rayleigh distributions of exactly these RMS values."""
    random, count = np.random.default_rng(seed), len(mass)
    a = centre + half_width * (2 * (random.permutation(count) + 0.5) / count - 1)
    ecc, inc = (
        rms * np.sqrt(x / x.mean())
        for rms, x in zip((e, i), random.exponential(size=(2, count)), strict=True)
    )
    angles = random.uniform(0, 2 * np.pi, (3, count))
    return Bodies.create(mass / SOLAR_MASS, *coordinates(1 + mass / SOLAR_MASS, a, ecc, inc, *angles))


def _integrated(bodies: Bodies, years: float, dt: float = 0.02) -> Bodies:
    steps, backend = round(years / dt), choose_backend("auto", 0)
    return advance(bodies, 1.0, Steps(0.0, dt, steps), Integrator(NBodySettings(), 0.005, backend)).bodies


def _ring_box(half_width: float, annuli: int, e: float, i: float, **swarm: object) -> Box:
    grid = {"inner": f"{1 - half_width} AU", "outer": f"{1 + half_width} AU", "annuli": annuli}
    sizes = {"min_radius": "1 km", "sizes": "single", "eccentricity": e, "inclination": i}
    return Box(grid | sizes | swarm, plugins={"fragmentation": "perfect_merging"}, threads=1)


def stirring(runs: int = 8) -> Iterator[Check]:
    """200 bodies of 1e24 g and 50 of 4e24 g within 0.014 AU of 1 AU, for 300 yr."""
    kinds, half_width, e, i, years = {"light": (200, 1e24), "heavy": (50, 4e24)}, 0.014, 2e-3, 1e-3, 300.0
    box = _ring_box(half_width, 1, e, i, collisions=False)
    box.fill(*((0, count, mass) for count, mass in kinds.values()))
    box.advance(years)
    mass = np.concatenate([np.full(count, body_mass) for count, body_mass in kinds.values()])
    shapes = [
        orbit_shape(_integrated(_ring(mass, half_width, e, i, seed), years), 1.0) for seed in range(runs)
    ]
    for (kind, (_, body_mass)), bin in zip(kinds.items(), np.flatnonzero(box.swarm.number[0]), strict=True):
        direct_e = math.sqrt(np.mean([shape.e[mass == body_mass] ** 2 for shape in shapes]))
        direct_i = math.sqrt(np.mean([shape.inclination[mass == body_mass] ** 2 for shape in shapes]))
        yield within(
            f"stirred ring against N-body, e of {kind} bodies", direct_e, box.swarm.ecc2[0, bin] ** 0.5, 0.10
        )
        yield within(
            f"stirred ring against N-body, i of {kind} bodies", direct_i, box.swarm.inc2[0, bin] ** 0.5, 0.15
        )


def plutos() -> Iterator[Check]:
    """The innermost thousand bodies of the `plutos` preset, whose paper quotes e = 0.001 at 50-100 yr."""
    inner, outer = 3.0, 3.15
    simulation = Simulation(load_config("plutos", [f"swarm.outer={outer} AU", "swarm.annuli=2"]))
    start, settings = simulation.state.swarm, simulation.config.swarm
    assert start is not None
    mass = np.full(round(start.number.sum()), start.mass.sum() / start.number.sum())
    half_width, before = 0.5 * (outer - inner), 0.0
    bodies = _ring(mass, half_width, settings.eccentricity, settings.inclination, 0, inner + half_width)
    for years in (100.0, 1000.0):
        bodies, before = _integrated(bodies, years - before, dt=0.1), years
        swarm = simulation.advance(years).swarm
        assert swarm is not None
        direct = math.sqrt(np.mean(orbit_shape(bodies, 1.0).e ** 2))
        statistical = math.sqrt(np.average(swarm.ecc2, weights=swarm.mass))
        yield within(f"plutos against N-body, e after {years:g} yr", direct, statistical, 0.10)


def growth(tracers: int = 20_000) -> Check:
    """Accretion by a body of 2e26 g from a ring at four times its Hill eccentricity.

    The body's radius is inflated, so that there are many collisions.
    """
    mass, density, half_width, e, i, years, annuli = 2e26, 0.05, 0.05, 0.013, 0.0065, 500.0, 21
    body = Bodies.create(
        mass / SOLAR_MASS, *coordinates(1.0, 1.0), np.cbrt(mass / (SPHERE * density)) / AU, ["body"]
    )
    direct = tracers + 1 - len(_integrated(body.joined(_ring(np.zeros(tracers), half_width, e, i, 0)), years))

    # The small bodies are so many that counting noise vanishes, and so light that they do not interact.
    box = _ring_box(half_width, annuli, e, i, density=f"{density} g/cm3", min_radius="1 m")
    body_mass, n_bodies = 1e7, 1e6
    box.fill((annuli // 2, 1, mass), *((annulus, n_bodies / annuli, body_mass) for annulus in range(annuli)))
    bin = np.flatnonzero(box.swarm.number[annuli // 2])[-1]
    box.swarm.ecc2[:, bin] = box.swarm.inc2[:, bin] = 1e-12
    while box.swarm.time < years:
        box.step(min(box.swarm.time + 10, years))
    accreted = 1 - box.swarm.mass[:, :bin].sum() / (n_bodies * body_mass)
    return within(
        "fraction of a ring that one body accretes, against tracers", direct / tracers, accreted, 0.40
    )


def checks() -> Iterator[Check]:
    yield from stirring()
    yield from plutos()
    yield growth()
