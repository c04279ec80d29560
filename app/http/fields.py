"""The kinds of value that requests carry, and how each is checked."""

from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, WithJsonSchema

from app.catalog import PackedIds
from app.settings import Settings
from storage.facts import GROUP_PREFIX, USER_PREFIX
from storage.names import MAX_ID_BYTES

DEFAULT_LIMIT, MAX_LIMIT = 1000, 100_000
_TEXT = {"type": "string", "minLength": 1, "maxLength": MAX_ID_BYTES}
_TEXT_OR_INTEGER = {"anyOf": [_TEXT, {"type": "integer"}]}


class Strict(BaseModel):
    """A typo must not widen an answer, so unknown names are errors."""

    model_config = ConfigDict(extra="forbid")


class IdList(NamedTuple):
    ids: list[str]
    packed: PackedIds


def checked_id(value: object) -> str:
    if type(value) is int:
        value = str(value)
    if type(value) is not str:
        raise ValueError("an ID is a string or an integer")
    if not value:
        raise ValueError("an ID cannot be empty")
    if len(value) > MAX_ID_BYTES // 4 and len(value.encode()) > MAX_ID_BYTES:
        raise ValueError(f"an ID has at most {MAX_ID_BYTES} bytes")
    return value


def _principal(value: object) -> str:
    if not isinstance(value, str) or not value.startswith((USER_PREFIX, GROUP_PREFIX)):
        raise ValueError("a principal is user:NAME or group:NAME")
    checked_id(value.partition(":")[2])
    return value


def settings_of(info: ValidationInfo) -> Settings:
    if not isinstance(info.context, Settings):
        raise TypeError("requests are validated with the settings as their context")
    return info.context


def checked_list(value: object, most: int) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError("expected a list")
    if len(value) > most:
        raise ValueError(f"{len(value):,} items are more than the limit of {most:,}")
    return value


def _ids(values: list[Any], per_item: int) -> IdList:
    # The usual case, all strings of a valid length, is checked without a Python loop.
    with suppress(TypeError):
        packed = PackedIds.of(values)
        sizes = np.diff(packed.ends, prepend=-1)
        if not values or (sizes.min() > 1 and sizes.max() <= MAX_ID_BYTES + 1):
            return IdList(values, packed)
    ids: list[str] = []
    for value in values:
        try:
            ids.append(checked_id(value))
        except ValueError as error:
            raise ValueError(f"item {len(ids) // per_item}: {error}") from None
    return IdList(ids, PackedIds.of(ids))


def _documents(value: object, info: ValidationInfo) -> IdList:
    return _ids(checked_list(value, settings_of(info).max_batch), 1)


def _pairs(value: object, info: ValidationInfo) -> IdList:
    pairs = checked_list(value, settings_of(info).max_batch)
    if set(map(type, pairs)) - {list} or set(map(len, pairs)) - {2}:
        wrong = next(i for i, pair in enumerate(pairs) if type(pair) is not list or len(pair) != 2)
        raise ValueError(f"item {wrong}: a pair is [source, target]")
    return _ids(list(chain.from_iterable(pairs)), 2)


def _array(items: dict[str, Any], **limits: int) -> dict[str, Any]:
    return {"type": "array", "items": items, **limits}


Id = Annotated[str, PlainValidator(checked_id), WithJsonSchema(_TEXT)]
BodyId = Annotated[str, PlainValidator(checked_id), WithJsonSchema(_TEXT_OR_INTEGER)]
# It may be left out but not be null: a missing value on the caller's side must not lift the limit.
Viewer = Annotated[
    str | None,
    PlainValidator(checked_id),
    WithJsonSchema(_TEXT),
    Field(description="Use only the documents that this user sees, ends included."),
]
Principal = Annotated[
    str,
    PlainValidator(_principal),
    WithJsonSchema({"type": "string", "pattern": "^(user|group):."}),
]
Documents = Annotated[IdList, PlainValidator(_documents), WithJsonSchema(_array(_TEXT_OR_INTEGER))]
Pairs = Annotated[
    IdList,
    PlainValidator(_pairs),
    WithJsonSchema(_array(_array(_TEXT_OR_INTEGER, minItems=2, maxItems=2))),
]
Prefix = Annotated[str, Field(max_length=MAX_ID_BYTES, description="Only IDs that start so.")]


class Read(Strict):
    min_revision: int = Field(
        0, ge=0, description="Wait briefly for this revision, and answer 503 without it."
    )


class BodyRead(Read):
    model_config = ConfigDict(strict=True)


class Answer(BaseModel):
    revision: int = Field(description="The answer is exact at this revision.")
