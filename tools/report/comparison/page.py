"""The HTML page that `oligarch compare` writes."""

import math
from dataclasses import replace
from pathlib import Path

from oligarch.tools.report import plotting as plot
from oligarch.tools.report.comparison import figures, significance
from oligarch.tools.report.comparison.subjects import Subject, differing
from oligarch.tools.report.ensemble.page import add_population, left_out, member_warnings
from oligarch.tools.report.page import Page
from oligarch.tools.report.run.digest import digest
from oligarch.tools.report.sources import add_citations

CHAOS_WARNING = (
    "A single run proves little: chaos alone makes two runs differ, even with the same laws. To see what a "
    "law changes, compare ensembles of several seeds."
)
_TIME_TOLERANCE = 0.01
"""Snapshots count as simultaneous if their times differ by less than this fraction."""


def write_comparison_page(subjects: list[Subject], file: Path) -> list[str]:
    """Write the page, and return its warnings and conclusions."""
    page = Page(" against ".join(subject.path.resolve().name for subject in subjects), file)
    page.warnings([*(lines := caveats(subjects)), *_member_warnings(subjects)])
    page.table(("", "Folder", "Kind", "Systems", "Compared at"), list(map(_overview, subjects)))
    _settings(page, subjects)
    page.section("Outcomes")
    if all(subject.run for subject in subjects):
        _runs(page, subjects)
    else:
        for other in subjects[1:]:
            lines += _ensembles(page, subjects[0], other)
    add_population(page, {plot.plain(subject.label): subject.counted for subject in subjects})
    members = [member for subject in subjects for member in subject.counted]
    add_citations(page, dict.fromkeys(plugin for member in members for plugin in member.plugins))
    page.write()
    return lines


def caveats(subjects: list[Subject]) -> list[str]:
    """Warnings about ways in which the comparison itself may mislead."""
    lines = [CHAOS_WARNING] if any(len(subject.counted) == 1 for subject in subjects) else []
    times = [member.time for subject in subjects for member in subject.counted]
    if min(times) < (1 - _TIME_TOLERANCE) * max(times):
        lines.append(
            f"The snapshots are not of one time, but of {plot.time_label(min(times))} to "
            f"{plot.time_label(max(times))}. Give --at a time that all have saved."
        )
    return lines + [f"{subject.label}: {line}" for subject in subjects for line in left_out(subject.members)]


def _member_warnings(subjects: list[Subject]) -> list[str]:
    return [f"{subject.letter}, {line}" for subject in subjects for line in member_warnings(subject.members)]


def _overview(subject: Subject) -> tuple[object, ...]:
    kind = "run" if subject.run else "ensemble"
    if subject.run and (forks := subject.run.folder.ancestry()):
        kind = f"fork of {Path(forks[-1]['parent']).name} at {plot.time_label(forks[-1]['time_yr'])}"
    times = [member.time for member in subject.counted]
    span = " to ".join(dict.fromkeys(plot.time_label(pick(times)) for pick in (min, max)))
    return subject.letter, str(subject.path), kind, len(times), span


def _settings(page: Page, subjects: list[Subject]) -> None:
    page.section("Settings that differ")
    if rows := differing(subjects):
        page.table(("Key", *(subject.label for subject in subjects)), rows)
    else:
        page.text("None that affects the results.")


def _runs(page: Page, subjects: list[Subject]) -> None:
    rows = [
        [name, *(measure(subject.counted[0]) for subject in subjects)]
        for name, measure in significance.MEASURES.items()
    ]
    finite_rows = [row for row in rows if any(isinstance(x, int | float) and math.isfinite(x) for x in row)]
    page.table(("", *(subject.label for subject in subjects)), finite_rows)
    full_runs = {plot.plain(subject.label): subject.run for subject in subjects if subject.run}
    unit, size = plot.time_unit(max(run.time for run in full_runs.values()))
    runs = {label: replace(digest(run), unit=unit, unit_years=size) for label, run in full_runs.items()}
    page.section("Over time")
    page.figure("totals", figures.totals(runs), "Totals at each snapshot. Each run is drawn to its own end.")
    if any(len(run.tracks) for run in runs.values()):
        caption = "Growth tracks and orbits. The heaviest survivors of each run are in colour."
        page.figure("growth", figures.growth(runs), caption)
        caption = (
            "Tracks in mass and semimajor axis. A dot is a survivor, and a cross a planet that was lost."
        )
        page.figure("tracks", figures.tracks(runs), caption)


def _ensembles(page: Page, first: Subject, second: Subject) -> list[str]:
    """Add the table of differences between two ensembles. Returns a summary in a line or two."""
    groups, ignored = significance.matched(first.counted, second.counted)
    results = significance.differences(groups)
    significant = [row.measure for row in results if row.p <= significance.LEVEL]
    untestable = [row for row in results if math.isnan(row.p)]
    if significant:
        conclusion = (
            f"these differ by more than the scatter between seeds explains: {'; '.join(significant)}."
        )
    elif untestable and all(row.first == row.second for row in results if not math.isnan(row.p)):
        conclusion = "there are too few systems to tell a difference from the scatter between seeds."
    else:
        conclusion = "no difference exceeds what the scatter between seeds explains."
    lines = [f"{second.letter} against {first.letter}: {conclusion}"]
    used = [sum(len(group[side]) for group in groups) for side in (0, 1)]
    if used != [len(first.counted), len(second.counted)]:
        lines.append(f"Only {used[0]} and {used[1]} systems have settings that both share, and are tested.")
    if ignored:
        lines.append(
            f"No systems share their {', '.join(ignored)}, so the scatter includes the effect of that."
        )
    page.text(" ".join(lines))
    header = (
        "",
        first.label,
        second.label,
        "Difference",
        "Scatter between seeds",
        "p",
        "Beyond the scatter?",
    )
    page.table(header, [(*row[:3], row.second - row.first, *row[3:], _verdict(row.p)) for row in results])
    page.text(
        "Means over the systems, with each setting weighted alike; the scatter is one system's standard "
        "deviation. p is the chance that seeds alone would make any of these measures differ as much, from "
        "shuffling the ranks of systems with the same settings. The answer is yes up to "
        f"p = {significance.LEVEL}. A no does not show that the two are the same: more members may find a "
        "smaller difference."
    )
    return lines


def _verdict(p: float) -> str:
    return "too few systems" if math.isnan(p) else "yes" if p <= significance.LEVEL else "no"
