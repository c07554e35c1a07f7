"""Config, units, state records, the checkpoint format and the run folder. `open_run` reads a run."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oligarch.state.reading import open_run

__all__ = ["open_run"]


def __getattr__(name: str) -> object:
    """Import on first use, so that the light modules here stay quick to load."""
    if name == "open_run":
        from oligarch.state.reading import open_run

        return open_run
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
