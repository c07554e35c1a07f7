"""`oligarch validate planets`: how planets capture solids, accrete gas, cool and migrate."""

from collections.abc import Iterator

from oligarch.tools.validation import planets_growth, planets_migration
from oligarch.tools.validation.check import Check


def checks(full: bool) -> Iterator[Check]:
    yield from planets_growth.capture_radii()
    yield from planets_growth.pebble_efficiency()
    yield from planets_growth.growth_times()
    yield from planets_growth.growth_in_disks()
    yield from planets_growth.cooling()
    yield from planets_migration.prescribed()
    yield from planets_migration.tanaka()
    yield from planets_migration.paardekooper()
