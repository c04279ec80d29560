"""Names the principals that rules use and no source defines: a deny of one bars nobody."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import GROUP_PREFIX, USER_PREFIX, Facts
from storage.reading.source import shown
from storage.tables.strings import as_arrow
from storage.wording import counted

# What importers make up for themselves, which may well be empty.
_OWN_GROUP = rf"^{GROUP_PREFIX}~?reachd[:/]"
# A Windows SID, an Entra object ID or DOMAIN\name. Any may be a group that is written as a user.
_NEEDS_A_DIRECTORY = rf"(?i)^{USER_PREFIX}(?:S-1-[\d-]+|[\da-f]{{8}}-[\da-f-]{{27}}|[^\\]+\\.+)$"
_RULES = {
    "denies": ("denies", "so a group among them bars nobody"),
    "restrictions": ("restrictions", "so a group among them admits nobody"),
    "grants": ("grants", "so a group among them gives nobody access"),
}
_MOST_SHOWN = 5


def undefined_principals(facts: Facts) -> Iterator[str]:
    """A warning for each kind of rule, denies first. `facts` is the union of all sources."""
    names = as_arrow(facts.principals)
    is_undefined = _is_undefined(facts, names)
    for table, (rules, effect) in _RULES.items():
        uses = np.bincount(facts.rules[table].second, minlength=len(names))
        numbers = np.flatnonzero(is_undefined & (uses > 0))
        most_used_first = numbers[np.argsort(-uses[numbers], kind="stable")]
        if len(found := _bare(names.take(most_used_first)).unique()):
            yield (
                f"{rules} name {counted(len(found), 'principal')} that no source defines or gives "
                f"members, {effect}: {_listed(found)}"
            )


def orphaned_denies(old: Facts, new: Facts, others: Mapping[str, Facts]) -> Iterator[str]:
    """A warning for each other source whose denies name what this one will no longer define."""
    lost = _defined_by(old)
    for facts in new, *others.values():
        if len(lost):
            lost = lost.filter(pc.invert(pc.is_in(lost, _defined_by(facts))))
    for source, facts in others.items() if len(lost) else ():
        denied = as_arrow(facts.principals).take(np.unique(facts.denies.second))
        if len(found := _bare(denied.filter(pc.is_in(denied, lost))).unique()):
            yield (
                f"the denies of source {source} name {counted(len(found), 'principal')} that no "
                f"source will define or give members any more: {_listed(found)}"
            )


def _defined_by(facts: Facts) -> pa.Array:
    """The groups that have members, and the other names of users."""
    names = as_arrow(facts.principals).take(np.union1d(facts.members.first, facts.aliases.second))
    return names.filter(pc.invert(pc.match_substring_regex(names, _OWN_GROUP)))


def _listed(names: pa.Array) -> str:
    more = f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(map(shown, names[:_MOST_SHOWN].to_pylist())) + more


def _is_undefined(facts: Facts, names: pa.Array) -> NDArray[np.bool_]:
    """A plain user needs no definition: a request names it. A domain needs none either."""
    is_group = _mask(pc.starts_with(names, GROUP_PREFIX))
    is_defined = np.zeros(len(names), np.bool_)
    is_defined[facts.members.second] = True
    is_defined &= ~is_group
    for defined in facts.members.first, *facts.aliases:
        is_defined[defined] = True
    needs_one = is_group | _mask(pc.match_substring_regex(names, _NEEDS_A_DIRECTORY))
    is_undefined = needs_one & ~is_defined & ~_mask(pc.match_substring_regex(names, _OWN_GROUP))
    # An export that cannot tell a user from a group states the name as both. One will do.
    if len(numbers := np.flatnonzero(is_undefined)):
        is_twin = pc.is_in(_bare(names.take(numbers)), _bare(names.filter(is_defined)))
        is_undefined[numbers[_mask(is_twin)]] = False
    return is_undefined


def _bare(principals: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(principals, "^[a-z]+:", "", max_replacements=1)


def _mask(flags: pa.Array) -> NDArray[np.bool_]:
    return flags.to_numpy(zero_copy_only=False)
