"""Every route against the oracle. Each store, and each state of a service, must pass the same."""

VIEW = {"name": "view"}


def _user(name):
    return {"type": "user", "id": name}


def _document(name):
    return {"type": "document", "id": name}


def _search(api, kind, **body):
    answer = api.post(f"/access/v1/search/{kind}", page={"limit": 11}, **body)
    results = answer["results"]
    while token := answer["page"]["next_token"]:
        assert answer["page"]["count"] == 11
        answer = api.post(f"/access/v1/search/{kind}", page={"token": token}, **body)
        results += answer["results"]
    assert answer["page"]["total"] == len(results)
    return results


def check_user(api, oracle, user, documents):
    visible, everything = oracle.visible(user), [*sorted(oracle.documents, reverse=True), "none"]
    assert api.pages("/v1/visible", "documents", 23, user=user) == sorted(visible)
    with_prefix = sorted(d for d in visible if d.startswith("b/"))
    assert api.pages("/v1/visible", "documents", user=user, prefix="b/") == with_prefix
    assert api.get("/v1/visible", user=user)["search"]["roots"] == len(oracle.roots(user))
    bounded = api.get("/v1/visible", user=user, max_rounds=2, limit=100_000)
    assert oracle.roots(user) <= set(bounded["documents"]) <= visible
    assert bounded["complete"] == (bounded["total"] == len(visible))
    kept = api.post("/v1/visible/filter", user=user, documents=everything)["documents"]
    assert kept == [d for d in everything if d in visible]

    asking = {"subject": _user(user), "action": VIEW}
    items = [{"resource": _document(d)} for d in everything]
    verdicts = api.post("/access/v1/evaluations", evaluations=items, **asking)["evaluations"]
    assert [v["decision"] for v in verdicts] == [d in visible for d in everything]
    found = _search(api, "resource", resource={"type": "document"}, **asking)
    assert found == [_document(d) for d in sorted(visible)]
    for document in documents:
        allowed, resource = document in visible, _document(document)
        assert api.get("/v1/check", user=user, document=document)["allowed"] is allowed
        answer = api.get("/v1/check", user=user, document=document, explain=True)
        assert answer["allowed"] is allowed is ("reason" in answer)
        assert not allowed or oracle.explains(user, document, **answer["reason"])
        assert api.post("/access/v1/evaluation", resource=resource, **asking)["decision"] is allowed
        actions = api.post("/access/v1/search/action", subject=_user(user), resource=resource)
        assert actions["results"] == [VIEW] * allowed


def check_viewers(api, oracle, documents):
    seen_by = {user: oracle.visible(user) for user in oracle.users()}
    public = oracle.visible("a stranger")
    for document in documents:
        viewers = [user for user, visible in seen_by.items() if document in visible]
        assert api.get("/v1/viewers", document=document)["everyone"] is (document in public)
        listed = api.pages("/v1/viewers", "users", 2, document=document)
        assert listed == ([] if document in public else viewers)
        asking = {"subject": {"type": "user"}, "action": VIEW, "resource": _document(document)}
        found = [entry["id"] for entry in _search(api, "subject", **asking)]
        assert set(found) >= set(viewers) if document in public else found == viewers


def check_graph(api, oracle, source, target, user):
    nodes, as_user = [*oracle.documents, "none"], {} if user is None else {"user": user}
    far = oracle.distances(source, user)
    pairs = [[source, node] for node in nodes]
    unknown = None if user is None else False
    results = api.post("/v1/reach", pairs=pairs, **as_user)["results"]
    assert results == [node in far for node in nodes[:-1]] + [unknown]
    for k in 0, 1, 3, 9:
        results = api.post("/v1/khop", pairs=pairs, k=k, **as_user)["results"]
        assert results == [far.get(node, 99) <= k for node in nodes[:-1]] + [unknown]
    pair = {"source": source, "target": target, "user": user}
    assert api.get("/v1/reach", **pair)["reachable"] is (target in far)
    assert api.get("/v1/khop", k=4, **pair)["reachable"] is (far.get(target, 99) <= 4)
    answer = api.get("/v1/path", **pair)
    assert answer["distance"] == far.get(target)
    if path := answer["path"]:
        assert (path[0], path[-1], len(path) - 1) == (source, target, far[target])
        assert oracle.links(path) and set(path) <= set(far)
    for route, backward in ("/v1/descendants", False), ("/v1/ancestors", True):
        around = oracle.distances(source, user, backward)
        for k in None, 2:
            expected = sorted(node for node, hops in around.items() if 0 < hops <= (k or hops))
            assert api.pages(route, "nodes", 19, node=source, k=k, user=user) == expected


def check_counts(api, oracle):
    stats = api.get("/v1/stats")
    assert (stats["nodes"], stats["edges"]) == (len(oracle.documents), len(oracle.edges))
    assert api.pages("/v1/documents", "documents", 31) == sorted(oracle.documents)


def check_sample(api, oracle, rng):
    documents, user = sorted(oracle.documents), rng.choice([*oracle.users(), "a stranger"])
    check_counts(api, oracle)
    check_user(api, oracle, user, [*rng.choices(documents, k=2), "none"])
    check_viewers(api, oracle, rng.choices(documents, k=2))
    check_graph(api, oracle, *rng.choices(documents, k=2), None)
    check_graph(api, oracle, *rng.choices(sorted(oracle.visible(user)) or documents, k=2), user)
