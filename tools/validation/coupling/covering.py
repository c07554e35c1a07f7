"""Pairwise testing: short runs in which every pair of plugin choices and physics switches occurs together.

Each has a core, an embryo, and a swarm of pebbles, planetesimals and seeds. Masses are scaled to the star,
and sizes and rates to the distance, so that every law acts within some hundreds of orbits.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from oligarch.engine import Simulation
from oligarch.plugins.gas_accretion.bromley_kenyon import REFERENCE_SUPPLY
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Gas
from oligarch.plugins.registry import BUILT_IN
from oligarch.state.config import Config, config_from
from oligarch.state.constants import AU, EARTHS_PER_SUN, SOLAR_MASS, SPHERE
from oligarch.state.errors import OligarchError
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies, State
from oligarch.state.run_folder import errors
from oligarch.tools.validation.check import Check, below, explained, within
from oligarch.tools.validation.coupling.covering_design import Design

ENVIRONMENTS = {"distance": ["0.3", "5", "50"], "star": ["0.1", "1", "2"]}
"""The distances from the star in AU, and the star's masses in solar masses."""

TOLERANCE, AGREEMENT = 0.02, 0.05
"""The solvers' tolerance, and the largest relative change of a result when that is halved."""
ERROR_LIMITS = {"solid_mass": 1e-10, "gas_mass": 1e-10, "energy": 1e-3, "angular_momentum": 1e-3}
"""The largest relative error of each conserved quantity."""
DEPLETED_FRACTION = 1e-3
"""If a quantity has fallen below this fraction of its initial value, a disagreement is a known failure."""
STAGE_ORBITS, MAX_STAGES = 50, 40
"""A run is lengthened by this many orbits, at most this many times, until its laws have had their effects."""

PLANETS = {"core": (10.0, 0.8), "embryo": (1.0, 1.3)}
"""The mass in Earth masses per solar mass of the star, and the semimajor axis over the case's distance."""
EMBRYO_RADIUS = 0.03
"""In Hill radii. The embryo is inflated, so that it accretes solids as quickly at 50 AU as at 0.3 AU."""
DENSITY = 1.5


