"""`oligarch validate coagulation`: the swarm against theory, direct N-body runs and itself."""

from collections.abc import Iterator

from oligarch.tools.validation import (
    coagulation_cascades,
    coagulation_convergence,
    coagulation_kernels,
    coagulation_rings,
)
from oligarch.tools.validation.check import Check


def checks(full: bool) -> Iterator[Check]:
    yield from coagulation_kernels.checks()
    yield from coagulation_cascades.checks()
    yield from coagulation_rings.checks()
    yield from coagulation_convergence.checks(full)
