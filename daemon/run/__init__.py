"""One run: creating its folder and running it. Only `forks` (branching) loads the engine on import."""

from oligarch.daemon.run.configs import amend, resolved
from oligarch.daemon.run.new_folder import create_run, discard, require_vacant, unused_folder
from oligarch.daemon.run.progress import Progress
from oligarch.daemon.run.runner import Runner

__all__ = [
    "Progress",
    "Runner",
    "amend",
    "create_run",
    "discard",
    "require_vacant",
    "resolved",
    "unused_folder",
]
