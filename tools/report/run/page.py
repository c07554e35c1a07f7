"""The report of one run."""

from pathlib import Path

import numpy as np
import tomli_w

from oligarch.state import run_folder
from oligarch.state.run_folder import state_hash
from oligarch.state.tables import Run, Table
from oligarch.state.units import Quantity
from oligarch.tools.report.ensemble.members import read_member
from oligarch.tools.report.ensemble.page import add_population
from oligarch.tools.report.page import ROW_LIMIT, Page
from oligarch.tools.report.plotting import time_label
from oligarch.tools.report.run import body_figures, disk_figures, dust_figures, track_figures
from oligarch.tools.report.run.digest import TRACK_LIMIT, Digest, digest
from oligarch.tools.report.sources import add_citations

_PLANET_COLUMNS = {
    "name": "Name",
    "mass_earth": "Mass (M\u2295)",
    "core_mass_earth": "Core (M\u2295)",
    "a_au": "a (AU)",
    "e": "e",
    "inc_deg": "i (\u00b0)",
    "radius_km": "Radius (km)",
    "luminosity_lsun": "Luminosity (L\u2609)",
}
_COMPOSITION_COLUMNS = {"water_fraction": "Water in solids", "iron_fraction": "Iron in solids"}
_EVENT_COLUMNS = ("Time (yr)", "Event", "Body", "Absorbed", "Mass (M\u2295)", "Distance (AU)")


def write_run_page(run: Run, file: Path, observed: Table | None) -> None:
    page = Page(run.config.get("name") or run.folder.path.resolve().name, file, figures_beside=True)
    data = digest(run)
    page.warnings(list(run.state.warnings.values()))
    _overview(page, run)
    if _has_maps(data):
        page.figure(
            "formation",
            dust_figures.formation(data, run.planetesimals),
            "From dust to planets. Left: the dust, with the orbits of the heaviest survivors. Middle: the "
            "rate at which it became planetesimals. Right: the planets' tracks.",
        )
    _planets(page, run, data)
    _tracks(page, run, data, observed)
    _dust(page, run, data)
    _swarm_and_gas(page, run, data)
    _events(page, run, data)
    _conservation(page, run, data)
    page.section("Config")
    page.listing(tomli_w.dumps(run.config))
    plugins = run.checkpoint.plugins.items()
    add_citations(page, [(slot, identity.name, identity.version) for slot, identity in plugins])
    page.write()


def _overview(page: Page, run: Run) -> None:
    status, checkpoint = run.folder.status(), run.checkpoint
    facts = {
        "State": status["state"] + (f" ({status['reason']})" if status["reason"] else ""),
        "Time": f"{time_label(run.time)} of {time_label(status['until_yr'])}",
        "Bodies": f"{len(run.state.bodies):,}, of which planets: {len(run.planets):,}",
        "Backend": checkpoint.backend + (f" ({checkpoint.device})" if checkpoint.device else ""),
        "State hash": state_hash(run.state),
    }
    if forks := status["ancestry"]:
        facts["Forked from"] = "; ".join(
            f"{fork['parent']} at {time_label(fork['time_yr'])}" for fork in forks
        )
    page.facts(facts)


def _planets(page: Page, run: Run, data: Digest) -> None:
    page.section("Planets")
    if len(planets := run.table("planets", elements="jacobi")):
        order = -planets["mass_earth"] if len(planets) > ROW_LIMIT else planets["a_au"]
        columns = _PLANET_COLUMNS | (_COMPOSITION_COLUMNS if run.state.composition else {})
        rows = planets[list(columns)][np.argsort(order)].tolist()
        page.table(list(columns.values()), rows, "`oligarch export --table planets`")
        page.text(
            "Orbits are in Jacobi elements, here and in the figures: each about the barycentre of the star "
            "and the planets inside it. A moon's is about its planet here, and its planet's in the figures."
        )
    else:
        page.text(f"There are no planets at {time_label(run.time)}.")
    max_planets = data.history["planets"].max()
    if max_planets or data.history["swarm_mass_earth"].any():
        note = (
            f" Only the heaviest {TRACK_LIMIT} of each snapshot are drawn."
            if max_planets > TRACK_LIMIT
            else ""
        )
        page.figure(
            "growth",
            body_figures.growth(data),
            "Growth tracks and orbits. The heaviest survivors are in colour, with any core dashed and the "
            f"range from pericentre to apocentre shaded; other planets are grey.{note}",
        )
    if any(len(state.bodies) for state in data.epochs):
        page.figure(
            "system",
            body_figures.system(data),
            "Mass and eccentricity against semimajor axis, over time. Colours are as in the growth tracks; "
            "small dark dots are tracers and swarm particles. Unbound bodies are left out.",
        )
    if max_planets:
        page.figure(
            "oligarchs",
            body_figures.oligarchs(data),
            "The number of oligarchs: planets with an orbit of their own, at each snapshot.",
        )
    if (data.tracks["radius_km"] > 0).any():
        page.figure(
            "structure",
            body_figures.structure(data),
            "Radius of the planets, and luminosity where they have one.",
        )


