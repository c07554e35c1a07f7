"""`oligarch init`: write a commented config file."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from oligarch.state.errors import InputError
from oligarch.tools.terminal import options


def command(
    file: Annotated[Path, typer.Argument(help="The file to write, or - to print it.")] = Path(
        "oligarch.toml"
    ),
    preset: Annotated[
        str, typer.Option(metavar="PRESET|FILE", help="Where the values come from.")
    ] = "giants",
    overrides: options.Overrides = None,
) -> None:
    """Write a config with every key explained, including the parameters of its plugins."""
    from oligarch.state.config import load_config, preset_names
    from oligarch.tools.terminal.template import commented_config

    if str(file) in preset_names():
        raise InputError(
            f"{file} is a preset; to start from it, use: oligarch init FILE.toml --preset {file}"
        )
    text = commented_config(load_config(preset, overrides or ()))
    if str(file) == "-":
        typer.echo(text.encode(), nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{file} already exists; name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {file}. Run it with: oligarch run {shlex.quote(str(file))}")
