"""Where the `changes` suite's new links lead, and the plain answers once they are there.

Random links close cycles and merge components, which makes reach easy. Those that keep to the
graph's order do neither, as with citations, and those to a page nearby seldom do, as on a web.
"""

import numpy as np

from benchmarks.baselines import bidirectional_search
from benchmarks.served import ServedCorpus
from indexes import Graph
from indexes.condensation import find_components
from indexes.kernels.arrays import LOW_HALF, frozen
from indexes.live.levels import longest_paths
from indexes.live.outline import dag_of

LINK_KINDS = "random", "in order", "nearby"
_NEARBY_STEPS = 3


def redirect_new_links(corpus: ServedCorpus, changes: list[dict[str, str]], kind: str) -> None:
    names, graph = corpus.facts.documents, corpus.links
    links = [change for change in changes if change["op"] == "add_edge"]
    if kind == "in order":
        component = find_components(graph)[0]
        levels = longest_paths(dag_of(graph, component))[component]
        for link in links:
            ends = link["source"], link["target"]
            link["target"], link["source"] = sorted(ends, key=lambda end: levels[names.number(end)])
    if kind == "nearby":
        for link in links:
            node = names.number(link["source"])
            for _ in range(_NEARBY_STEPS):
                lists = zip(graph.offsets, graph.neighbours, strict=True)
                others = np.concatenate(
                    [row[starts[node] : starts[node + 1]] for starts, row in lists]
                )
                node = int(corpus.rng.choice(others)) if len(others) else node
            link["target"] = names[node].decode()


def plain_answers(
    corpus: ServedCorpus, changes: list[dict[str, str]], pairs: list[list[str]]
) -> list[bool]:
    number, count = corpus.facts.documents.number, len(corpus.facts.documents)
    edited: dict[int, bool] = {}
    deleted = np.zeros(count, np.bool_)
    for change in changes:
        if change["op"] in ("add_edge", "remove_edge"):
            key = number(change["source"]) << 32 | number(change["target"])
            edited[key] = change["op"] == "add_edge"
        elif change["op"] == "delete_document":
            deleted[node := number(change["document"])] = True
            edited |= {key: False for key in edited if node in (key >> 32, key & LOW_HALF)}
    stored = corpus.facts.edges
    keys = stored.keys()[~deleted[stored.first] & ~deleted[stored.second]]
    added = np.array([key for key, is_present in edited.items() if is_present], np.int64)
    graph = Graph.from_keys(np.concatenate((keys[~np.isin(keys, list(edited))], added)), count)
    sources, targets = (
        frozen(np.array(list(map(number, ends)), np.int32)) for ends in zip(*pairs, strict=True)
    )
    return bidirectional_search(graph, sources, targets, count).tolist()
