"""The dynamical tests of Bromley & Kenyon (2011), sections 2.4 and 3."""

from collections.abc import Iterator

from oligarch.tools.validation import nbody_accuracy, nbody_encounters, nbody_migration
from oligarch.tools.validation.check import Check


def checks(full: bool) -> Iterator[Check]:
    yield from nbody_accuracy.outer_planets(full)
    yield from nbody_accuracy.heavy_outer_planets()
    yield from nbody_accuracy.convergence()
    yield from nbody_accuracy.against_ias15()
    yield from nbody_encounters.jupiter_binary(full)
    yield from nbody_encounters.skimming_satellite(full)
    yield from nbody_encounters.small_fast_pair()
    yield from nbody_encounters.critical_separation(full)
    yield from nbody_encounters.merger_fraction()
    yield from nbody_migration.type_zero()
    if full:
        yield from nbody_migration.stirring()
        yield from nbody_migration.kirsh()
        yield from nbody_migration.hahn_malhotra()
