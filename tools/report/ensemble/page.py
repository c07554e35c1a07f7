"""The report of an ensemble."""

from collections import Counter
from pathlib import Path

import numpy as np
import tomli_w

from oligarch.state.tables import Table
from oligarch.tools.report.classes import CLASSES
from oligarch.tools.report.ensemble import grid_figures, population_figures
from oligarch.tools.report.ensemble.members import Cell, Member, cells_of, distribution_text, read_members
from oligarch.tools.report.ensemble.population_figures import MIN_MASS, Samples
from oligarch.tools.report.page import Page
from oligarch.tools.report.plotting import COLOURS, time_label
from oligarch.tools.report.sources import add_citations

_MIN_COLUMNS = 9
"""Systems of 0 to 8 planets, as in Table 1 of Bromley & Kenyon (2011)."""

_WARNING_LIMIT = 10


def write_ensemble_page(folder: Path, file: Path, at: float | None, observed: Table | None) -> None:
    members = read_members(folder, at)
    cells = cells_of(members, same_time=at is not None)
    page = Page(folder.resolve().name, file, figures_beside=True)
    page.warnings([*left_out(members), *member_warnings(members)])
    _overview(page, members, at)
    if cells:
        if len(cells) <= len(COLOURS):
            samples = {grid_figures.label_of(cell): cell.members for cell in cells}
        else:
            samples = {f"all {len(cells)} settings": [member for cell in cells for member in cell.members]}
        add_population(page, samples, observed)
        _distributions(page, cells)
        _frequencies(page, cells)
        _outcomes(page, cells)
    _members(page, members)
    if example := next((member for member in members if member.config), None):
        page.section("Config")
        page.text(f"Of the member {example.name}.")
        page.listing(tomli_w.dumps(example.config))
    add_citations(page, dict.fromkeys(plugin for member in members for plugin in member.plugins))
    page.write()


def left_out(members: list[Member]) -> list[str]:
    """A warning, if the statistics lack any members."""
    missing = sum(member.planets is None for member in members)
    line = (
        f"{missing:,} of {len(members):,} members have failed or have not come this far, and are left out. "
        "The statistics are biased if that depends on their planets."
    )
    return [line] if 0 < missing < len(members) else []


def member_warnings(members: list[Member]) -> list[str]:
    lines = [f"{member.name}: {line}" for member in members for line in member.warnings]
    more = [f"And {len(lines) - _WARNING_LIMIT} more; `oligarch status` of a member lists its own."]
    return lines[:_WARNING_LIMIT] + more * (len(lines) > _WARNING_LIMIT)


def _overview(page: Page, members: list[Member], at: float | None) -> None:
    counted = [member for member in members if member.planets is not None]
    states = Counter(member.state for member in members)
    facts = {
        "Members": f"{len(members)}: " + ", ".join(f"{count} {state}" for state, count in states.items())
    }
    if counted:
        first, last = (time_label(pick(member.time for member in counted)) for pick in (min, max))
        facts["In the statistics"] = f"{len(counted)}, at {first}" + (f" to {last}" if last != first else "")
    page.facts(
        facts
        | {
            key: distribution_text(distribution)
            for member in members
            for key, distribution in member.distributions.items()
        }
    )
    if not counted:
        page.text("No member has started yet." if at is None else f"No member has reached {time_label(at)}.")
    elif at is None and "finished" not in states:
        page.text(
            "No member has finished, so each is shown as far as it has come. These are not outcomes yet."
        )


