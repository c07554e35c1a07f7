"""The class that every plugin derives from."""

from typing import Any, ClassVar

from oligarch.plugins.ranges import Range
from oligarch.state.config import Config, Section


class Plugin:
    """One piece of physics. A subclass sets its slot, name and version, and marks its hooks with `hookimpl`.

    Whatever changes during a run belongs in `memory`, which is saved in checkpoints and rolled back when a
    step is abandoned. Other attributes must follow from the config alone.
    """

    slot: ClassVar[str]
    """One of the slots of `[plugins]`, or `extra` for a force or an observer."""
    name: ClassVar[str]
    version: ClassVar[str]
    """Change it when results change. A run resumes only with its version, or one that has it in `mends`."""
    mends: ClassVar[tuple[str, ...]] = ()
    """Earlier versions whose wrong results this one fixes. Their runs resume with it, keeping the memory."""
    citation: ClassVar[str] = ""
    needs_gas: ClassVar[bool] = False
    """Whether to refuse a run that has no disk."""
    initial_conditions: ClassVar[tuple[str, ...]] = ()
    """Parameters that only set the start of a run, so that a fork may not change them."""
    holds_for: ClassVar[tuple[Range, ...]] = ()
    """The law's ranges of validity. Its first use outside each adds a line to the run's warnings."""

    class Parameters(Section):
        """The keys of the config table that is named after the slot."""

    def __init__(self, parameters: Any, config: Config) -> None:
        self.parameters = parameters
        self.config = config
        self.memory: dict[str, Any] = {}
