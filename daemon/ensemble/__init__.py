"""Ensembles of runs. `Ensemble` reads one's folder; `grid` and `members`, which load plugins, create it."""

from oligarch.daemon.ensemble.folder import MANIFEST, Ensemble

__all__ = ["MANIFEST", "Ensemble"]
