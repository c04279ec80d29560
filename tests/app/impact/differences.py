"""What the impact routes should answer, from the oracle's sets for each user."""

from collections import Counter

import pytest

from indexes.impact.comparison import Costs

WAYS = {
    "a circuit, for the members": Costs(few_users=0, visits_per_principal=10**6),
    "a circuit, asking each user": Costs(few_users=0, visits_per_principal=0),
    "parties with circuits": Costs(0, small_region=0, positions_per_visit=1, short_way=0),
    "parties with sights": Costs(0, small_region=0, positions_per_visit=10**9),
    "sights": Costs(few_users=10**9),
}


def seeds(quick, total):
    """The first few are for every run, and the others for the slow one."""
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(total)]


def expected_impact(before, after, by="user", user=None, document=None):
    gained, lost = Counter(), Counter()
    for name in {*before.users(), *after.users()} if user is None else [user]:
        old, new = before.visible(name), after.visible(name)
        if user is not None:
            mains = {oracle.main_name(oracle.name(user)) for oracle in (before, after)}
            name = mains.pop() if len(mains) == 1 else before.name(user)
        for counts, documents in (gained, new - old), (lost, old - new):
            wanted = [each for each in documents if document in (None, each)]
            counts.update([name] * len(wanted) if by == "user" else wanted)
    old, new = before.visible("?"), after.visible("?")
    return {
        "gained": gained.total(),
        "lost": lost.total(),
        "strangers": {"gained": len(new - old), "lost": len(old - new)},
        "items": [{"id": n, "gained": gained[n], "lost": lost[n]} for n in sorted(gained + lost)],
    }


def changed_audiences(before, after, unknown):
    """For any name at all, if `unknown` has one in each domain."""
    names = {name for o in (before, after) for user in o.users() for name in o.names(user)}
    return sorted({d for n in {*names, *unknown} for d in before.visible(n) ^ after.visible(n)})


def users_outside(oracle, domains):
    def is_inside(user):
        names = [name.casefold() for name in oracle.names(user)]
        return any(d == "*" or n.endswith(f"@{d.casefold()}") for d in domains for n in names)

    return [user for user in oracle.users() if not is_inside(user)]


def expected_exposure(oracle, prefix="", outside=()):
    users = Counter(d for user in users_outside(oracle, outside) for d in oracle.visible(user))
    public = oracle.visible("?")
    return [
        {"id": document, "users": users[document], "strangers": document in public}
        for document in sorted(oracle.documents, key=lambda each: (-users[each], each))
        if document.startswith(prefix)
    ]


def whole_impact(api, limit=3, between=lambda: None, **question):
    """All pages as one answer. `between` may write, and may give the service to ask next."""
    page = first = api.post("/v1/impact", limit=limit, **question)
    items = list(page["items"])
    while page["next_cursor"] is not None:
        assert len(page["items"]) == limit
        api = between() or api
        page = api.post("/v1/impact", limit=limit, cursor=page["next_cursor"], **question)
        assert {**page, "items": 0, "next_cursor": 0} == {**first, "items": 0, "next_cursor": 0}
        items += page["items"]
    assert len(items) == first["total"]
    return {name: first[name] for name in ("gained", "lost", "strangers")} | {"items": items}
