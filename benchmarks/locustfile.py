"""A mix of reads and writes for any reachd, which finds its own IDs from the service.

It writes only under `load-test/`, and links only from there, but give it a scratch service all the
same. Set REACHD_TOKEN to a write token if the service has tokens.
"""

import os
import random
import string
from typing import Any, ClassVar

from locust import FastHttpUser, between, task

_OWN = "load-test/"
_TOKEN = os.environ.get("REACHD_TOKEN")


class Caller(FastHttpUser):
    wait_time = between(0.01, 0.05)
    default_headers: ClassVar = {"Authorization": f"Bearer {_TOKEN}"} if _TOKEN else {}
    documents: ClassVar[list[str]] = []
    users: ClassVar[list[str]] = []

    def on_start(self) -> None:
        if not self.documents:
            self.documents[:], self.users[:] = self.sample("documents"), self.sample("users")

    def sample(self, kind: str) -> list[str]:
        """IDs are sorted, so varying the last character of a common prefix spreads the sample."""
        found = self.call("GET", f"/v1/{kind}", params={"limit": 1000})[kind]
        stem = os.path.commonprefix(found)  # noqa: RUF071
        for length in range(len(stem) + 1)[-4:]:
            for letter in string.ascii_lowercase + string.digits:
                query = {"prefix": stem[:length] + letter, "limit": 200}
                found += self.call("GET", f"/v1/{kind}", params=query)[kind]
        return sorted({name for name in found if not name.startswith(_OWN)})

    def call(self, method: str, route: str, **options: Any) -> Any:
        request = self.client.request(method, route, name=route, catch_response=True, **options)
        with request as response:
            if response.status_code != 200:
                response.failure(f"status {response.status_code}: {(response.text or '')[:200]}")
                return {}
            return response.json()

    def pair(self) -> dict[str, str]:
        return {"source": random.choice(self.documents), "target": random.choice(self.documents)}

    def user(self) -> str:
        return random.choice(self.users or ["anyone"])

    @task(30)
    def reach(self) -> None:
        self.call("GET", "/v1/reach", params=self.pair())

    @task(15)
    def k_hop(self) -> None:
        self.call("GET", "/v1/khop", params={**self.pair(), "k": random.choice((2, 4, 6))})

    @task(25)
    def check(self) -> None:
        self.call(
            "GET", "/v1/check", params={"user": self.user(), "document": self.pair()["target"]}
        )

    @task(10)
    def visible(self) -> None:
        self.call("GET", "/v1/visible", params={"user": self.user(), "limit": 100})

    @task(15)
    def filter_hits(self) -> None:
        body = {"user": self.user(), "documents": random.choices(self.documents, k=100)}
        self.call("POST", "/v1/visible/filter", json=body)

    @task(5)
    def write(self) -> None:
        page, holder = f"{_OWN}{random.randrange(500)}", f"user:{_OWN}{random.randrange(50)}"
        changes = [
            {"op": "add_edge", "source": page, "target": random.choice(self.documents)},
            {"op": "grant", "document": page, "principal": holder},
            {"op": "revoke", "document": page, "principal": holder},
            {"op": "delete_document", "document": page},
        ]
        self.call("POST", "/v1/changes", json={"changes": [random.choice(changes)]})
