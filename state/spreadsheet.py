"""Writing CSV that keeps numbers exact and keeps text as text in a spreadsheet."""

import math
import re
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_KEPT_AS_TEXT = re.compile(
    rf"""'*(?:
        \s*[-=+@\uff0d\uff1d\uff0b\uff20].* | [\t\r\n].*                # a formula
        | (?!(?:0|[1-9]\d{{0,9}})$) [\d.$(][-+\d.,:/ e%)]* (?:[ap]m)?   # a number, date or time, reformatted
        | {_MONTH}[-\ /]?\d+ | \d+[-\ /]?{_MONTH} | true | false
    )""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[#\s]|\s$')
_ROWS_AT_ONCE = 10_000


def write_csv(table: Mapping[str, Any] | NDArray[np.void], stream: TextIO, header: bool = True) -> None:
    """Write named columns, or a structured array. None and NaN leave the cell empty."""
    names = list(table if isinstance(table, Mapping) else table.dtype.names or ())
    if header:
        stream.write(",".join(map(_cell, names)) + "\n")
    for start in range(0, len(table[names[0]]) if names else 0, _ROWS_AT_ONCE):
        parts = (table[name][start : start + _ROWS_AT_ONCE] for name in names)
        columns = (map(_cell, part.tolist() if isinstance(part, np.ndarray) else part) for part in parts)
        stream.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def guarded(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula or rewrite it."""
    return f"'{text}" if _NOT_KEPT_AS_TEXT.fullmatch(text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""
    return text[1:] if text.startswith("'") and _NOT_KEPT_AS_TEXT.fullmatch(text[1:]) else text


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, int | np.number) or value is None:
        return "" if value is None else str(value)
    text = guarded(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
