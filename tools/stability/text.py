"""The stability report as text."""

import math
from collections.abc import Iterator

from oligarch.engine.nbody.chaos import CHAOTIC
from oligarch.tools.stability.assessment import Report

_LONGEST_LIST = 20


def lines(report: Report) -> Iterator[str]:
    """The report for a terminal."""
    start, end, first = report["start"], report["end"], report["first_instability"]
    if end["time_yr"] > start["time_yr"]:
        yield f"Stability from {start['time_yr']:.7g} to {end['time_yr']:.7g} yr"
        if first:
            when = "by" if first["kind"] in ("crossing", "scattering") else "at"
            what = f"{first['kind']} of {', '.join(first['bodies'])}"
            yield f"First instability: {what} {when} {first['time_yr']:.7g} yr"
        else:
            yield "First instability: none"
        for title, key in (
            ("Mergers", "mergers"),
            ("Ejections", "ejections"),
            ("Impacts on the star", "impacts"),
        ):
            yield f"{title}: {len(report[key])}"
            yield from _truncated(
                [
                    f"  {loss['time_yr']:.7g} yr: {loss['body']}"
                    + (f" into {loss['into']}" if "into" in loss else "")
                    for loss in report[key]
                ]
            )
        yield ""
        yield from _system_lines(start)
        yield ""
    yield from _system_lines(end)
    yield from (f"Warning: {warning}" for warning in report["warnings"])
    if (relativity := report["relativity"]) and relativity["needed"] and not relativity["included"]:
        yield (
            f"This system is compact enough to need relativity, which precesses the pericentre of "
            f"{relativity['planet']} with a period of {relativity['period_yr']:.2g} yr. "
            "Add --set nbody.relativity=true."
        )


def _truncated(rows: list[str]) -> list[str]:
    more = len(rows) - _LONGEST_LIST
    return rows[:_LONGEST_LIST] + ([f"  and {more} more (--json lists all)"] if more > 0 else [])


def _system_lines(system: Report) -> Iterator[str]:
    planets, pairs, chaos = system["planets"], system["neighbours"], system["megno"]
    yield f"At {system['time_yr']:.7g} yr: {len(planets)} bound planet{'' if len(planets) == 1 else 's'}"
    if not planets:
        return
    width = max(len(planet["name"]) for planet in planets)
    titles = ("Mearth", "a (AU)", "e", "i (deg)", "P ratio", "Hill radii", "AMD coeff")
    yield f"  {'':{width}}" + "".join(f"{title:>11}" for title in titles)
    for planet, pair in zip(planets, [None, *pairs], strict=True):
        values = [planet[key] for key in ("mass_earth", "a_au", "e", "inc_deg")]
        values += [pair[key] for key in ("period_ratio", "hill_spacing", "amd_coefficient") if pair]
        yield f"  {planet['name']:{width}}" + "".join(f"{value:>11.4g}" for value in values)
    if pairs:
        closest = min(pair["hill_spacing"] for pair in pairs)
        limit = 2 * math.sqrt(3)
        yield f"Closest Hill spacing: {closest:.3g} (two circular orbits cannot meet above {limit:.3g})"
    yield f"AMD: {'stable' if system['amd_stable'] else 'not guaranteed stable'}"
    if chaos is None:
        yield "MEGNO: none, as a planet is lost at once"
    else:
        verdict = "chaotic" if chaos["value"] > CHAOTIC else "no sign of chaos"
        if chaos["lyapunov_time_yr"]:
            verdict += f", Lyapunov time {chaos['lyapunov_time_yr']:.2g} yr"
        yield f"MEGNO: {chaos['value']:.3g} over {chaos['span_yr']:.3g} yr ({verdict})"
    yield f"Near resonances: {len(system['near_resonances']) or 'none'}"
    yield from _truncated(
        [
            f"  {pair['inner']} and {pair['outer']}: {pair['resonance']} {100 * pair['offset']:+.2f}%"
            for pair in system["near_resonances"]
        ]
    )