@dataclass(frozen=True)
class Case:
    distance: float
    star: float
    choices: dict[str, str]
    files: Sequence[str] = ()

    def __str__(self) -> str:
        defaults = config_from({"plugins": {"files": self.files}}).model_dump(mode="json")
        changed = [
            f"{key.removeprefix('plugins.')}={value}"
            for key, value in self.choices.items()
            if str(defaults[key.partition(".")[0]].get(key.partition(".")[2])).lower() != value
        ]
        return f"{self.distance:g} AU, {self.star:g} Msun, {' '.join(changed)}"

    @property
    def period(self) -> float:
        return math.sqrt(self.distance**3 / self.star)

    def has(self, slot: str) -> bool:
        return self.choices[f"plugins.{slot}"] != "none"

    def start(self, tolerance: float) -> Simulation:
        earths, axes = np.array(list(PLANETS.values())).T
        mass = earths * self.star / EARTHS_PER_SUN
        orbits = coordinates(self.star + mass, axes * self.distance, 0.01, 0.005, [0, 2], [0, 1], [0, 3])
        radius = np.cbrt(mass * SOLAR_MASS / (SPHERE * DENSITY)) / AU
        radius[1] = EMBRYO_RADIUS * axes[1] * self.distance * math.cbrt(mass[1] / (3 * self.star))
        settings = (
            self._star_and_disk(self.choices["plugins.disk"]) | self._swarm() | self._plugin_parameters()
        )
        settings |= self.choices | {"swarm.tolerance": str(tolerance)}
        if self.choices["plugins.disk"] == "viscous":
            settings["disk.tolerance"] = str(tolerance)
        return Simulation(self._config(settings), Bodies.create(mass, *orbits, radius, list(PLANETS)))

    def _config(self, settings: dict[str, str]) -> Config:
        table = {"backend": "numba", "threads": 1, "plugins": {"files": self.files}}
        return config_from(table, [f"{key}={value}" for key, value in settings.items()])

    def _star_and_disk(self, disk: str) -> dict[str, str]:
        a, star = self.distance, self.star
        settings = {
            "star.mass": f"{star} Msun",
            "star.radius": f"{2.5 * math.sqrt(star)} Rsun",
            "star.temperature": f"{4400 * star**0.17} K",
            "nbody.dt": f"{max(self.period / 30, 0.25)} yr",
            "plugins.disk": disk,
        }
        shared = {"disk.mass": f"{0.03 * star} Msun", "disk.radius": f"{4 * a} AU", "disk.alpha": "1e-3"}
        if a < 1 and self.has("dust") and disk != "power_law":
            shared["disk.opacity"] = "1e-3 cm2/g"  # Otherwise the disk gets too hot for solid dust.
        by_model = {
            "chambers": {},
            "viscous": {
                "disk.grid_inner": f"{min(a / 10, 0.4 * star)} AU",
                "disk.grid_outer": f"{40 * a} AU",
                "disk.cells": "150",
            },
            "power_law": {
                "disk.inner": f"{a / 10} AU",
                "disk.lifetime": f"{1000 * self.period} yr",
                # No thicker than h = 0.05, or the solids would drift away before they had done anything.
                "disk.temperature": f"{min(280, 645 * star / math.sqrt(a))} K",
            },
        }
        return settings | shared | by_model[disk] if disk in by_model else settings

    @property
    def _gas(self) -> Gas:
        """The initial gas at the case's distance.

        With no disk, or a third-party one, the default disk sets the scales.
        """
        disk = self.choices["plugins.disk"]
        disk = disk if disk in BUILT_IN["disk"] else "chambers"
        physics = Physics(self._config(self._star_and_disk(disk)))
        physics.start()
        return physics.gas(0.0, np.array([self.distance * AU]))

    def _swarm(self) -> dict[str, str]:
        gas, sizes = self._gas, np.geomspace(1e-5, 1e6, 1000)
        pebble = float(np.interp(0.05, gas.stokes(sizes, DENSITY), sizes))
        solids, seed = 0.02 * gas.surface_density.item(), 1e25 * self.star
        seed_radius = math.cbrt(seed / (SPHERE * DENSITY))
        planetesimal = min(3e3 * solids, seed_radius / 4)
        if not self.has("disk"):  # With no gas drag, pebbles would collide many times an orbit.
            pebble = planetesimal / 4
        return {
            "swarm.annuli": "6",
            "swarm.inner": f"{0.6 * self.distance} AU",
            "swarm.outer": f"{1.6 * self.distance} AU",
            "swarm.bin_spacing": "4",
            "swarm.min_radius": f"{pebble / 10} cm",
            "swarm.promotion_mass": f"{300 * seed} g",
            "swarm.solids": "power_law",
            "swarm.surface_density": f"{solids * self.distance} g/cm2",
            "swarm.surface_density_slope": "1",
            "swarm.sizes": "table",
            "swarm.table": f"[['{pebble} cm', 0.25], ['{planetesimal} cm', 0.75]]",
            # The stirring that 32 tracers measure scatters by 5% from one draw to the next.
            "swarm.feedback_tracers": "256" if self.choices["swarm.stirring"] == "true" else "8",
            "swarm.seed_radius": f"{seed_radius} cm",
            "swarm.eccentricity": "0.02",
            "swarm.inclination": "0.01",
        }

    def _plugin_parameters(self) -> dict[str, str]:
        """The free parameters of the chosen built-in laws. Any other plugin keeps its defaults."""
        gas, star, time = self._gas, self.star, 500 * self.period
        supply = (gas.surface_density * gas.omega**2 / gas.sound_speed).item() / REFERENCE_SUPPLY
        core, peak = {"gas_accretion.core_mass": f"{8 * star} Mearth"}, 0.1 * star
        rock = {"fragmentation.material": "basalt_fast"} if self.distance < 1 else {}
        # Far beyond 9 AU per solar mass, the wind clears a hole, and then takes more than its nominal rate.
        wind = 0.003 * star / time * min(1.0, 9 * star / self.distance) ** 0.25
        # Enough pebbles, of St = 0.1 or more, to pass the threshold of either law of planetesimal formation.
        dust = {
            "dust.inner": f"{0.55 * self.distance} AU",
            "dust.outer": f"{2.5 * self.distance} AU",
            "dust.cells": "60",
            "dust.dust_to_gas": "0.1" if self.has("planetesimal_formation") else "0.01",
        }
        fragmentation_speed = f"{0.04 * gas.isothermal_sound_speed.item()} cm/s"
        parameters = {
            ("dust", "two_population"): dust
            | {
                "dust.fragmentation_speed": fragmentation_speed,
                "dust.dry_fragmentation_speed": fragmentation_speed,
            },
            ("dust", "pebble_front"): dust | {"dust.dust_efficiency": "0.5"},
            ("fragmentation", "kenyon_bromley"): rock,
            ("fragmentation", "kobayashi_tanaka"): rock,
            ("fragmentation", "leinhardt_stewart"): rock,
            ("wind", "alexander"): {"wind.rate": f"{wind} Msun/yr"},
            ("wind", "owen"): {"wind.efficiency": f"{wind / 3e-9}"},
            ("wind", "picogna"): {"wind.efficiency": f"{wind / 5e-9}"},
            ("atmosphere", "inaba_ikoma"): {"atmosphere.min_mass": f"{3e25 * star} g"},
            ("gas_accretion", "veras_armitage"): core,
            ("gas_accretion", "contraction"): core | {"gas_accretion.opacity": "1e-12 cm2/g"},
            ("gas_accretion", "bromley_kenyon"): core
            | {
                "gas_accretion.peak_mass": f"{peak} Mjup",
                "gas_accretion.rate": f"{peak / (time * supply)} Mjup/yr",
            },
            ("migration", "prescribed"): {
                "migration.a_time": f"{10 * time} yr",
                "migration.e_time": f"{time} yr",
                "migration.i_time": f"{time} yr",
            },
        }
        chosen = [
            overrides
            for (slot, name), overrides in parameters.items()
            if self.choices[f"plugins.{slot}"] == name
        ]
        return {key: value for overrides in chosen for key, value in overrides.items()}


