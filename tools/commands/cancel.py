"""`oligarch cancel`: stop a run and remove it from the background service."""

from oligarch.tools.terminal import options


def command(path: options.Folder) -> None:
    """Stop a submitted run and take it off the service's list. Its folder stays."""
    from oligarch.daemon import control
    from oligarch.daemon.service import Service
    from oligarch.state.errors import InputError
    from oligarch.state.run_folder import RunFolder

    if not Service().forget(path):
        raise InputError(f"{path} is not on the service's list; `oligarch stop` stops any run")
    if (path / "config.toml").exists():
        control.stop(RunFolder(path))
    print(f"Cancelled {path}.")
