"""Headless Chromium, for the tests of the pages."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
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


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs an error, breaks its policy or calls elsewhere."""
    context, faults = browser.new_context(), []
    context.add_init_script(REPORT_VIOLATIONS)

    def open_page(server, path="/", expected_status=None):
        def logged(message):
            is_expected = re.search(f"status of {expected_status} ", message.text)
            if message.type == "error" and not is_expected:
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
