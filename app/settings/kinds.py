"""What settings are made of."""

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


Size = Annotated[int, BeforeValidator(_parse_size)]
Several = Annotated[tuple[str, ...], BeforeValidator(_split)]
Columns = Annotated[tuple[str, str] | None, BeforeValidator(_split_two)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class UsageError(Exception):
    """The settings cannot work as given."""
