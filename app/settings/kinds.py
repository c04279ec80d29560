"""What settings are made of."""

import csv
import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def _parse_size(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]?)(?:i?b)?", value.strip().lower())
    if not match:
        raise ValueError("expected a size such as 512MiB or 4GiB")
    return int(float(match[1]) * _UNITS[match[2]])


def _split(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _split_two(value: object) -> object:
    parts = _split(value)
    if isinstance(parts, list) and len(parts) != 2:
        raise ValueError("expected two names or positions with a comma between")
    return parts


def _split_prefixes(value: object) -> object:
    if isinstance(value, str) and value.count(",") != 1:
        raise ValueError("expected two prefixes with a comma between; either may be empty")
    return value.split(",") if isinstance(value, str) else value


def _split_values(text: str) -> list[str]:
    """Unlike a name, a value may be empty, or hold a comma within double quotes."""
    try:
        values = next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        raise ValueError("expected values on one line, with commas between") from None
    return [value.strip() for value in values or [""]]


def _each(value: object) -> object:
    """A repeated flag gives a list, and its environment variable has one on each line."""
    return value.splitlines() if isinstance(value, str) else value


def _parse_names(value: object) -> object:
    if not isinstance(given := _each(value), list):
        return value
    return [name for text in given for name in _split_values(text) if name]


def _parse_rules(value: object) -> object:
    if not isinstance(given := _each(value), list):
        return value
    rules = []
    for text in given:
        column, has_values, values = text.partition("=")
        if not column.strip():
            raise ValueError("expected COLUMN or COLUMN=VALUE,VALUE")
        rules.append((column.strip(), _split_values(values) if has_values else ()))
    return rules


Size = Annotated[int, BeforeValidator(_parse_size)]
Several = Annotated[tuple[str, ...], BeforeValidator(_split)]
Columns = Annotated[tuple[str, str] | None, BeforeValidator(_split_two)]
Prefixes = Annotated[tuple[str, str] | None, BeforeValidator(_split_prefixes)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_parse_names)]
# Marks a setting whose flag may be given several times.
REPEATABLE = "repeatable"
ColumnNames = Annotated[tuple[str, ...], BeforeValidator(_parse_names), REPEATABLE]
ColumnRules = Annotated[
    tuple[tuple[str, tuple[str, ...]], ...], BeforeValidator(_parse_rules), REPEATABLE
]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class UsageError(Exception):
    """The settings cannot work as given."""
