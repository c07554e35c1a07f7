"""Validating a TOML table against a config section, with messages that name the key and the likely fix."""

import typing
from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from oligarch.state.errors import InputError
from oligarch.state.text import likely, parse_number, shortened

Model = TypeVar("Model", bound=BaseModel)

_TYPE_NAMES = {
    "bool": "true or false",
    "dict": "a table",
    "finite": "a finite number",
    "float": "a plain number, with no unit",
    "int": "a whole number",
    "list": "a list in [brackets]",
    "model": "a table",
    "string": "text in quotes",
    "tuple": "a list in [brackets]",
}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def validated(model: type[Model], table: object, prefix: str = "") -> Model:
    """`table` as a `model`, or InputError with a line for each bad key. `prefix` names the table."""
    try:
        return model.model_validate(_normalised(model, table, prefix))
    except ValidationError as error:
        problems = dict.fromkeys(_error_message(model, problem, prefix) for problem in error.errors())
        raise InputError("\n".join(list(problems)[:20])) from None


def subsection(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The section that `key` of `model` holds, if it holds one."""
    kind: typing.Any = model.model_fields[key].annotation if key in model.model_fields else None
    plain_class = isinstance(kind, type) and typing.get_origin(kind) is None
    return kind if plain_class and kind and issubclass(kind, BaseModel) else None


def _dotted(prefix: str, key: object) -> str:
    return f"{prefix}.{key}" if prefix else str(key)


def _normalised(model: type[BaseModel], table: object, prefix: str) -> object:
    """Convert unambiguous values, and refuse booleans that pydantic would take for numbers."""
    if not isinstance(table, Mapping):
        return table
    normalised = dict(table)
    for key in (key for key in table if key in model.model_fields):
        value, kind = table[key], model.model_fields[key].annotation
        if section := subsection(model, key):
            normalised[key] = _normalised(section, value, _dotted(prefix, key))
        elif kind in (int, float, int | None, float | None):
            if isinstance(value, bool):
                raise InputError(f"{_dotted(prefix, key)} must be a number, not {str(value).lower()}")
            if isinstance(value, str) and not value.strip().isdigit():
                number = parse_number(value)
                normalised[key] = value if number is None else number
        elif isinstance(value, str) and typing.get_origin(kind) is Literal:
            choices = {str(choice).casefold(): choice for choice in typing.get_args(kind)}
            normalised[key] = choices.get(value.strip().casefold(), value)
        elif isinstance(value, str) and kind == tuple[str, ...]:
            normalised[key] = (value,)
    return normalised


def _keys(model: type[BaseModel], prefix: str) -> Iterator[str]:
    for key in model.model_fields:
        yield _dotted(prefix, key)
        if section := subsection(model, key):
            yield from _keys(section, _dotted(prefix, key))


def _error_message(model: type[BaseModel], problem: Mapping[str, Any], prefix: str) -> str:
    key = prefix
    for part in problem["loc"]:
        key = f"{key}[{part}]" if isinstance(part, int) else _dotted(key, part)
    kind, context, given = problem["type"], problem.get("ctx", {}), problem["input"]
    if kind == "extra_forbidden":
        return _unknown_key_message(key, list(_keys(model, prefix)))
    if "error" in context:
        reason = str(context["error"])
        return reason if not key or reason.startswith(f"{key}.") else f"{key}: {reason}"
    if kind == "missing":
        return f"{key} must be given"
    if kind == "literal_error":
        close = likely(str(given), context["expected"].split("'")[1::2])
        hint = f"; did you mean {close!r}?" if close else ""
        return f"{key} must be {context['expected']}, not {shortened(given)}{hint}"
    for limit, words in _LIMITS.items():
        if limit in context:
            return f"{key} must be {words} {context[limit]}, not {shortened(given)}"
    if expected := _TYPE_NAMES.get(kind.partition("_")[0]):
        return f"{key or 'the config'} must be {expected}, not {shortened(given)}"
    return f"{key}: {problem['msg']}"


def _unknown_key_message(key: str, known: list[str]) -> str:
    table, _, name = key.rpartition(".")
    siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    elsewhere = [other for other in known if other.rpartition(".")[2] == name]
    if name in siblings or (table and name in known):
        return f"{key} is not a key; {name} belongs at the top of the file, before the first [table]"
    if elsewhere:
        return f"{key} is not a key; did you mean {' or '.join(elsewhere)}?"
    if close := likely(name, siblings):
        return f"{key} is not a key; did you mean {_dotted(table, close)}?"
    return f"{key} is not a key; the choices here are: {', '.join(siblings) or 'none'}"
