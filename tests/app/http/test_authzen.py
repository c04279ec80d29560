"""The rules of the specification and its certification scenario. Decisions: test_scenarios."""

import pytest

from tests.local_service import LocalService

SUBJECT, ACTION = {"type": "user", "id": "engineer"}, {"name": "view"}
SEEN, UNSEEN = ({"type": "document", "id": name} for name in ("eng/api", "finance/budget"))
QUESTION = {"subject": SUBJECT, "action": ACTION, "resource": SEEN}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    settings = {"public_url": "https://pdp.example/", "revision_wait": 0}
    with LocalService(tmp_path_factory.mktemp("data"), demo=True, **settings) as service:
        yield service


def ask(api, route, status=200, **body):
    return api.post(f"/access/v1/{route}", status, **body)


def test_unknown_fields_and_properties_are_ignored(api):
    subject = SUBJECT | {"properties": {"role": "admin"}, "later": 1}
    body = QUESTION | {"subject": subject, "context": {"time": "noon"}, "future": {"a": []}}
    assert ask(api, "evaluation?unknown=1", **body)["decision"] is True


@pytest.mark.parametrize(
    "other",
    [
        {"subject": SUBJECT | {"type": "group"}},
        {"action": {"name": "edit"}},
        {"resource": SEEN | {"type": "record"}},
    ],
)
def test_anything_else_is_denied_or_empty(api, other):
    body = QUESTION | other
    assert ask(api, "evaluation", **body)["decision"] is False
    assert ask(api, "evaluations", evaluations=[{}], **body)["evaluations"] == [{"decision": False}]
    for kind in {"subject", "resource", "action"} - (set(other) & {"action"}):
        answer = ask(api, f"search/{kind}", **body)
        assert (answer["results"], answer["page"]["next_token"]) == ([], "")


@pytest.mark.parametrize("route", ["evaluation", "evaluations"])
@pytest.mark.parametrize(
    "fault",
    [
        *({name: None} for name in QUESTION),
        {"subject": {"id": "engineer"}},
        {"subject": {"type": "user"}},
        {"subject": "engineer"},
        {"action": {}},
        {"action": {"name": 123}},
        {"resource": {"type": "document"}},
        {"resource": SEEN | {"id": 5}},
    ],
    ids=str,
)
def test_a_malformed_question_is_a_400(api, route, fault):
    body = {name: value for name, value in (QUESTION | fault).items() if value is not None}
    assert next(iter(fault)) in ask(api, route, 400, **body)["detail"]


@pytest.mark.parametrize(
    ("content", "kind"), [("", "application/json"), ("{", "application/json"), ("{}", "text/plain")]
)
def test_a_malformed_body_is_a_400_with_the_request_id(api, content, kind):
    headers = {"Content-Type": kind, "X-Request-ID": "abc 123"}
    response = api.request("POST", "/access/v1/evaluation", content=content, headers=headers)
    assert (response.status_code, response.headers["x-request-id"]) == (400, "abc 123")


def test_searches_need_the_other_entities_whole(api):
    ask(api, "search/subject", 400, subject=SUBJECT, resource=SEEN)
    ask(api, "search/subject", 400, **QUESTION | {"resource": {"type": "document"}})
    ask(api, "search/resource", 400, **QUESTION | {"subject": {"type": "user"}})
    ask(api, "search/action", 400, subject=SUBJECT)
    ask(api, "search/resource", 400, **QUESTION, page={"token": "forged"})


@pytest.mark.parametrize(
    ("semantic", "resources", "expected"),
    [
        ("execute_all", [SEEN, UNSEEN, SEEN], [True, False, True]),
        ("deny_on_first_deny", [SEEN, UNSEEN, SEEN], [True, False]),
        ("deny_on_first_deny", [SEEN, {}, SEEN], [True, False]),
        ("permit_on_first_permit", [UNSEEN, SEEN, UNSEEN], [False, True]),
        ("permit_on_first_permit", [UNSEEN, UNSEEN], [False, False]),
    ],
)
def test_the_three_semantics(api, semantic, resources, expected):
    items, options = [{"resource": r} for r in resources], {"evaluations_semantic": semantic}
    answer = ask(
        api, "evaluations", subject=SUBJECT, action=ACTION, evaluations=items, options=options
    )
    assert [verdict["decision"] for verdict in answer["evaluations"]] == expected