def cases(everywhere: bool, files: Sequence[str] = ()) -> list[Case]:
    """Cases that cover every pair of choices.

    If `everywhere`, each pair occurs at all nine combinations of distance and stellar mass. Otherwise those
    two are paired like any other choice.
    """
    if everywhere:
        environments, rows = itertools.product(*ENVIRONMENTS.values()), Design(files).rows()
        return [
            Case(float(distance), float(star), row, files) for distance, star in environments for row in rows
        ]
    rows = Design(files, ENVIRONMENTS).rows()
    return [Case(float(row.pop("distance")), float(row.pop("star")), row, files) for row in rows]


def outcome(state: State) -> dict[str, float]:
    """The quantities that are compared. The planets' e and i are left out, since they get random kicks."""
    swarm, bodies = state.swarm, state.bodies
    assert swarm is not None
    axes = orbit_shape(bodies, state.star_mass).a
    values = {"disk's mass": state.disk.budget.disk if state.disk else 0.0}
    for name in PLANETS:
        row = bodies.name == name
        columns = {
            "mass": bodies.mass,
            "solids": bodies.core_mass,
            "radius": bodies.radius,
            "semimajor axis": axes,
        }
        values |= {f"{name}'s {what}": float(column[row].sum()) for what, column in columns.items()}
    return values | {
        "dust's mass, with what has drifted off": float(
            state.dust.mass.sum() + state.ledger.solids_drifted_off
        )
        if state.dust
        else 0.0,
        "swarm's mass": float(swarm.mass.sum()),
        "swarm's e": math.sqrt(np.average(swarm.ecc2, weights=swarm.mass)),
        "swarm's i": math.sqrt(np.average(swarm.inc2, weights=swarm.mass)),
    }


