"""A run on disk: its checkpoints and snapshots, which of them are kept, and the summary of a state."""

from oligarch.state.run_folder.checkpoints import (
    read_checkpoint,
    read_first_bodies,
    read_snapshot,
    write_checkpoint,
    write_first_bodies,
    write_snapshot,
)
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.folder import (
    ANCESTRY,
    CHECKPOINT_SUFFIX,
    FIRST_BODIES,
    SNAPSHOT_SUFFIX,
    RunFolder,
    brief,
)
from oligarch.state.run_folder.migrations import OLD_DEFAULTS, has_changed_default, resumed_config
from oligarch.state.run_folder.overview import (
    PLANET_FIELDS,
    composition_fractions,
    errors,
    largest_mass,
    summary,
)
from oligarch.state.run_folder.retention import SavedFile, listed, named, output_spacing, stamp, thinned

__all__ = [
    "ANCESTRY",
    "CHECKPOINT_SUFFIX",
    "FIRST_BODIES",
    "OLD_DEFAULTS",
    "PLANET_FIELDS",
    "SNAPSHOT_SUFFIX",
    "RunFolder",
    "SavedFile",
    "brief",
    "composition_fractions",
    "errors",
    "has_changed_default",
    "largest_mass",
    "listed",
    "named",
    "output_spacing",
    "read_checkpoint",
    "read_first_bodies",
    "read_snapshot",
    "resumed_config",
    "stamp",
    "state_hash",
    "summary",
    "thinned",
    "write_checkpoint",
    "write_first_bodies",
    "write_snapshot",
]