def _tracks(page: Page, run: Run, data: Digest, observed: Table | None) -> None:
    if len(data.tracks):
        page.figure(
            "tracks",
            track_figures.tracks(data),
            "Tracks in mass and semimajor axis. A dot is a survivor, and a cross a planet that was lost.",
        )
    if observed is not None:
        add_population(page, {"": [read_member(run.folder.path, "", run.time)]}, observed)
    elif run.planets["radius_km"].any():
        page.figure(
            "mass_radius",
            track_figures.mass_radius(data),
            "Radius against mass at the end. Thin lines are the paths of the heaviest planets, and dotted "
            "ones are of constant density.",
        )


def _has_maps(data: Digest) -> bool:
    return bool(data.maps) and len(data.history) > 1


def _dust(page: Page, run: Run, data: Digest) -> None:
    if not any(state.dust for state in data.epochs):
        return
    page.section("Dust")
    if _has_maps(data):
        page.figure(
            "dust_maps",
            dust_figures.maps(data),
            "Gas and dust over radius and time. Each snapshot fills the time since the one before. The lines "
            "are the heaviest survivors. White is where there is none, or where the flux is outward.",
        )
    page.figure("dust", dust_figures.profiles(data), "Surface density, Stokes number and flux of the dust.")
    if len(formed := run.planetesimals):
        page.figure(
            "planetesimals",
            dust_figures.planetesimals(formed),
            f"Where and when planetesimals formed. They total {formed['mass_earth'].sum():.3g} Earth masses.",
        )
    else:
        page.text("No planetesimals have formed from it.")


def _swarm_and_gas(page: Page, run: Run, data: Digest) -> None:
    if data.history["swarm_mass_earth"].any():
        page.section("Swarm")
        density = Quantity.parse(run.config["swarm"]["density"], "density").cgs
        page.figure(
            "swarm",
            disk_figures.swarm(data, density),
            "Size and velocity distributions of the swarm. All annuli are taken together, and eccentricity "
            "and inclination are weighted by mass.",
        )
        page.figure(
            "solids",
            disk_figures.solids(data),
            "Solids by distance from the star. Left: the swarm. Right: the swarm and the planets' cores "
            "inside each distance.",
        )
    if any(state.disk for state in data.epochs):
        page.section("Gas")
        page.figure("gas", disk_figures.gas(data), "Surface density, temperature and mass of the gas disk.")


def _events(page: Page, run: Run, data: Digest) -> None:
    page.section("Events")
    if not len(events := run.events):
        page.text("There have been no promotions, mergers, ejections or impacts.")
        return
    page.figure("events", body_figures.events(data, events), "Where and when each event happened.")
    page.table(_EVENT_COLUMNS, events.tolist(), "`oligarch export --table events`")


def _conservation(page: Page, run: Run, data: Digest) -> None:
    page.section("Conservation")
    rows = [
        (label, run_folder.errors(run.state)[key], float(np.fmax.reduce(data.history[f"{key}_error"])))
        for key, label in body_figures.ERRORS.items()
    ]
    page.table(("Quantity", "Latest relative error", "Largest"), rows)
    if any(np.isfinite(largest) for _, _, largest in rows):
        page.figure(
            "errors",
            body_figures.errors(data),
            "Relative errors of the conserved quantities, net of ledger entries. Zero is drawn at 1e-17.",
        )
