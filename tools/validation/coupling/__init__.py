"""`oligarch validate coupling`: the interaction of planets with the swarm, and combinations of plugins."""

from collections.abc import Iterator

from oligarch.tools.validation.check import Check
from oligarch.tools.validation.coupling import covering, growth, terms


def checks(full: bool) -> Iterator[Check]:
    yield from terms.checks(full)
    yield from growth.checks(full)
    yield from covering.checks(full)
