"""The errors that Oligarch raises on purpose. Their messages are written for the user."""


class OligarchError(Exception):
    """A run failed for a known cause (exit code 1)."""


class InputError(OligarchError, ValueError):
    """A config, file or argument is wrong (exit code 2)."""


class PluginError(OligarchError):
    """A plugin raised an exception, or returned something unusable."""
