"""The numerics, with no file or terminal I/O. `Simulation` is the way in."""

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
