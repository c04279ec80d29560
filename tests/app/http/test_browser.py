"""The explorer and the API page, driven in headless Chromium against real servers."""

import os
import re
import shutil
from itertools import pairwise

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.servers import Server

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
READ_TOKEN, WRITE_TOKEN = "read-only-token", "read-write-token"
IMAGE = '<img src=x onerror="alert(1)">'
SCRIPT = "</bdi><script>alert(2)</script>&amp;"
USER, GROUP = "x<b>user</b>", "<i>group</i>:a"
LOOKALIKES = ["z", "z ", " z", "z\nz", "z+&#%20?", "z\u202eabc"]
LONG = "w" * 2048
CROWD = [f"member-{number:02}" for number in range(30)]
CORRIDOR = [f"corridor/{number}" for number in range(251)]
REPORT_VIOLATIONS = """addEventListener("securitypolicyviolation",
    (event) => console.error(`policy violation: ${event.violatedDirective}`))"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (executable := next(found, None)) is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("the browser tests need Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    """The demo, and awkward IDs that none of its own users see."""
    with Server(tmp_path_factory.mktemp("demo") / "data", "--demo") as server:
        write(
            server,
            *links(IMAGE, SCRIPT, LONG),
            *links(*CORRIDOR),
            {"op": "set_document", "document": SCRIPT, "visibility": "protected"},
            {"op": "set_document", "document": LONG, "visibility": "protected"},
            {"op": "add_member", "group": GROUP, "member": f"user:{USER}"},
            grant(IMAGE, f"group:{GROUP}"),
            *(grant(name, f"user:{name}user") for name in LOOKALIKES if name[0] == "z"),
            *(grant(name, "user:pedant") for name in LOOKALIKES),
            *(grant("town-hall", f"user:{name}") for name in CROWD),
        )
        yield server


@pytest.fixture(scope="module")
def guarded(browser, tmp_path_factory):
    tokens = {"REACHD_READ_TOKENS": READ_TOKEN, "REACHD_WRITE_TOKENS": WRITE_TOKEN}
    with Server(tmp_path_factory.mktemp("guarded") / "data", "--demo", **tokens) as server:
        yield server


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs an error, breaks its policy or calls elsewhere."""
    context, faults = browser.new_context(), []
    context.add_init_script(REPORT_VIOLATIONS)

    def open_page(server, path="/", expected_status=None):
        def logged(message):
            if message.type == "error" and f"status of {expected_status} " not in message.text:
                faults.append(message.text)

        def requested(request):
            if not request.url.startswith((f"{server.url}/", "data:")):
                faults.append(request.url)

        page = context.new_page()
        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(server.url + path)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture
def page(visit, demo):
    page = visit(demo, expected_status=404)
    expect(page.locator(".summary:not(:empty)")).to_have_count(4)
    return page


def links(*nodes):
    return [{"op": "add_edge", "source": s, "target": t} for s, t in pairwise(nodes)]


def grant(document, principal):
    return {"op": "grant", "document": document, "principal": principal}


def write(server, *changes):
    return server.client.post("/v1/changes", json={"changes": changes}).raise_for_status().json()


def field(page, label):
    return page.get_by_role("combobox", name=re.compile(rf"^{label}( \(optional\))?$"))


def ask(page, values):
    for label, value in values.items():
        field(page, label).fill(value)
    page.keyboard.press("Enter")


def expect_ids(container, ids):
    """Exactly these. Playwright would ignore differences in white space between strings."""
    escaped = ["".join(f"\\u{ord(character):04x}" for character in name) for name in ids]
    expect(container.locator(".id")).to_have_text([re.compile(f"^{name}$") for name in escaped])


def listed(page, name):
    return page.get_by_role("list", name=name, exact=True)


def summary(page, part):
    return page.locator(f"#{part} .summary")