def effects_of(case: Case, first: State, last: State) -> dict[str, float]:
    """The changes that the laws of `case` should make, each divided by the least that counts as an effect."""
    before, after = outcome(first), outcome(last)
    change = {key: abs(after[key] / value - 1) for key, value in before.items() if value}
    assert first.swarm and last.swarm
    effects = {"the planets' solids": max(change[f"{name}'s solids"] for name in PLANETS) / 0.05}
    if case.choices["plugins.planet_structure"] == "composition":  # It shrinks the inflated embryo.
        effects = {"the embryo's radius": change["embryo's radius"] / 0.05}
    if case.choices["swarm.collisions"] == "true":
        new_mass = last.swarm.mass[:, ~first.swarm.mass.any(axis=0)].sum() + last.ledger.solids_below_grid
        effects["the swarm's sizes"] = new_mass / last.swarm.mass.sum() / 0.02
    if case.choices["swarm.stirring"] == "true":
        effects["the swarm's e or i"] = max(change["swarm's e"], change["swarm's i"]) / 0.1
    if case.has("migration"):
        effects["migration"] = change["core's semimajor axis"] / 0.02
    if first.dust and last.dust:
        effects["the dust"] = (1 - last.dust.mass.sum() / first.dust.mass.sum()) / 0.1
        if case.has("planetesimal_formation"):
            effects["new planetesimals"] = last.dust.formed.sum() / first.swarm.mass.sum() / 0.05
    if last.disk:
        if case.has("wind"):
            effects["the wind"] = last.disk.budget.wind / last.disk.budget.initial / 0.01
        if case.has("gas_accretion"):
            effects["gas accretion"] = last.ledger.gas_accreted / (before["core's mass"] * SOLAR_MASS) / 0.3
    return effects


def checks_of_case(case: Case) -> Iterator[Check]:
    """Check a run's weakest effect, worst conservation error, and convergence at half the tolerance."""
    try:
        simulation = case.start(TOLERANCE)
        first, largest_effects = simulation.state_at(0.0), dict[str, float]()
        for stage in range(1, MAX_STAGES + 1):
            last = simulation.advance(stage * STAGE_ORBITS * case.period)
            largest_effects = {
                name: max(size, largest_effects.get(name, 0.0))
                for name, size in effects_of(case, first, last).items()
            }
            effect, weakest = min((size, name) for name, size in largest_effects.items())
            if effect >= 1:
                break
        halved = case.start(TOLERANCE / 2).advance(last.time)
    except OligarchError as error:
        yield Check(f"{case}: {error}", 1.0, 0.0, False, "runs")
        return
    name = f"{case}: weakest effect after {stage * STAGE_ORBITS} orbits, on {weakest}"
    yield Check(name, 1.0, float(effect), bool(effect >= 1), "at least 1")
    conservation_errors = [
        (errors(state)[key] or 0.0, key) for state in (last, halved) for key in ERROR_LIMITS
    ]
    size, worst = max(conservation_errors, key=lambda entry: entry[0] / ERROR_LIMITS[entry[1]])
    yield below(f"{case}: worst conservation error, {worst}", size, ERROR_LIMITS[worst])
    baseline, finer = outcome(last), outcome(halved)
    differences = {key: abs(baseline[key] - finer[key]) / (abs(finer[key]) + 1e-300) for key in baseline}
    warned = any(topic.startswith("feedback") for topic in last.warnings)
    excused = {"swarm's e", "swarm's i"} if warned else set()
    excused |= {
        key
        for key, value in outcome(first).items()
        if max(baseline[key], finer[key]) < DEPLETED_FRACTION * value
    }
    worst = max(
        differences, key=lambda key: (differences[key] > AGREEMENT and key not in excused, differences[key])
    )
    check = within(
        f"{case}: against half the tolerance, the {worst}", finer[worst], baseline[worst], AGREEMENT
    )
    yield explained(check) if worst in excused else check


def checks(full: bool) -> Iterator[Check]:
    for case in cases(everywhere=full):
        yield from checks_of_case(case)
