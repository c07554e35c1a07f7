"""The report of one run."""

from pathlib import Path

import numpy as np
import tomli_w

from oligarch.state import summary
from oligarch.state.hashing import state_hash
from oligarch.state.reading import Run
from oligarch.state.units import Quantity
from oligarch.tools.report import body_figures, disk_figures
from oligarch.tools.report.digest import TRACK_LIMIT, Digest, digest
from oligarch.tools.report.page import ROW_LIMIT, Page
from oligarch.tools.report.plotting import time_label
from oligarch.tools.report.sources import add_citations

_PLANET_COLUMNS = (
    "Name",
    "Mass (M\u2295)",
    "Core (M\u2295)",
    "a (AU)",
    "e",
    "i (\u00b0)",
    "Radius (km)",
    "Luminosity (L\u2609)",
)
_EVENT_COLUMNS = ("Time (yr)", "Event", "Body", "Absorbed", "Mass (M\u2295)", "Distance (AU)")


def write_run_page(run: Run, out: Path) -> Path:
    page = Page(run.config.get("name") or run.folder.path.resolve().name, out)
    data = digest(run)
    _overview(page, run)
    _planets(page, run, data)
    _swarm_and_gas(page, run, data)
    _events(page, run, data)
    _conservation(page, run, data)
    page.section("Config")
    page.listing(tomli_w.dumps(run.config))
    plugins = run.checkpoint.plugins.items()
    add_citations(page, [(slot, identity.name, identity.version) for slot, identity in plugins])
    return page.write()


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
    if len(planets := run.planets):
        order = -planets["mass_earth"] if len(planets) > ROW_LIMIT else planets["a_au"]
        page.table(_PLANET_COLUMNS, planets[np.argsort(order)].tolist(), "`oligarch export --table planets`")
    else:
        page.text(f"There are no planets at {time_label(run.time)}.")
    most = data.history["planets"].max()
    if most or data.history["swarm_mass_earth"].any():
        followed = (
            f" Only the heaviest {TRACK_LIMIT} of each snapshot are drawn." if most > TRACK_LIMIT else ""
        )
        page.figure(
            "growth",
            body_figures.growth(data),
            "Growth tracks and orbits. The heaviest survivors are in colour, with any core dashed and the "
            f"range from pericentre to apocentre shaded; other planets are grey.{followed}",
        )
    if any(len(state.bodies) for state in data.epochs):
        page.figure(
            "system",
            body_figures.system(data),
            "Mass and eccentricity against semimajor axis, over time. Colours are as in the growth tracks; "
            "small dark dots are tracers and swarm particles. Unbound bodies are left out.",
        )
    if most:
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
        (label, summary.errors(run.state)[key], float(np.fmax.reduce(data.history[f"{key}_error"])))
        for key, label in body_figures.ERRORS.items()
    ]
    page.table(("Quantity", "Latest relative error", "Largest"), rows)
    if any(np.isfinite(largest) for _, _, largest in rows):
        page.figure(
            "errors",
            body_figures.errors(data),
            "Relative errors of the conserved quantities, net of the ledgers. Zero is drawn at 1e-17.",
        )
