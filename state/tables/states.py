"""States as tables: NumPy structured arrays whose column names carry their units."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oligarch.state import constants as c
from oligarch.state import run_folder
from oligarch.state.bodies_io.checks import KIND_NAMES
from oligarch.state.frames import Frame
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import EPOCHS, PARTICLE, PLANET, Bodies, Floats, State
from oligarch.state.units import factor

Table = NDArray[np.void]

_AU_PER_KM = factor("km", "AU")


def as_table(columns: Mapping[str, ArrayLike]) -> Table:
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    table = np.empty(
        len(next(iter(arrays.values()))), [(name, array.dtype) for name, array in arrays.items()]
    )
    for name, array in arrays.items():
        table[name] = array
    return table


def stacked(tables: Iterable[Table]) -> Table:
    """The rows of one or more tables, with the columns of the first and room for the longest text."""
    parts = list(tables)
    return as_table({name: np.concatenate([part[name] for part in parts]) for name in columns_of(parts[0])})


def columns_of(table: Table) -> tuple[str, ...]:
    return table.dtype.names or ()


def timed(table: Table, time: float) -> Table:
    """`table` with `time_yr` as its first column."""
    return as_table({"time_yr": np.full(len(table), time)} | {key: table[key] for key in columns_of(table)})


def _elements(bodies: Bodies, star_mass: float, frame: Frame) -> dict[str, Floats]:
    shape = orbit_shape(bodies, star_mass, frame)
    return {"a_au": shape.a, "e": shape.e, "inc_deg": np.degrees(shape.inclination)}


def bodies(state: State, with_kind: bool | None = None, frame: Frame | None = None) -> Table:
    """Every body, as `--bodies` reads it. By default `kind` is added only if swarm particles need it."""
    rows = state.bodies
    columns: dict[str, ArrayLike] = {"name": rows.name, "mass_msun": rows.mass, "radius_km": _km(rows.radius)}
    columns |= {f"{axis}_au": rows.position[:, index] for index, axis in enumerate("xyz")}
    columns |= {f"v{axis}_au_yr": rows.velocity[:, index] for index, axis in enumerate("xyz")}
    if (rows.kind == PARTICLE).any() if with_kind is None else with_kind:
        columns["kind"] = np.array(KIND_NAMES)[rows.kind]
    return as_table({**columns, **(_elements(rows, state.star_mass, frame) if frame else {})})


def planets(state: State, frame: Frame = "heliocentric") -> Table:
    rows = state.bodies.select(state.bodies.kind == PLANET)
    return as_table(
        {
            "name": rows.name,
            "mass_earth": rows.mass * c.EARTHS_PER_SUN,
            "core_mass_earth": rows.core_mass * c.EARTHS_PER_SUN,
            **_elements(rows, state.star_mass, frame),
            "radius_km": _km(rows.radius),
            "luminosity_lsun": rows.luminosity,
            **run_folder.composition_fractions(state),
        }
    )


def events(state: State) -> Table:
    """Everything that has happened up to `state`."""

    def column(field: str, kind: type) -> NDArray[np.generic]:
        return np.array([getattr(event, field) for event in state.events], dtype=kind)

    return as_table(
        {
            "time_yr": column("time", float),
            "kind": column("kind", str),
            "body": column("body", str),
            "other": column("other", str),
            "mass_earth": np.multiply(column("mass", float), c.EARTHS_PER_SUN),
            "distance_au": column("distance", float),
        }
    )


def history(state: State) -> Table:
    """One row of totals. An error that does not apply is NaN."""
    is_planet = state.bodies.kind == PLANET
    row = {
        "time_yr": float(state.time),
        "bodies": len(state.bodies),
        "planets": int(is_planet.sum()),
        "largest_mass_earth": run_folder.largest_mass(state),
        "planets_mass_earth": state.bodies.mass[is_planet].sum() * c.EARTHS_PER_SUN,
        "swarm_mass_earth": state.swarm.mass.sum() / c.EARTH_MASS if state.swarm else 0.0,
        "disk_mass_msun": state.disk.budget.disk / c.SOLAR_MASS if state.disk else 0.0,
        "star_mass_msun": float(state.star_mass),
    }
    row |= {
        f"{key}_error": np.nan if error is None else error for key, error in run_folder.errors(state).items()
    }
    return as_table({name: [value] for name, value in row.items()})


def swarm(state: State, density: float) -> Table:
    """One row for each occupied batch. `density` (g/cm3) gives the radii."""
    if grid := state.swarm:
        annulus, batch = np.nonzero(grid.number > 0)
        number, mass, ecc2, inc2 = (a[annulus, batch] for a in (grid.number, grid.mass, grid.ecc2, grid.inc2))
        inner, outer = grid.edges[annulus], grid.edges[annulus + 1]
    else:
        annulus = batch = np.zeros(0, dtype=np.intp)
        number = mass = ecc2 = inc2 = inner = outer = np.zeros(0)
    return as_table(
        {
            "annulus": annulus,
            "inner_au": inner / c.AU,
            "outer_au": outer / c.AU,
            "batch": batch,
            "number": number,
            "body_mass_g": mass / number,
            "radius_km": np.cbrt(mass / number / (c.SPHERE * density)) / c.KM,
            "total_mass_earth": mass / c.EARTH_MASS,
            "e_rms": np.sqrt(ecc2),
            "inc_rms_deg": np.degrees(np.sqrt(inc2)),
        }
    )


def disk(state: State) -> Table:
    gas, nothing = state.disk, np.zeros(0)
    return as_table(
        {
            "radius_au": gas.radius / c.AU if gas else nothing,
            "surface_density_g_cm2": gas.surface_density if gas else nothing,
            "temperature_k": gas.temperature if gas else nothing,
        }
    )


def dust(state: State) -> Table:
    """One row for each cell. The flux is that through its inner edge, and positive towards the star."""
    cells, nothing = state.dust, np.zeros(0)
    return as_table(
        {
            "radius_au": cells.radius / c.AU if cells else nothing,
            "surface_density_g_cm2": cells.mass / cells.area + cells.passing if cells else nothing,
            "stokes": cells.stokes if cells else nothing,
            "flux_mearth_myr": cells.flux * (1e6 * c.YEAR / c.EARTH_MASS) if cells else nothing,
        }
    )


def planetesimals(state: State) -> Table:
    """Where and when dust has become planetesimals: one row for each cell and epoch that made any."""
    formed, edges = (state.dust.formed, state.dust.edges) if state.dust else (np.zeros((0, 0)), np.zeros(0))
    epoch, cell = np.nonzero(formed)
    return as_table(
        {
            "start_yr": EPOCHS[epoch],
            "end_yr": np.minimum(EPOCHS[epoch + 1], state.time),
            "inner_au": edges[cell] / c.AU,
            "outer_au": edges[cell + 1] / c.AU,
            "mass_earth": formed[epoch, cell] / c.EARTH_MASS,
        }
    )


def _km(radius: Floats) -> Floats:
    """Radii in km, rounded so that reading them back gives the same AU, and a typed 69911 stays 69911."""
    distinct, rows = np.unique(radius, return_inverse=True)
    km = distinct / _AU_PER_KM
    short = np.array([float(f"{value:.14g}") for value in km])
    for better in (np.nextafter(km, 0), np.nextafter(km, np.inf), km, short):
        km = np.where(better * _AU_PER_KM == distinct, better, km)
    return km[rows]
