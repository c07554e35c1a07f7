"""The data that all other packages share: records, units, constants, orbital elements and errors.

`open_run` reads the results of a run.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oligarch.state.tables import open_run

__all__ = ["open_run"]


def __getattr__(name: str) -> object:
    """Import on first use, so that the light modules here stay quick to load."""
    if name == "open_run":
        from oligarch.state.tables import open_run

        return open_run
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
