"""`oligarch daemon`: control the background service."""

from typing import Annotated

import typer

from oligarch.tools.terminal import options

command = typer.Typer(help="Control the background service that runs the queue.", no_args_is_help=True)

Cores = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to share out; by default all.")]


@command.command()
def start(
    cores: Cores = None,
    foreground: Annotated[bool, typer.Option("--foreground", help="Stay in this process.")] = False,
    lock_fd: options.InheritedLock = None,
) -> None:
    """Start the service. It resumes whatever was queued or running when it last stopped."""
    from oligarch.daemon.watch import Watch

    watch = Watch() if foreground else None

    from oligarch.daemon.service import Service
    from oligarch.state.errors import OligarchError
    from oligarch.state.host import Lock
    from oligarch.tools.terminal.text import process

    service = Service()
    lock = service.take_lock() if lock_fd is None else Lock(service.lock_file, lock_fd)
    if lock is None:
        if foreground:
            raise OligarchError("the service is already running")
        print(f"The service is already running, as {process(service.status())}.")
        return
    with lock:
        if watch:
            print(f"The service is running. Its log is {service.log_file}.", flush=True)
            watch.lock = lock
            service.serve(watch, cores)
        else:
            service.start(lock, cores)
            print(
                f"The service is running as process {service.status()['pid']}. Its log is {service.log_file}."
            )


@command.command()
def stop() -> None:
    """Stop the service. Its runs checkpoint, and resume when it is started again."""
    from oligarch.daemon.service import Service

    print("The service has stopped." if Service().stop() else "The service was not running.")


@command.command()
def status(as_json: options.AsJson = False) -> None:
    """Show the service and list its runs."""
    from oligarch.tools.commands import status

    status.command(None, as_json)


@command.command()
def unit(cores: Cores = None) -> None:
    """Print a systemd user unit for the service."""
    from oligarch.daemon.service import systemd_unit

    print(systemd_unit(cores))
