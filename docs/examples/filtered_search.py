"""Permission-filtered retrieval against `reachd serve --demo`, with the standard library alone.

python docs/examples/filtered_search.py USER QUESTION [URL]
"""

import json
import os
import re
import sys
from urllib.request import Request, urlopen

# Stands in for a search engine or a vector store.
PASSAGES = {
    "handbook/expenses": "Travel spend above 500 needs approval.",
    "finance/budget": "The travel budget falls by a tenth next year.",
    "finance/forecast": "Cloud spend is forecast to pass the budget in May.",
    "eng/storage": "Cloud storage is replicated across three zones.",
}


def ranked(question: str) -> list[str]:
    def score(document: str) -> int:
        words = set(re.findall(r"\w+", PASSAGES[document].lower()))
        return len(words.intersection(question.lower().split()))

    return sorted(filter(score, PASSAGES), key=score, reverse=True)


def visible(url: str, user: str, documents: list[str]) -> list[str]:
    """Any failure raises, so nothing is ever shown unchecked."""
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("REACHD_TOKEN"):
        headers["Authorization"] = f"Bearer {token}"
    body = json.dumps({"user": user, "documents": documents}).encode()
    with urlopen(Request(f"{url}/v1/visible/filter", body, headers), timeout=5) as response:
        return list(json.load(response)["documents"])


def retrieve(url: str, user: str, question: str, wanted: int = 3, batch: int = 100) -> list[str]:
    """Goes down the ranking until enough hits are visible."""
    hits, kept = ranked(question), list[str]()
    for start in range(0, len(hits), batch):
        kept += visible(url, user, hits[start : start + batch])
        if len(kept) >= wanted:
            break
    return kept[:wanted]


if __name__ == "__main__":
    user, question, *rest = sys.argv[1:]
    print("Answer from these passages only.")
    for document in retrieve(rest[0] if rest else "http://127.0.0.1:8000", user, question):
        print(f"[{document}] {PASSAGES[document]}")
    print(f"Question: {question}")
