"""The model: the `gas`, the `dust`, the swarm (`coagulation`) and the orbits (`nbody`).

`coupling` holds what passes between them, `macro_step.py` advances them together, and `Simulation` is the way
in. The engine does no terminal I/O, and its only files are the cache of compiled code.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oligarch.engine.simulation import Simulation

__all__ = ["Simulation"]


def __getattr__(name: str) -> object:
    """Import on first use: loading numba takes a second, which the light modules here should not cost."""
    if name == "Simulation":
        from oligarch.engine.simulation import Simulation

        return Simulation
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
