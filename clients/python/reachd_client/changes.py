"""The changes that a write takes, as typed dictionaries."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, TypedDict


class EdgeChange(TypedDict):
    op: Literal["add_edge", "remove_edge"]
    source: str
    target: str
    label: NotRequired[str]


class SetEdges(TypedDict):
    """Give either `source` and `targets`, or `target` and `sources`."""

    op: Literal["set_edges"]
    source: NotRequired[str]
    targets: NotRequired[Sequence[str]]
    target: NotRequired[str]
    sources: NotRequired[Sequence[str]]
    label: NotRequired[str]


class SetDocument(TypedDict):
    op: Literal["set_document"]
    document: str
    visibility: Literal["private", "protected", "public"]


class SetSearchKey(TypedDict):
    op: Literal["set_search_key"]
    document: str
    search_key: int | None


class DeleteDocument(TypedDict):
    op: Literal["delete_document"]
    document: str


class RuleChange(TypedDict):
    op: Literal["grant", "revoke", "deny", "remove_deny", "restrict", "remove_restriction"]
    document: str
    principal: str


class SetAccess(TypedDict):
    op: Literal["set_access"]
    document: str
    grants: NotRequired[Sequence[str]]
    denies: NotRequired[Sequence[str]]
    restrictions: NotRequired[Sequence[str]]


class MemberChange(TypedDict):
    op: Literal["add_member", "remove_member"]
    group: str
    member: str


class SetMembers(TypedDict):
    op: Literal["set_members"]
    group: str
    members: Sequence[str]


Change = (
    EdgeChange
    | SetEdges
    | SetDocument
    | SetSearchKey
    | DeleteDocument
    | RuleChange
    | SetAccess
    | MemberChange
    | SetMembers
)


def weight(change: Change) -> int:
    """Against the limit on changes, the service counts each item of a change's lists."""
    if not isinstance(change, Mapping):
        raise TypeError(f"a change is a dictionary, not {type(change).__name__}")
    return max(sum(len(field) for field in change.values() if isinstance(field, list | tuple)), 1)
