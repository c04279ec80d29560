"""Checks on arguments, above all those whose mistakes the service would take as meant."""

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, TypeVar

Item = TypeVar("Item")
Fields = dict[str, Any]


class Omitted(Enum):
    """For a limit that is left out. None is an error: a value that went missing must lift none."""

    OMITTED = "omitted"


OMITTED = Omitted.OMITTED


def checked_id(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {type(value).__name__}")
    if not value:
        raise ValueError(f"{name} cannot be empty")
    # A query string would hold the str() of an enumeration's member, which is not its value.
    return str.__str__(value)


def listed(name: str, values: Iterable[Item]) -> list[Item]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, not {type(values).__name__}")
    return list(values)


def checked_ids(name: str, values: Iterable[str]) -> list[str]:
    each = f"each of {name}"
    return [checked_id(each, value) for value in listed(name, values)]


def checked_pairs(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    checked = []
    for pair in listed("pairs", pairs):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError("each of pairs must be (source, target)")
        checked.append((checked_id("source", pair[0]), checked_id("target", pair[1])))
    return checked


def ids(**values: str) -> Fields:
    return {name: checked_id(name, value) for name, value in values.items()}


def given(**values: object) -> Fields:
    return {name: value for name, value in values.items() if value is not None}


def viewer(user: str, groups: Iterable[str]) -> Fields:
    return ids(user=user) | given(groups=checked_ids("groups", groups) or None)


def confinement(
    user: str | Omitted, groups: Iterable[str], labels: Iterable[str] | Omitted
) -> Fields:
    """What keeps a graph question to some of the nodes and edges."""
    if user is OMITTED and checked_ids("groups", groups):
        raise ValueError("groups need a user too")
    fields = {} if user is OMITTED else viewer(user, groups)
    if labels is not OMITTED:
        names = listed("labels", labels)
        if not names:
            # In a query string it would vanish, and so mean every label.
            raise ValueError("labels cannot be empty: leave it out to follow every edge")
        fields["labels"] = ["" if name == "" else checked_id("a label", name) for name in names]
    return fields
