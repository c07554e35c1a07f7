"""The `oligarch` command. Each subcommand is the `command` of its module in tools/commands."""

import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from oligarch.state.errors import InputError, OligarchError

NAMES = (
    *("init", "run", "resume", "fork", "stop", "stability"),
    *("status", "export", "report", "compare"),
    *("ensemble", "submit", "cancel", "daemon"),
    *("plugins", "devices", "validate", "bench"),
)


def _print_version(requested: bool) -> None:
    if requested:
        from importlib import metadata

        print(f"oligarch {metadata.version('oligarch')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Grow planetary systems from a disk of gas and pebbles. Try: oligarch run demo

    Exit codes: 0 done, 1 failed, 2 bad input, 75 stopped early and resumable.
    """


def application(names: Sequence[str] = NAMES) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for name in names:
        command = importlib.import_module(f"oligarch.tools.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


class _WarningHandler(logging.Handler):
    """Prints warnings on the terminal, without repeating a recent one."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._recent: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._recent:
            self._recent = [*self._recent[-50:], message]
            with suppress(OSError):
                print(message, file=sys.stderr)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # only the `threads` key sets a run's core count
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal's encoding
    warnings.filterwarnings("ignore", "Non-empty compiler output")  # some OpenCL drivers log their successes
    logging.getLogger("oligarch").addHandler(_WarningHandler())
    requested = [name for name in sys.argv[1:2] if name in NAMES]
    try:
        application(requested or NAMES)(prog_name="oligarch")
    except (OligarchError, OSError) as error:
        with suppress(OSError):
            print(f"oligarch: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
