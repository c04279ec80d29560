"""The operations that a journal holds. Their names and fields are part of the data format.

| op                                   | first        | second                    | label |
| ------------------------------------ | ------------ | ------------------------- | ----- |
| add_edge, remove_label               | source       | target                    | yes   |
| remove_edge, whatever its labels     | source       | target                    |       |
| clear_targets, clear_sources         | document     |                           | yes   |
| create_document, delete_document     | document     |                           |       |
| set_document                         | document     | visibility                |       |
| set_search_key                       | document     | digits, or "" to remove   |       |
| those of RULES that add and remove   | document     | principal                 |       |
| those of RULES that clear            | document     |                           |       |
| add_member, remove_member            | a bare group | principal                 |       |
| clear_members                        | a bare group |                           |       |

A write that replaces a list is stored as a clearing, and then an addition for each item.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Change(NamedTuple):
    op: str
    first: str
    second: str = ""
    label: str = ""


class RuleOperations(NamedTuple):
    add: str
    remove: str
    clear: str


RULES = {
    "grants": RuleOperations("grant", "revoke", "clear_grants"),
    "denies": RuleOperations("deny", "remove_deny", "clear_denies"),
    "restrictions": RuleOperations("restrict", "remove_restriction", "clear_restrictions"),
}
RULE_TABLE = {op: table for table, operations in RULES.items() for op in operations}
_CREATING = frozenset(
    {"create_document", "set_document", "set_search_key", *(rule.add for rule in RULES.values())}
)


def created_by(change: Change) -> tuple[str, ...]:
    """The documents that this change makes, with the default visibility, if they are missing."""
    if change.op == "add_edge":
        return change.first, change.second
    return (change.first,) if change.op in _CREATING else ()


def spelled_out(asked: Mapping[str, Any]) -> list[Change]:
    """A checked change as `/v1/changes` takes it, in the journal's operations. None is left out."""
    op, label = asked["op"], asked.get("label")
    if op in ("add_edge", "remove_edge"):
        op = "remove_label" if op == "remove_edge" and label is not None else op
        return [Change(op, asked["source"], asked["target"], label or "")]
    if op == "set_edges":
        return _replaced_edges(asked, label or "")
    if op == "set_members":
        added = [Change("add_member", asked["group"], member) for member in asked["members"]]
        return [Change("clear_members", asked["group"]), *added]
    if op in ("add_member", "remove_member"):
        return [Change(op, asked["group"], asked["member"])]
    document = asked["document"]
    if op == "set_access":
        changes = [Change("create_document", document)]
        for table, operations in RULES.items():
            if (principals := asked.get(table)) is not None:
                changes.append(Change(operations.clear, document))
                changes += [Change(operations.add, document, name) for name in principals]
        return changes
    if op == "set_search_key":
        key = asked["search_key"]
        return [Change(op, document, "" if key is None else str(key))]
    return [Change(op, document, asked.get("principal") or asked.get("visibility") or "")]


def _replaced_edges(asked: Mapping[str, Any], label: str) -> list[Change]:
    if (node := asked.get("source")) is not None:
        clearing, pairs = "clear_targets", [(node, other) for other in asked["targets"]]
    else:
        node = asked["target"]
        clearing, pairs = "clear_sources", [(other, node) for other in asked["sources"]]
    added = [Change("add_edge", source, target, label) for source, target in pairs]
    return [Change("create_document", node), Change(clearing, node, label=label), *added]
