"""`oligarch report`: an HTML page and its figures, for a run or an ensemble."""

from pathlib import Path

from oligarch.state.errors import InputError
from oligarch.state.reading import open_run
from oligarch.state.units import Quantity
from oligarch.tools.report.ensemble_page import write_ensemble_page
from oligarch.tools.report.plotting import house_style
from oligarch.tools.report.population import member_folders
from oligarch.tools.report.run_page import write_run_page


def write_report(folder: Path, out: Path | None = None, at: str | None = None) -> Path:
    """Report on the run in `folder`, or on the runs below it, and return the path of the page."""
    is_ensemble = not (folder / "config.toml").exists() and member_folders(folder)
    run = None if is_ensemble else open_run(folder)
    if run and at:
        raise InputError(f"--at is for ensembles; the report of {folder} shows all of its times")
    time = Quantity.parse(at, "time").to("yr") if at else None
    if time is not None and time < 0:
        raise InputError(f"--at {at} must not be negative")
    out = out or folder / "report"
    try:
        out.mkdir(parents=True, exist_ok=True)
        with house_style():
            return write_run_page(run, out) if run else write_ensemble_page(folder, out, time)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose a folder with --out") from error