def test_it_opens_with_answers_and_statistics(page, demo):
    stats = demo.client.get("/v1/stats").json()
    expect(summary(page, "visible")).to_contain_text("accountant sees 57 documents.")
    expect(listed(page, "Reason")).to_contain_text("accountant")
    expect(summary(page, "path")).to_contain_text(re.compile("Reachable in [1-4] hop"))
    counts = [stats[name] for name in ("nodes", "edges", "revision", "pending_changes")]
    expect(page.locator("#counts dd")).to_have_text([f"{count:,}" for count in counts])
    methods = [index["method"] for index in stats["indexes"].values()]
    expect(page.locator("#indexes b")).to_have_text(methods)
    kibibytes = stats["indexes"]["khop"]["bytes"] / 1024
    expect(page.locator("#indexes")).to_contain_text(f"{kibibytes:.1f} KiB")


def test_it_opens_on_a_bare_graph_and_follows_changes(visit, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\nb,a\n")
    with Server(tmp_path / "data", "--edges", tmp_path / "edges.csv") as server:
        page = visit(server)
        expect_ids(listed(page, "Path"), ["b", "a"])
        expect(summary(page, "visible")).to_contain_text("anyone sees 0 documents, as anyone")
        expect(summary(page, "viewers")).to_contain_text("Nobody can view a.")
        write(server, *links("a", "c"))
        ask(page, {"To": "c"})
        expect_ids(listed(page, "Path"), ["b", "a", "c"])
        expect(page.locator("#counts dd")).to_have_text(["3", "2", "2", "1"])
        page.close()


def test_documents_are_paged_both_ways(page, demo):
    query = {"user": "oncall", "prefix": "handbook/onboarding/step-"}
    answer = demo.client.get("/v1/visible", params=query).json()
    steps = [f"{query['prefix']}{number:02}" for number in range(1, 41)]
    pager = page.get_by_role("navigation", name="Pages of documents")
    ask(page, {"User": "oncall", "ID prefix": query["prefix"]})
    expect(summary(page, "visible")).to_contain_text("oncall sees 40 documents starting with")
    expect(page.locator("#search")).to_contain_text(f"at {answer['search']['roots']} roots")
    expect(pager.get_by_role("button", name="Previous")).to_be_disabled()
    # Paging continues the question that was asked, whatever has been typed since.
    field(page, "User").fill("someone else")
    for button, start in ("Next", 10), ("Previous", 0), ("Next", 10), ("Next", 20), ("Next", 30):
        pager.get_by_role("button", name=button).press("Enter")
        expect_ids(listed(page, "Visible documents"), steps[start : start + 10])
        expect(pager).to_contain_text(f"{start + 1}\N{EN DASH}{start + 10} of 40")
    expect(pager.get_by_role("button", name="Next")).to_be_disabled()
    expect(pager.get_by_role("button", name="Next")).to_be_focused()


def test_viewers_are_paged_and_explained(page):
    ask(page, {"Document": "town-hall"})
    expect(summary(page, "viewers")).to_contain_text("30 users can view town-hall.")
    expect_ids(listed(page, "Viewers"), CROWD[:12])
    page.locator("#viewers").get_by_role("button", name="Next").click()
    expect_ids(listed(page, "Viewers"), CROWD[12:24])
    page.get_by_role("button", name="member-17").click()
    expect_ids(listed(page, "Reason"), ["member-17", "town-hall"])


def test_reasons_show_groups_and_links(page):
    reason = listed(page, "Reason")
    ask(page, {"Document": "news/launch"})
    expect(summary(page, "viewers")).to_contain_text("Everyone can view news/launch.")
    expect_ids(reason, ["everyone", "news", "news/launch"])
    ask(page, {"Document": "eng/releases", "Explain for user": "oncall"})
    expect_ids(reason, ["oncall", "operations", "engineering", "eng", "eng/releases"])
    expect(reason.locator(".link")).to_have_text(["is in", "is in", "is granted", "links to"])
    ask(page, {"Explain for user": "recruiter"})
    expect(summary(page, "reason")).to_contain_text("No grant or link lets recruiter view it.")
    expect(reason).to_have_count(0)
    ask(page, {"Document": "eng/rel"})
    expect(summary(page, "viewers")).to_contain_text("There is no document eng/rel.")


def test_paths_are_drawn_confined_and_refused(page):
    ask(page, {"From": "home", "To": "finance/payroll"})
    expect_ids(listed(page, "Path"), ["home", "finance/budget", "finance/payroll"])
    expect(summary(page, "path")).to_contain_text("Reachable in 2 hops.")
    ask(page, {"As user": "engineer"})
    expect(summary(page, "path")).to_contain_text(
        "No path leads from home to finance/payroll within what engineer sees."
    )
    ask(page, {"As user": "", "To": "<b>nowhere</b>"})
    expect(page.locator("#path [role=alert]")).to_have_text("there is no node '<b>nowhere</b>'")
    expect(summary(page, "path")).to_be_empty()
    ask(page, {"To": "home"})
    expect_ids(listed(page, "Path"), ["home"])
    expect(page.locator("#path [role=alert]")).to_be_empty()


def test_a_long_path_unfolds_completely(page):
    ask(page, {"From": CORRIDOR[0], "To": CORRIDOR[-1]})
    expect_ids(listed(page, "Path"), CORRIDOR[:3] + CORRIDOR[-3:])
    page.get_by_role("button", name="Show 200 of 245 more steps").press("Enter")
    expect(listed(page, "Path").get_by_role("listitem").nth(3)).to_be_focused()
    page.get_by_role("button", name="Show 45 more steps").press("Enter")
    expect_ids(listed(page, "Path"), CORRIDOR)


def test_markup_stays_text_and_long_ids_fit_a_phone(page):
    page.set_viewport_size({"width": 340, "height": 700})
    field(page, "ID prefix").fill("w")
    field(page, "User").fill("x<")
    page.get_by_role("option", name=USER).click()
    page.get_by_role("button", name=LONG).click()
    expect_ids(listed(page, "Viewers"), [USER])
    expect_ids(listed(page, "Reason"), [USER, GROUP, IMAGE, SCRIPT, LONG])
    ask(page, {"From": IMAGE, "To": LONG, "As user": USER})
    expect_ids(listed(page, "Path"), [IMAGE, SCRIPT, LONG])
    expect(page.locator("main img, main script, main i, .id b")).to_have_count(0)
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 340


def test_ids_are_never_altered(page):
    ask(page, {"User": "pedant", "ID prefix": " "})
    expect_ids(listed(page, "Visible documents"), [" z"])
    ask(page, {"ID prefix": "z"})
    names = sorted(name for name in LOOKALIKES if name[0] == "z")
    expect_ids(listed(page, "Visible documents"), names)
    for place, name in enumerate(names):
        listed(page, "Visible documents").get_by_role("button").nth(place).click()
        expect_ids(listed(page, "Viewers"), ["pedant", f"{name}user"])
        expect_ids(listed(page, "Reason"), ["pedant", name])


def test_completion(page):
    target, options = field(page, "To"), page.get_by_role("listbox")
    field(page, "From").fill("home")
    target.fill("handbook/onboarding/")
    expect(page.get_by_text("and 32 more")).to_be_visible()
    target.fill("eng/s")
    expect_ids(options, ["eng/storage", "eng/style-guide"])
    target.press("Escape")
    expect(target).to_have_attribute("aria-expanded", "false")
    expect(target).to_have_value("eng/s")
    target.press("ArrowDown")
    expect(options).to_be_visible()
    target.press("ArrowUp")
    active = page.get_by_role("option", name="eng/style-guide", selected=True)
    expect(target).to_have_attribute("aria-activedescendant", active.get_attribute("id"))
    target.press("Enter")
    expect_ids(listed(page, "Path"), ["home", "eng", "eng/style-guide"])
    expect(options).to_be_hidden()


def test_the_keyboard_is_enough(page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    press("Tab", "Tab", "Tab")
    expect(field(page, "User")).to_be_focused()
    page.keyboard.type("onc")
    expect_ids(page.get_by_role("listbox"), ["oncall"])
    press("ArrowDown", "Enter")
    expect(summary(page, "visible")).to_contain_text("oncall sees 65 documents.")
    press("Tab", "Tab", "Tab", "Enter")
    expect(page.get_by_role("heading", name="Who can view")).to_be_focused()
    expect_ids(listed(page, "Reason"), ["oncall", "operations", "engineering", "eng"])
    press("Tab", "Tab", "Tab", "Tab", "Space")
    expect_ids(listed(page, "Reason"), ["engineer", "engineering", "eng"])
    press("Tab", "Tab")
    page.keyboard.type("home")
    press("Tab")
    page.keyboard.type("eng")
    press("Enter")
    expect_ids(listed(page, "Path"), ["home", "eng"])


def test_a_late_answer_is_ignored(page):
    # This answer has arrived, so aborting its request cannot be what discards it.
    page.evaluate(
        """() => {
            const real = fetch;
            window.fetch = async (url, options) => {
                if (!url.endsWith("target=news")) return real(url, options);
                const body = await (await real(url)).json();
                await new Promise((resolve) => { window.release = resolve; });
                return { ok: true, status: 200, json: async () => body };
            };
        }"""
    )
    ask(page, {"From": "home", "To": "news"})
    page.wait_for_function("() => 'release' in window")
    ask(page, {"To": "eng"})
    expect_ids(listed(page, "Path"), ["home", "eng"])
    page.evaluate("() => { release(); return new Promise((done) => setTimeout(done)); }")
    assert listed(page, "Path").locator(".id").all_text_contents() == ["home", "eng"]


def test_a_token_is_asked_for_and_not_stored(visit, guarded):
    page, urls = visit(guarded, expected_status=401), []
    page.on("request", lambda request: urls.append(request.url))
    for complaint, attempt in (
        ("This service needs a bearer token.", "wrong"),
        ("The service refused that token.", "t\N{EN DASH}ken"),
        ("A token is printable ASCII, without spaces.", READ_TOKEN),
    ):
        expect(page.locator("#token-form [role=alert]")).to_have_text(complaint)
        expect(page.get_by_label("Bearer token")).to_be_focused()
        page.get_by_label("Bearer token").fill(attempt)
        page.keyboard.press("Enter")
    expect(summary(page, "visible")).to_contain_text("accountant sees 57 documents.")
    expect(page.locator("#nodes")).to_have_text("77")
    expect(page.get_by_label("Bearer token")).to_be_hidden()
    assert [url for url in [*urls, page.url] if READ_TOKEN in url] == []
    assert page.evaluate("() => [localStorage.length, sessionStorage.length]") == [0, 0]
    assert page.context.cookies() == []


def execute(page, operation):
    path = operation.locator("[data-path]").get_attribute("data-path")
    # Swagger UI draws the button before it has resolved the operation, and ignores it until then.
    expect(operation.locator(".responses-table .highlight-code").first).to_be_visible()
    if operation.locator(".opblock-summary-method").inner_text() == "POST":
        expect(operation.locator("textarea")).not_to_have_value("")
    with page.expect_response(lambda response: response.url.split("?")[0].endswith(path)) as sent:
        operation.locator("button.execute").press("Enter")
    return sent.value


def test_every_example_on_the_api_page_runs_once_authorized(visit, guarded):
    page = visit(guarded, "/docs", expected_status=401)
    stats = page.locator(".opblock", has=page.locator('[data-path="/v1/stats"]'))
    stats.locator(".opblock-summary-control").press("Enter")
    assert execute(page, stats).status == 401
    stats.locator(".opblock-summary-control").press("Enter")

    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill(WRITE_TOKEN)
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()

    statuses = {}
    for operation in page.locator(".opblock").all():
        operation.locator(".opblock-summary-control").press("Enter")
        response = execute(page, operation)
        path = response.url.removeprefix(guarded.url).split("?")[0]
        statuses[response.request.method.lower(), path] = response.status
        operation.locator(".opblock-summary-control").press("Enter")
    paths = guarded.client.get("/openapi.json").json()["paths"]
    expected = {(method, path): 200 for path, methods in paths.items() for method in methods}
    assert statuses == expected | {("post", "/v1/rebuild"): 202}


def test_the_api_page_shows_markup_as_text(visit, demo):
    page = visit(demo, "/docs")
    operation = page.locator(".opblock", has=page.locator('[data-path="/v1/visible"]'))
    operation.locator(".opblock-summary-control").press("Enter")
    operation.locator('[data-param-name="user"] input').fill(USER)
    assert execute(page, operation).json()["documents"][:2] == [SCRIPT, IMAGE]
    expect(operation.locator(".live-responses-table")).to_contain_text(SCRIPT)
    expect(operation.locator("img, script")).to_have_count(0)
