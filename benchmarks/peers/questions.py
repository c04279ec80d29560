"""What every side is asked, and how reachd is."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import orjson

from benchmarks.client import Client, get, post
from benchmarks.served import ServedCorpus

Result = TypeVar("Result")

PAGE, LISTED = 100, 1000
LONGEST_SECONDS = 10  # A peer is then cut off, and taken to have needed no more.
# What each answers: a yes or no, those of PAGE documents that are seen, how many are seen, the
# first LISTED of them by ID, and whether a document is seen once it has been granted.
CASES = CHECK, FILTER, COUNT, LIST, GRANT = "check", "filter", "count", "list", "grant"


class Question(NamedTuple):
    case: str
    user: str
    documents: Sequence[str] = ()


class Answer(NamedTuple):
    milliseconds: float
    value: Any  # None if the peer was cut off


class Peer(Protocol):
    name: str
    sorts: bool  # If not, its list is of any LISTED documents that are seen.

    def choose(self, trials: Sequence[Question]) -> str:
        """Gets ready for a case, and says how it will answer."""

    def answer(self, question: Question) -> Answer: ...


def timed(call: Callable[..., Result], *arguments: object) -> tuple[float, Result]:
    """Only the exchange is timed: no side's request is encoded, nor its answer decoded, in it."""
    started = time.perf_counter()
    result = call(*arguments)
    return 1000 * (time.perf_counter() - started), result


class Reachd:
    def __init__(self, client: Client) -> None:
        self._client = client

    def answer(self, question: Question) -> Answer:
        case, user, documents = question
        if case == GRANT:
            change = {"op": "grant", "document": documents[0], "principal": f"user:{user}"}
            written = self._ask(post("/v1/changes", changes=[change]), "revision")
            checked = self.answer(question._replace(case=CHECK))
            return Answer(written.milliseconds + checked.milliseconds, checked.value)
        if case == CHECK:
            return self._ask(get("/v1/check", user=user, document=documents[0]), "allowed")
        if case == FILTER:
            request = post("/v1/visible/filter", user=user, documents=documents)
            return self._ask(request, "documents")
        limit, field = (1, "total") if case == COUNT else (LISTED, "documents")
        return self._ask(get("/v1/visible", user=user, limit=limit), field)

    def _ask(self, request: bytes, field: str) -> Answer:
        milliseconds, body = timed(self._client.send, request)
        return Answer(milliseconds, orjson.loads(body)[field])


def draw_questions(corpus: ServedCorpus, ours: Reachd, case: str, count: int) -> list[Question]:
    """Each is of another user. About half of the documents are drawn from those that are seen."""
    questions = []
    for number, user in enumerate(corpus.users(count)):
        documents = corpus.documents({CHECK: 1, GRANT: 1, FILTER: PAGE}.get(case, 0))
        if case == FILTER or (case == CHECK and number % 2):
            wanted = (len(documents) + 1) // 2
            seen = ours.answer(Question(FILTER, user, corpus.documents(4 * PAGE))).value
            if len(seen) < wanted:
                seen = ours.answer(Question(LIST, user)).value
            drawn = [seen[index] for index in corpus.rng.permutation(len(seen))[:wanted]]
            documents = list(dict.fromkeys(drawn + documents))[: len(documents)]
        questions.append(Question(case, user, documents))
    return questions
