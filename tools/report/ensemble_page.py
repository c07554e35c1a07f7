"""The report of an ensemble."""

from collections import Counter
from pathlib import Path

import tomli_w

from oligarch.tools.report import ensemble_figures
from oligarch.tools.report.page import Page
from oligarch.tools.report.plotting import time_label
from oligarch.tools.report.population import CLASSES, Cell, Member, cells_of, read_members
from oligarch.tools.report.sources import add_citations

_USUAL_COLUMNS = 9
"""Systems of 0 to 8 planets, as in Table 1 of the paper."""


def write_ensemble_page(folder: Path, out: Path, at: float | None) -> Path:
    members = read_members(folder, at)
    cells = cells_of(members, same_time=at is not None)
    page = Page(folder.resolve().name, out)
    _overview(page, members, at)
    if cells:
        _distributions(page, cells)
        _frequencies(page, cells)
        _outcomes(page, cells)
    _members(page, members)
    if example := next((member for member in members if member.config), None):
        page.section("Config")
        page.text(f"Of the member {example.name}.")
        page.listing(tomli_w.dumps(example.config))
    add_citations(page, dict.fromkeys(plugin for member in members for plugin in member.plugins))
    return page.write()


def _overview(page: Page, members: list[Member], at: float | None) -> None:
    counted = [member for member in members if member.planets is not None]
    states = Counter(member.state for member in members)
    facts = {
        "Members": f"{len(members)}: " + ", ".join(f"{count} {state}" for state, count in states.items())
    }
    if counted:
        first, last = (time_label(pick(member.time for member in counted)) for pick in (min, max))
        facts["In the statistics"] = f"{len(counted)}, at {first}" + (f" to {last}" if last != first else "")
    page.facts(facts)
    if not counted:
        page.text("No member has started yet." if at is None else f"No member has reached {time_label(at)}.")
    elif at is None and "finished" not in states:
        page.text(
            "No member has finished, so each is shown as far as it has come. These are not outcomes yet."
        )


def _distributions(page: Page, cells: list[Cell]) -> None:
    page.section("Distributions")
    if not any(len(cell.planets) for cell in cells):
        page.text("There are no planets.")
        return
    page.figure(
        "masses",
        ensemble_figures.masses(cells),
        "Cumulative distributions of planet mass. Each line pools the bound planets of all seeds.",
    )
    if any(cell.top_class for cell in cells):
        page.figure(
            "semimajor_axes",
            ensemble_figures.semimajor_axes(cells),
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
    width = max(len(cell.frequencies(kind, _USUAL_COLUMNS)) for cell, kind in zip(cells, kinds, strict=True))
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
            ensemble_figures.outcomes(mapped),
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
