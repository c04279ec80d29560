"""What reachd should answer, worked out from sets in the most obvious way."""

import csv
import itertools
import random

from tests.graphs import distances_from

VISIBILITIES = ("private", "protected", "public")


def change(op, *values):
    fields = {
        "edge": ("source", "target"),
        "document": ("document", "visibility"),
        "member": ("group", "member"),
    }.get(op.rpartition("_")[2], ("document", "principal"))
    return {"op": op, **dict(zip(fields, values, strict=False))}


class Oracle:
    def __init__(self, changes=(), default="private"):
        self.default = default
        self.documents = {}
        self.edges, self.grants, self.members = set(), set(), set()
        self.apply(changes)

    def apply(self, changes):
        for op, *values in (c.values() for c in changes):
            pair = tuple(values)
            for document in {"add_edge": pair, "grant": pair[:1]}.get(op, ()):
                self.documents.setdefault(document, self.default)
            if op == "set_document":
                self.documents[pair[0]] = pair[1]
            elif op == "delete_document":
                self.documents.pop(pair[0], None)
                self.edges = {edge for edge in self.edges if pair[0] not in edge}
                self.grants = {grant for grant in self.grants if grant[0] != pair[0]}
            else:
                rows = (
                    self.edges if "edge" in op else self.members if "member" in op else self.grants
                )
                (rows.discard if op.startswith("re") else rows.add)(pair)

    def principals(self, user):
        joins = [(member, f"group:{group}") for group, member in self.members]
        return set(distances_from(joins, [f"user:{user}"]))

    def roots(self, user):
        principals = self.principals(user)
        public = {d for d, visibility in self.documents.items() if visibility == "public"}
        return public | {document for document, holder in self.grants if holder in principals}

    def visible(self, user):
        passing = [edge for edge in self.edges if self.documents[edge[1]] == "protected"]
        return set(distances_from(passing, self.roots(user)))

    def users(self):
        return sorted({p[5:] for _, p in self.grants | self.members if p.startswith("user:")})

    def distances(self, start, user=None, backward=False):
        allowed = set(self.documents) if user is None else self.visible(user)
        edges = [edge[:: -1 if backward else 1] for edge in self.edges if allowed.issuperset(edge)]
        return distances_from(edges, {start} & allowed)

    def explains(self, user, document, via, path):
        if via == ["everyone"]:
            rooted = self.documents[path[0]] == "public"
        else:
            joined = all((b[6:], a) in self.members for a, b in itertools.pairwise(via))
            rooted = via[0] == f"user:{user}" and joined and (path[0], via[-1]) in self.grants
        protected = all(self.documents[d] == "protected" for d in path[1:])
        return rooted and protected and self.links(path) and path[-1] == document

    def links(self, path):
        return self.edges.issuperset(itertools.pairwise(path))

    def write_files(self, folder):
        """Returns the settings that name them."""
        tables = {
            "edges": (("source", "target"), self.edges),
            "documents": (("document", "visibility"), self.documents.items()),
            "grants": (("document", "principal"), self.grants),
            "members": (("group", "member"), self.members),
        }
        folder.mkdir(parents=True, exist_ok=True)
        for table, (header, rows) in tables.items():
            with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([header, *sorted(rows)])
        return {table: folder / f"{table}.csv" for table in tables}


def random_principal(rng):
    return rng.choice([f"user:u{rng.randrange(6)}", f"group:g{rng.randrange(4)}"])


def random_company(seed, size=60):
    """Chains, cycles large and small, and a few roots."""
    rng = random.Random(seed)
    names = [f"{rng.choice('abé')}/{n}" for n in range(size)]
    weights = rng.choice([(10, 88, 2), (3, 97, 0), (30, 65, 5)])
    changes = [change("set_document", n, rng.choices(VISIBILITIES, weights)[0]) for n in names]
    for index, name in enumerate(names):
        if rng.random() < 0.9:
            changes.append(
                change("add_edge", names[max(index - rng.choice([1, 1, 2, 9]), 0)], name)
            )
        if rng.random() < (0.05, 0.3, 0.8)[seed % 3]:
            near = names[max(index - 40, 0) : index + 9]
            changes.append(
                change("add_edge", name, rng.choice(near if rng.random() < 0.9 else names))
            )
    for _ in range(6):
        changes.append(change("grant", rng.choice(names), random_principal(rng)))
        changes.append(change("add_member", f"g{rng.randrange(4)}", random_principal(rng)))
    return Oracle(changes)


def random_change(oracle, rng):
    """Mostly aimed at what exists, since removing what is absent tests little."""

    def document():
        known = sorted(oracle.documents)
        return rng.choice(known) if known and rng.random() < 0.85 else f"b/new{rng.randrange(8)}"

    def row(rows, *otherwise):
        return rng.choice(sorted(rows)) if rows and rng.random() < 0.9 else otherwise

    group, principal = f"g{rng.randrange(6)}", random_principal(rng).replace("u5", "newcomer")
    return rng.choice(
        [
            change("add_edge", document(), document()),
            change("add_edge", document(), document()),
            change("remove_edge", *row(oracle.edges, document(), document())),
            change("remove_edge", *row(oracle.edges, document(), document())),
            change("set_document", document(), rng.choices(VISIBILITIES, (3, 6, 1))[0]),
            change("delete_document", document()),
            change("grant", document(), principal),
            change("revoke", *row(oracle.grants, document(), principal)),
            change("add_member", group, principal),
            change("remove_member", *row(oracle.members, group, principal)),
        ]
    )
