"""Where compiled code is kept between runs."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs


@functools.cache
def cache_folder(name: str) -> Path:
    """A writable folder in `OLIGARCH_CACHE` or the user's cache; failing that, one that lasts until exit."""
    folder = Path(os.environ.get("OLIGARCH_CACHE") or platformdirs.user_cache_dir("oligarch")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix=f"oligarch-{name}-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.absolute()
