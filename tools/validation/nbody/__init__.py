"""`oligarch validate nbody`: the dynamical tests, and the control of the timestep.

The dynamical tests are those of Bromley & Kenyon (2011), sections 2.4 and 3.
"""

from collections.abc import Iterator

from oligarch.tools.validation.check import Check
from oligarch.tools.validation.nbody import accuracy, encounters, migration, steps, sweep, two_levels


def checks(full: bool) -> Iterator[Check]:
    yield from accuracy.outer_planets(full)
    yield from accuracy.heavy_outer_planets()
    yield from accuracy.convergence()
    yield from accuracy.against_ias15()
    yield from encounters.jupiter_binary(full)
    yield from encounters.skimming_satellite(full)
    yield from encounters.small_fast_pair()
    yield from encounters.critical_separation(full)
    yield from encounters.merger_fraction()
    yield from migration.type_zero()
    yield from steps.mercury()
    yield from steps.migrating_pair()
    yield from steps.resonant_pair()
    yield from steps.violent(peer_seeds=20 if full else 5)
    yield from sweep.sweep(range(sweep.FULL_SYSTEMS if full else sweep.SYSTEMS))
    yield from two_levels.against_ias15(range(60 if full else 15))
    yield from two_levels.no_drift(1e5 if full else 1e4)
    yield from two_levels.migrating()
    if full:
        yield from migration.stirring()
        yield from migration.kirsh()
        yield from migration.hahn_malhotra()