def test_items_override_defaults_and_fail_alone(api):
    accountant = {"subject": {"type": "user", "id": "accountant"}, "resource": UNSEEN}
    items = [{"resource": SEEN}, accountant, {}, {"resource": SEEN, "subject": None}]
    answer = ask(
        api, "evaluations", **QUESTION | {"resource": {"type": "document"}}, evaluations=items
    )
    assert [verdict["decision"] for verdict in answer["evaluations"]] == [True, True, False, False]
    assert answer["evaluations"][2]["context"]["error"]["message"] == "resource.id: Field required"
    assert ask(api, "evaluations", **QUESTION, evaluations=[])["decision"] is True
    ask(api, "evaluations", 400, **QUESTION, options={"evaluations_semantic": "some"})
    ask(api, "evaluations", 503, **QUESTION, evaluations=[{"context": {"min_revision": 9}}])


@pytest.mark.parametrize(
    ("item", "missing"),
    [
        ({"resource": {"type": "document", "ID": "finance/budget"}}, "resource.id"),
        ({"resource": {"id": "eng/api"}}, "resource.type"),
        ({"subject": {"type": "user", "name": "stranger"}}, "subject.id"),
        ({"action": {}}, "action.name"),
    ],
)
def test_an_items_key_replaces_the_default_whole(api, item, missing):
    faulty, whole = ask(api, "evaluations", **QUESTION, evaluations=[item, {}])["evaluations"]
    assert (faulty["decision"], whole["decision"]) == (False, True)
    assert faulty["context"]["error"]["message"] == f"{missing}: Field required"


def test_a_public_document_lists_every_known_user(api):
    answer = ask(api, "search/subject", **QUESTION | {"resource": SEEN | {"id": "home"}})
    names = ["accountant", "director", "engineer", "oncall", "recruiter"]
    assert answer["results"] == [{"type": "user", "id": name} for name in names]
    assert answer["context"]["everyone"] is True


def test_null_evaluations_are_as_none(api):
    assert ask(api, "evaluations", **QUESTION, evaluations=None)["decision"] is True
    assert "item 1" in ask(api, "evaluations", 400, **QUESTION, evaluations=[{}, 5])["detail"]


@pytest.mark.parametrize("kind", ["subject", "resource", "action"])
def test_a_limit_of_zero_only_counts(api, kind):
    whole = ask(api, f"search/{kind}", **QUESTION)["results"]
    answer = ask(api, f"search/{kind}", **QUESTION, page={"limit": 0})
    assert answer["results"] == [] != whole
    assert (answer["page"]["count"], answer["page"]["total"]) == (0, len(whole))
    rest = ask(api, f"search/{kind}", **QUESTION, page={"token": answer["page"]["next_token"]})
    assert rest["results"] == whole


def test_settings_name_the_resource_types_and_actions(tmp_path):
    names = {"authzen_resource_types": "record,page", "authzen_actions": "read,open"}
    record = SEEN | {"type": "record"}
    question = QUESTION | {"action": {"name": "read"}, "resource": record}
    others = [
        {"action": {"name": "open"}, "resource": SEEN | {"type": "page"}},
        {"resource": UNSEEN | {"type": "record"}},
        {"action": ACTION},
        {"action": {"name": "write"}},
        {"resource": SEEN},
    ]
    with LocalService(tmp_path, demo=True, **names) as api:
        assert ask(api, "evaluation", **question)["decision"] is True
        verdicts = ask(api, "evaluations", **question, evaluations=others)["evaluations"]
        assert [verdict["decision"] for verdict in verdicts] == [True, False, False, False, False]
        assert record in ask(api, "search/resource", **question)["results"]
        assert SUBJECT in ask(api, "search/subject", **question)["results"]
        first = ask(api, "search/action", **question, page={"limit": 1})
        last = ask(api, "search/action", **question, page={"token": first["page"]["next_token"]})
        assert first["results"] + last["results"] == [{"name": "open"}, {"name": "read"}]
        assert last["page"]["next_token"] == ""


def test_metadata_comes_from_the_settings_and_not_from_the_host_header(api):
    response = api.request("GET", "/.well-known/authzen-configuration", headers={"Host": "[::1]"})
    metadata = response.json()
    assert metadata.pop("policy_decision_point") == "https://pdp.example"
    assert len(metadata) == 5
    for url in metadata.values():
        assert api.request(
            "POST", url.removeprefix("https://pdp.example"), json=QUESTION
        ).is_success
