"""The public functions that read and write checkpoint files."""

from oligarch.state.run_folder import read_checkpoint, write_checkpoint

__all__ = ["read_checkpoint", "write_checkpoint"]
