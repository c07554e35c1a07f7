"""The names of checkpoints and snapshots, and the rule that says which are kept.

Output number k falls at k times `output.every`. When there are too many, those whose number has the fewest
factors of two go first, so the rest stay spread over the run. What is left depends only on the time that the
run has reached, not on where it was stopped.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_NAME = re.compile(r"(\d+\.\d+)yr(?:_(\d+))?\.\w+")


class SavedFile(NamedTuple):
    """A checkpoint or snapshot on disk."""

    time: float
    """Years, rounded as by `stamp`."""
    path: Path
    output: int | None
    """Its output number, 0 at the start of a run or fork. None for a checkpoint that is not a milestone."""


def stamp(time: float) -> float:
    """`time` rounded to the precision of a file name."""
    return round(time, 9)


def named(folder: Path, time: float, output: int | None, suffix: str) -> SavedFile:
    number = "" if output is None else f"_{output}"
    return SavedFile(stamp(time), folder / f"{time:021.9f}yr{number}{suffix}", output)


def listed(folder: Path, suffix: str) -> list[SavedFile]:
    """The files of one kind, oldest first."""
    matches = ((path, _NAME.fullmatch(path.name)) for path in folder.glob(f"*{suffix}"))
    return sorted(SavedFile(float(m[1]), path, int(m[2]) if m[2] else None) for path, m in matches if m)


def thinned(files: Iterable[SavedFile], limit: int) -> set[SavedFile]:
    """The numbered files to keep, at most `limit` of them."""
    return set(sorted((file for file in files if file.output is not None), key=_deletion_rank)[:limit])


def output_spacing(files: Iterable[SavedFile], limit: int) -> int:
    """A later output would be kept only if its number is a multiple of this."""
    kept = thinned(files, limit)
    return 1 if len(kept) < limit else -2 * max(map(_deletion_rank, kept))[0]


def _deletion_rank(file: SavedFile) -> tuple[int, float]:
    power_of_two = file.output & -file.output if file.output else 2**128
    return -power_of_two, file.time
