"""Creating a run folder atomically, without overwriting anything."""

import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from oligarch.daemon.logs import log, logging_to
from oligarch.daemon.run.plugin_files import keep_copies
from oligarch.state.config import Config, config_toml
from oligarch.state.errors import InputError
from oligarch.state.host import sync_folder, write_atomically, write_json
from oligarch.state.records import Bodies
from oligarch.state.run_folder import FIRST_BODIES, RunFolder, write_first_bodies


def unused_folder(source: str) -> Path:
    """runs/NAME after the preset or file, or else runs/NAME-2 and so on."""
    name = Path(source).stem
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for path in (Path("runs", name) for name in names) if not os.path.lexists(path))


def require_vacant(out: Path) -> None:
    if (out / "config.toml").exists():
        raise InputError(f"{out} already holds a run; `oligarch resume` continues it, or give another --out")
    if os.path.lexists(out) and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} already exists and is not an empty folder; give another --out")


def create_run(
    out: Path, config: Config, bodies: Bodies | None = None, notes: Sequence[str] = ()
) -> RunFolder:
    """A run that is ready to start. `config` is resolved, and the `notes` on the bodies begin its log."""
    with drafted(out, config) as draft:
        if bodies is not None:
            write_first_bodies(draft.path / FIRST_BODIES, bodies)
        with logging_to(draft.log_file):
            for note in notes:
                log.info("%s", note)
    return RunFolder(out)


@contextmanager
def drafted(out: Path, config: Config) -> Iterator[RunFolder]:
    """A hidden run folder to fill, which then becomes `out`."""
    require_vacant(out)
    in_place = out.is_dir()  # it may be a mount point or someone's working directory, so it must stay
    path = (out if in_place else out.parent) / f".new-{os.urandom(4).hex()}"
    try:
        path.mkdir(parents=True)
        write_atomically(path / "config.toml", config_toml(config).encode())
        draft = RunFolder(path)
        draft.checkpoint_folder.mkdir()
        draft.snapshot_folder.mkdir()
        draft.lock_file.touch()
        keep_copies(path, config)
        write_json(draft.notes_file, {"state": "queued"})
        yield draft
        if in_place:
            (out / "lock").touch(exist_ok=False)
            for entry in sorted(path.iterdir(), key=lambda entry: entry == draft.config_file):
                entry.replace(out / entry.name)
        else:
            path.rename(out)
        sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"cannot create the run folder {out}: {error.strerror}") from error
    finally:
        shutil.rmtree(path, ignore_errors=True)


def discard(folder: RunFolder, keep_folder: bool) -> None:
    """Undo `create_run` for a run that was refused before its first checkpoint."""
    if not folder.checkpoint_files():
        for entry in folder.path.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        if not keep_folder:
            with suppress(OSError):
                folder.path.rmdir()
