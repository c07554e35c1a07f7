"""Bodies from and to the files and objects of other programs."""

from pathlib import Path

from oligarch.state.bodies_io import mercury
from oligarch.state.bodies_io.checks import FILE_LIMIT
from oligarch.state.bodies_io.mercury import write_mercury
from oligarch.state.bodies_io.rebound import from_rebound, to_rebound
from oligarch.state.bodies_io.table import read_table
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies
from oligarch.state.text import read_text

__all__ = ["from_rebound", "read_bodies", "to_rebound", "write_mercury"]


def read_bodies(path: str | Path, star_mass: float = 1.0) -> Bodies:
    """The bodies in a table, in a Mercury6 file, or in a folder's big.in and small.in together.

    The format is told from the content. `star_mass` (solar masses) turns elements into coordinates.
    """
    if Path(path).is_dir():
        files = [file for file in sorted(Path(path).iterdir()) if file.name.lower() in ("big.in", "small.in")]
        if not files:
            raise InputError(f"{path} is a folder with no big.in or small.in")
        bodies = mercury.read_mercury({str(file): read_text(file, FILE_LIMIT) for file in files}, star_mass)
    elif mercury.is_mercury(text := read_text(path, FILE_LIMIT), Path(path)):
        bodies = mercury.read_mercury({str(path): text}, star_mass)
    else:
        bodies = read_table(text, str(path), star_mass)
    if not len(bodies):
        raise InputError(f"{path} holds no bodies")
    return bodies
