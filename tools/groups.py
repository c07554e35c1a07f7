"""What `validate` and `bench` share: picking groups by name, and printing their rows."""

import difflib
import json
import math
from collections.abc import Sequence
from typing import Any

from oligarch.state.errors import InputError


def chosen_groups(group: str | None, known: Sequence[str]) -> Sequence[str]:
    """The named group alone, or all of them."""
    if group is None:
        return known
    if group not in known:
        likely = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(group, known, 1))
        raise InputError(f"There is no group {group!r}.{likely} The groups are {', '.join(known)}.")
    return [group]


def print_json(rows: list[dict[str, Any]]) -> None:
    """Print strict JSON, in which a number that is not finite is null."""

    def strict(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps([{key: strict(value) for key, value in row.items()} for row in rows], indent=2))