def add_population(page: Page, samples: Samples, observed: Table | None = None) -> None:
    """Add the standard figures of population synthesis."""
    members = [member for sample in samples.values() for member in sample]
    page.section("Population" if len(members) > len(samples) else "The system" + "s" * (len(samples) > 1))
    if observed is not None:
        page.warnings([_observed_caveat(observed)])
    if observed is not None or any(len(member.system) for member in members):
        page.figure(
            "mass_distance",
            population_figures.mass_distance(samples, observed),
            "Mass against semimajor axis. Orbits are in Jacobi elements, and unbound bodies are left out.",
        )
    if any(member.system["radius_km"].any() for member in members):
        page.figure(
            "mass_radius",
            population_figures.mass_radius(samples, observed),
            "Radius against mass. The dotted lines are of constant density. Simulated planets have the "
            "radius of their age, at which an envelope may still be far from its final size.",
        )
    if observed is not None or any((member.system["mass_earth"] >= MIN_MASS).any() for member in members):
        page.figure(
            "architecture",
            population_figures.architecture(samples, observed),
            f"Multiplicity, period ratios and eccentricities. Simulated planets count from {MIN_MASS:g} "
            "Earth mass. The dotted lines are the 4:3, 3:2, 2:1 and 3:1 resonances.",
        )
    if keys := list(dict.fromkeys(key for member in members for key in member.drawn)):
        page.figure(
            "giants",
            population_figures.frequencies(samples, keys),
            "The frequency of giants against each drawn value. The bins hold equal numbers of systems, over "
            "the range of the horizontal bar. The vertical bar is Wilson's 68% interval.",
        )


def _observed_caveat(observed: Table) -> str:
    """A warning about the biases of the observed sample."""
    mass, radius, a, e = (np.isfinite(observed[name]) for name in ("mass_earth", "radius_km", "a_au", "e"))
    minimum_mass = observed["is_minimum_mass"]
    return (
        "No detection bias is applied: the grey planets are those that surveys could find, about stars of "
        "every mass and age, and the simulated ones are all there are. "
        f"Of the {len(observed):,} observed planets, {(mass & a).sum():,} have a mass and an orbit "
        f"({(mass & a & minimum_mass).sum():,} of them only M sin i), "
        f"{(mass & ~minimum_mass & radius).sum():,} a true "
        f"mass and a radius, and {e.sum():,} an eccentricity. Upper and lower limits, the archive's "
        "estimates and assumed circular orbits are left out. Every observed planet counts in its system, "
        "whatever its mass."
    )


def _distributions(page: Page, cells: list[Cell]) -> None:
    page.section("Distributions")
    if not any(len(cell.planets) for cell in cells):
        page.text("There are no planets.")
        return
    page.figure(
        "masses",
        grid_figures.masses(cells),
        "Cumulative distributions of planet mass. Each line pools the bound planets of all seeds.",
    )
    if any(cell.top_class for cell in cells):
        page.figure(
            "semimajor_axes",
            grid_figures.semimajor_axes(cells),
            "Cumulative distributions of semimajor axis. Jupiters are above 1 Jupiter mass, Saturns from 15 "
            "Earth masses to that, and super-Earths from 1 to 15 Earth masses.",
        )


def _frequencies(page: Page, cells: list[Cell]) -> None:
    page.section("Multi-planet systems")
    page.text(
        "The fraction of systems with 0, 1, 2, \u2026 planets of the heaviest class that formed with those "
        "settings, as in Table 1 of Bromley & Kenyon (2011)."
    )
    kinds = [cell.top_class or CLASSES[0] for cell in cells]
    width = max(len(cell.frequencies(kind, _MIN_COLUMNS)) for cell, kind in zip(cells, kinds, strict=True))
    rows = [
        [
            *(str(value) for value in cell.settings.values()),
            len(cell.systems),
            kind.name,
            *(f"{fraction:.2f}" for fraction in cell.frequencies(kind, width)),
        ]
        for cell, kind in zip(cells, kinds, strict=True)
    ]
    page.table([*cells[0].settings, "Systems", "Class", *map(str, range(width))], rows)


def _outcomes(page: Page, cells: list[Cell]) -> None:
    if mapped := [cell for cell in cells if cell.mass and cell.alpha]:
        page.section("Outcomes")
        page.figure(
            "outcomes",
            grid_figures.outcomes(mapped),
            "Outcomes by disk mass and viscosity. Colour is the class of the heaviest planet of any seed. "
            "A cell gives the median over seeds of the heaviest body, and how many runs made that class.",
        )


def _members(page: Page, members: list[Member]) -> None:
    page.section("Members")
    rows = [
        (
            member.name,
            member.state + (f" ({member.note})" if member.note else ""),
            member.time,
            *((None, None) if member.planets is None else (len(member.planets), member.heaviest)),
        )
        for member in members
    ]
    header = ("Member", "State", "Time (yr)", "Bound planets", "Heaviest body (M\u2295)")
    page.table(header, rows, "`oligarch status`")
