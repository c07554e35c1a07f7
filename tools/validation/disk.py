"""`oligarch validate disk`: the gas disks and the wind."""

from collections.abc import Iterator

from oligarch.tools.validation import disk_analytic, disk_viscous
from oligarch.tools.validation.check import Check


def checks(full: bool) -> Iterator[Check]:
    yield from disk_analytic.reference_table()
    yield from disk_analytic.paper_masses()
    yield from disk_viscous.similarity_solution()
    yield from disk_viscous.heat_balance()
    yield from disk_viscous.spreading()
    yield from disk_viscous.photoevaporation()
    yield from disk_viscous.budget_with_planets()
