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

from typing import NamedTuple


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
