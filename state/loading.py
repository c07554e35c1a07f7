"""The public functions that load a config."""

from oligarch.state.config import config_from, load_config

__all__ = ["config_from", "load_config"]
