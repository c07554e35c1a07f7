"""Running a simulation from a terminal: its set-up, its progress bar and its final messages."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import typer

from oligarch.daemon import control
from oligarch.daemon.run import Progress, Runner, create_run, require_vacant, resolved, unused_folder
from oligarch.daemon.watch import RESUMABLE, Watch
from oligarch.state.bodies_io.source import BodiesSource, announce
from oligarch.state.config import expanded, own_table
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.host import Lock
from oligarch.state.run_folder import RunFolder
from oligarch.tools.terminal.text import progress_line, quoted, run_text, years

_LINE_SECONDS = 10.0


def new_run(
    source: str,
    out: Path | None,
    overrides: Sequence[str],
    bodies_file: Path | None,
    system: str | None,
    check_start: bool,
) -> RunFolder:
    """Create the folder of a new run.

    `check_start` first builds its initial state, so that bad input is reported even if the run starts in the
    background.
    """
    if system is not None and not bodies_file:
        raise InputError("--system chooses a star in the catalogue that --bodies names; give that too")
    table = own_table(source)
    file = BodiesSource(bodies_file, system) if bodies_file else None
    star = file.star_overrides(table, overrides) if file else []
    config = resolved(expanded(table), [*star, *overrides])
    if out:
        require_vacant(out)
    bodies, notes = file.start(config) if file else (None, [])
    announce(notes)
    if check_start:
        from oligarch.engine.simulation import Simulation

        Simulation(config, bodies)
    return create_run(out or unused_folder(source), config, bodies, notes)


def say(text: str, error: bool = False) -> None:
    """Print, but ignore a closed terminal or pipe, which must not stop the run."""
    stream = sys.stderr if error else sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that takes the fraction done and a text.

    Without a terminal, it prints an occasional line in place of the bar.
    """
    if not sys.stderr.isatty():
        started = last = time.monotonic()

        def print_line(fraction: float, text: str) -> None:
            nonlocal last
            if (now := time.monotonic()) - last >= max(_LINE_SECONDS, (now - started) / 20):
                last = now
                say(f"{fraction:4.0%}  {text}", error=True)

        yield print_line
        return

    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.BarColumn(bar_width=16),
        progress.TextColumn("{task.description}", markup=False),
    )
    terminal = console.Console(stderr=True, soft_wrap=True)
    bar = progress.Progress(
        *columns, console=terminal, transient=True, refresh_per_second=2, redirect_stdout=sys.stdout.isatty()
    )
    task = bar.add_task(description, total=1.0)
    bar.start()
    try:
        yield lambda fraction, text: bar.update(task, completed=fraction, description=text)
    finally:
        with suppress(OSError):
            bar.stop()


def run_in_terminal(
    folder: RunFolder, watch: Watch | None = None, lock: Lock | None = None, threads: int | None = None
) -> None:
    """Continue a run in this process. Returns if it finishes; exits with code 75 if it is stopped.

    Given a `lock`, the run is a background process, and shows no progress.
    """
    watch = watch or Watch()
    with lock or control.claim(folder) as held:
        watch.lock = held
        if not lock:
            with suppress(OSError):
                control.reset_notes(folder, "running")
        starting = "Starting (the first run on a machine compiles for a while)"
        with nullcontext(lambda *_: None) if lock else progress_bar(starting) as update:

            def show(progress: Progress) -> None:
                update(
                    progress.time / progress.until, progress_line(*progress) if progress.time else starting
                )

            def report_forced_stop() -> None:
                if sys.__stderr__ and sys.__stderr__.isatty():
                    sys.stderr = sys.__stderr__
                    say("\r\x1b[2K\x1b[?25h", error=True)  # clear the bar, and show the cursor again
                _report_stopped(folder, runner.reason)

            runner = Runner(folder, watch, threads, show)
            try:
                runner.run(after_last_resort=report_forced_stop)
            except OligarchError as error:
                if files := folder.checkpoint_files():
                    error.add_note(f"The run has failed. Its last good checkpoint is {files[-1].path}.")
                raise
    if runner.state == "stopped":
        _report_stopped(folder, runner.reason)
        raise typer.Exit(RESUMABLE)
    say(run_text(folder.path, folder.status()))


def _report_stopped(folder: RunFolder, reason: str) -> None:
    files = folder.checkpoint_files()
    saved = f"with a checkpoint at {years(files[-1].time)}" if files else "before the first checkpoint"
    say(f"Stopped ({reason}) {saved}. To carry on:\n  oligarch resume {quoted(folder.path)}", error=True)


def run_detached(folder: RunFolder, wall_time: float | None) -> None:
    with control.claim(folder) as lock:
        control.reset_notes(folder, "running")
        pid = control.detach(folder, lock, wall_time)
    path = quoted(folder.path)
    say(f"{folder.path} is running as process {pid}.")
    say(f"  oligarch status {path} --watch\n  oligarch stop {path}")
