"""What the tests of the explorer share."""

import re
from itertools import pairwise

from playwright.sync_api import expect

IMAGE = '<img src=x onerror="alert(1)">'
SCRIPT = "</bdi><script>alert(2)</script>&amp;"


def links(*nodes):
    return [{"op": "add_edge", "source": s, "target": t} for s, t in pairwise(nodes)]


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
