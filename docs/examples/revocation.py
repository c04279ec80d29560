"""What both engines' examples show: two users search, one loses access, and no index changes."""

import os
from collections.abc import Callable

from passages import KEYS
from reachd_client import Client, SearchKeys

QUESTION = "cloud spend"
# Takes the seen keys, a question and a count, and gives each hit's document and text.
Search = Callable[[SearchKeys, str, int], list[tuple[str, str]]]


def demonstrate(search: Search, url: str = "http://127.0.0.1:8000") -> None:
    with Client(url, os.environ.get("REACHD_TOKEN") or None) as reachd:

        def show(user: str) -> None:
            print(f"{user} searches for {QUESTION!r}")
            for document, text in search(reachd.bitmap(user), QUESTION, 2):
                print(f"  {document}: {text}")

        reachd.apply_in_batches(
            {"op": "set_search_key", "document": document, "search_key": key}
            for document, key in KEYS.items()
        )
        show("engineer")
        show("accountant")
        reachd.apply([{"op": "revoke", "document": "finance/budget", "principal": "group:finance"}])
        try:
            print("finance/budget is revoked from group:finance")
            show("accountant")
        finally:
            # Leave the demo as it was.
            reachd.apply(
                [{"op": "grant", "document": "finance/budget", "principal": "group:finance"}]
            )
