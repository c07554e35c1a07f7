"""`oligarch report` and `oligarch compare`: HTML pages and their figures."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from oligarch.state.bodies_io.exoplanets import read_population
from oligarch.state.errors import InputError
from oligarch.state.tables import as_table, open_run
from oligarch.state.units import Quantity
from oligarch.tools.report.comparison.page import write_comparison_page
from oligarch.tools.report.comparison.subjects import read_subjects
from oligarch.tools.report.ensemble.members import member_folders
from oligarch.tools.report.ensemble.page import write_ensemble_page
from oligarch.tools.report.plotting import house_style
from oligarch.tools.report.run.page import write_run_page

PAGE = "report.html"


def write_report(
    folder: Path, out: Path | None = None, at: str | None = None, observed: Path | None = None
) -> Path:
    """Report on the run in `folder`, or on the runs below it, and return the path of the page."""
    is_ensemble = not (folder / "config.toml").exists() and member_folders(folder)
    run = None if is_ensemble else open_run(folder)
    if run and at:
        raise InputError(f"--at is for ensembles; the report of {folder} shows all of its times")
    time, observed_planets = _years(at), as_table(read_population(observed)) if observed else None
    file = (out or folder / "report") / PAGE
    with _writing(file):
        if run:
            write_run_page(run, file, observed_planets)
        else:
            write_ensemble_page(folder, file, time, observed_planets)
    return file


def write_comparison(folders: Sequence[Path], file: Path, at: str | None = None) -> list[str]:
    """Compare runs or ensembles on one page. Returns its warnings and conclusions."""
    if file.is_dir() or file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {file} must be the name of a page, such as compare.html")
    subjects = read_subjects(folders, _years(at))
    with _writing(file):
        return write_comparison_page(subjects, file)


def _years(at: str | None) -> float | None:
    time = Quantity.parse(at, "time").to("yr") if at else None
    if time is not None and time < 0:
        raise InputError(f"--at {at} must not be negative")
    return time


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with house_style():
            yield
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"cannot write to {file.parent}: {error.strerror}; choose another --out") from error
