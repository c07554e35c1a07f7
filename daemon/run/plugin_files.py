"""Copies of the user's plugin files, so that a run folder still resumes when the originals are gone."""

from pathlib import Path

from oligarch.daemon.logs import log
from oligarch.state.config import Config
from oligarch.state.host import write_atomically


def _copies(run: Path, config: Config) -> dict[Path, Path]:
    """Each file and its copy. They have a folder each because two may share a name."""
    files = [Path(file).expanduser() for file in config.plugins.files]
    return {
        file: run.absolute() / "plugins" / str(number) / file.name for number, file in enumerate(files, 1)
    }


def keep_copies(run: Path, config: Config) -> None:
    for original, copy in _copies(run, config).items():
        if not original.is_file():
            continue
        source = original.read_bytes()
        if copy.is_file():
            if copy.read_bytes() == source:
                continue
            log.warning("The plugin file %s has been edited. The run goes on with the new text.", original)
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(copy, source, drafts=run)


def with_files_found(run: Path, config: Config) -> Config:
    """`config` with the run's own copy in place of each plugin file that is missing."""
    files = []
    for original, copy in _copies(run, config).items():
        gone = not original.is_file() and copy.is_file()
        if gone:
            log.warning("The plugin file %s is missing. Using the run's own copy, %s.", original, copy)
        files.append(str(copy if gone else original))
    return config.model_copy(update={"plugins": config.plugins.model_copy(update={"files": tuple(files)})})
