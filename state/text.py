"""Reading text files and numbers in any usual encoding and spelling. Every input file is decoded here."""

import codecs
import difflib
import math
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from oligarch.state.errors import InputError

UNREADABLE = "\ufffd"
"""Stands for a byte that is not UTF-8. Harmless in a comment; in a value it is refused, never guessed."""
NOT_UTF8 = "has a character in an unknown code page; save the file as UTF-8"

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
"""A decimal number, with an E or a Fortran D exponent."""

_NUMBER = re.compile(NUMBER)
_NUMBER_SPELLING = str.maketrans("dD\u2212\u2013", "ee--")
_TOML_LIMIT = 10_000_000
_MEMORY_PER_BYTE = 12
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
}


def read_text(path: str | Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and with "\\n" line ends."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(limit + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    if (size := max(size, len(data))) > limit:
        raise InputError(
            f"{path} is past the limit of {limit / 1e6:g} MB for this kind of file; "
            f"reading it would need {size * _MEMORY_PER_BYTE / 1e9:.3g} GB of memory or more"
        )
    for signature, description in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {description}")
    text = data.decode(_encoding(data), errors="replace").rstrip("\x1a\0")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a zero byte; this is not a text file, or it mixes encodings")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"


def read_toml(path: str | Path) -> dict[str, Any]:
    """The table in a TOML file, or InputError naming the line."""
    text = read_text(path, _TOML_LIMIT)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_toml_message(path, text, str(error))) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not valid TOML: a value is too long or nested too deeply") from error
    if (value := _unreadable(table)) is not None:
        line = text.count("\n", 0, max(text.find(value), 0)) + 1
        raise InputError(f"{path}, line {line}: {value!r} {NOT_UTF8}")
    return table


def _unreadable(value: object) -> str | None:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return next(filter(None, map(_unreadable, value)), None)
    return value if isinstance(value, str) and UNREADABLE in value else None


def _toml_message(path: str | Path, text: str, reason: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+)", reason)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip(" \t")
    hints = (
        (UNREADABLE, f"it {NOT_UTF8}"),
        ("[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes (")'),
        ("[\u00a0\u202f\u200b]", "it has a no-break or zero-width space; retype the spaces"),
        ("[\u2212\u2013]", "use the keyboard's minus sign (-)"),
        (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no thousands separator"),
        (r"(?i)=\s*(true|false|yes|no|on|off)$", "write true or false, in lower case"),
        (r"=\s*[-+]?(\.\d|\d+\.(\D|$)|[\d.]+[dD][-+]?\d)", "write numbers like 0.5, 1.0 or 1e-4"),
        (r'=.*".*\\', "put a Windows path in 'single quotes'"),
        (r"=\s*[^\s\"'\[{].*[A-Za-z]", 'put text and quantities in quotes, as in until = "10 Myr"'),
        (r"^[^=\[]*$", "expected KEY = VALUE or [TABLE]; a comment starts with #"),
    )
    cause = reason.partition(" (at ")[0]
    if "overwrite" in cause or "twice" in cause:
        cause = "this is already set above"
    else:
        code = line.partition("#")[0].rstrip(" \t")
        cause = next((hint for pattern, hint in hints if re.search(pattern, code)), cause)
    return f"{path}, line {number}: {shortened(line)} is not valid TOML: {cause}"


def parse_number(text: str) -> float | None:
    """The finite number that `text` spells, or None."""
    spelled = text.strip().translate(_NUMBER_SPELLING)
    if not _NUMBER.fullmatch(spelled):
        return None
    value = float(spelled)
    return value if math.isfinite(value) else None


def likely(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most probably a misspelling of."""
    folded = {choice.casefold(): choice for choice in reversed(list(choices))}
    close = difflib.get_close_matches(word.casefold()[:100], folded, 1)
    return folded[close[0]] if close else None


def shortened(value: object) -> str:
    """`value` quoted for a message, cut if it is long."""
    shown = repr(value)
    return shown if len(shown) <= 80 else f"{shown[:77]}..."
