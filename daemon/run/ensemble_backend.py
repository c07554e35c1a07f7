"""Making all members of an ensemble use the same backend (an OpenCL device or numba) for each kernel.

The first member that needs a choice makes it, on its own node, because the machine that set the ensemble up
may have other devices.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from oligarch.state.host import read_json, write_json

_ENSEMBLE = "ensemble.json"


def agreed(run: Path, kernel: str, decide: Callable[[], bool]) -> bool:
    """Whether the run in the folder `run` is to use its device for the kernel."""
    ensemble = run.absolute().parent
    if not (ensemble / _ENSEMBLE).exists():
        return decide()
    file = ensemble / f"backend-{kernel}.json"
    if not (choice := read_json(file)):
        own = {"backend": "opencl" if decide() else "numba", "chosen_by": run.absolute().name}
        choice = _first_to_write(file, own)
    return choice.get("backend") == "opencl"


def _first_to_write(file: Path, own: dict[str, str]) -> dict[str, str]:
    """The choice that was written first. Linking fails if the file exists, on network file systems too."""
    draft = file.with_name(f".{file.name}.{os.urandom(4).hex()}.draft")
    with suppress(OSError):
        write_json(draft, own)
        try:
            os.link(draft, file)
        except OSError:
            if not read_json(file):  # it is damaged, or the file system has no hard links
                draft.replace(file)
        draft.unlink(missing_ok=True)
    return read_json(file) or own
