"""The pages and the routes behind a path prefix. What the pages do: test_browser."""

import pytest

from tests.local_service import LocalService

PAGES = ["/", "/docs", "/openapi.json", "/static/docs.js", "/static/dagre.js"]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    public_url = "https://example.com/tools/reachd/"
    with LocalService(tmp_path_factory.mktemp("data"), demo=True, public_url=public_url) as service:
        yield service


@pytest.mark.parametrize("page", PAGES)
def test_head_gives_a_pages_headers(api, page):
    whole, head = api.request("GET", page), api.request("HEAD", page)
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["content-length"]) == len(whole.content) > 0
    assert api.request("POST", page).headers["allow"] == "GET, HEAD"


@pytest.mark.parametrize("path", [*PAGES, "/v1/documents", "/readyz"])
def test_a_proxy_may_strip_the_prefix_or_not(api, path):
    stripped, kept = api.request("GET", path), api.request("GET", f"/tools/reachd{path}")
    assert (kept.status_code, kept.content) == (200, stripped.content)


def test_the_api_page_calls_routes_with_the_prefix(api):
    (server,) = api.get("/openapi.json")["servers"]
    assert server == {"url": "/tools/reachd"}
    assert api.get(f"{server['url']}/v1/stats")["revision"] == 1
    assert 'route="/v1/stats",status="200"' in api.request("GET", "/metrics").text
    assert api.request("GET", "/tools/reachd").headers["location"] == "/tools/reachd/"


def test_authzen_metadata_is_between_the_host_and_the_prefix(api):
    metadata = api.get("/.well-known/authzen-configuration/tools/reachd")
    assert metadata["policy_decision_point"] == "https://example.com/tools/reachd"
    api.get("/.well-known/authzen-configuration/other", 404)


def test_the_prefix_is_no_way_round_the_tokens(tmp_path):
    settings = {"public_url": "https://example.com/reachd", "read_tokens": "reader"}
    with LocalService(tmp_path, demo=True, **settings) as api:
        api.get("/reachd/v1/documents", 401)
