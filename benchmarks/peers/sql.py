"""The rule of who sees what, as recursive SQL.

The tables are kept for it: keys are integers, a link is there only if it passes access on, and a
public document is granted to principal -1. Each table is indexed both ways.
"""

from benchmarks.peers.questions import CHECK, COUNT, FILTER, LIST, LISTED

EVERYONE = -1
NAMED = "documents", "principals"
PAIRED = {
    "links": ("parent", "child"),
    "members": ("member", "team"),
    "grants": ("document", "principal"),
    "denies": ("document", "principal"),
    "restrictions": ("document", "principal"),
}

GRANTING = """
INSERT INTO grants SELECT documents.id, principals.id FROM documents, principals
WHERE principals.name = $1 AND documents.name = $2 ON CONFLICT DO NOTHING
"""

_HELD = f"""
WITH RECURSIVE teams(id) AS (
    SELECT id FROM principals WHERE name = $1
    UNION SELECT team FROM teams JOIN members ON member = teams.id
), held(ids) AS MATERIALIZED (SELECT array_agg(id) || {EVERYONE} FROM teams)
"""
# With + 0, a document's few rules are read and tested, in place of one lookup for each group.
_NAMES_USER = "principal + 0 = ANY((SELECT ids FROM held)::int[])"


def statements(has_bars: bool) -> dict[str, dict[str, str]]:
    """By case, each way to ask it. $1 is the user, and $2 the document or documents."""

    def is_open(document: str) -> str:
        if not has_bars:
            return "true"
        return f"""(
            NOT EXISTS (SELECT FROM denies WHERE document = {document} AND {_NAMES_USER} OFFSET 0)
            AND (SELECT bool_or({_NAMES_USER}) IS NOT false FROM restrictions
                 WHERE document = {document})
        )"""

    # The walk is lazy, so it ends at the first grant.
    is_seen = f"""EXISTS (
        WITH RECURSIVE above(id) AS (
            SELECT documents.id WHERE {is_open("documents.id")}
            UNION SELECT parent FROM above,
                LATERAL (SELECT parent FROM links WHERE child = above.id OFFSET 0) AS link
            WHERE {is_open("parent")}
        )
        SELECT FROM above, LATERAL (
            SELECT FROM grants WHERE document = above.id AND {_NAMES_USER} LIMIT 1
        ) AS granted
    )"""

    def walking_down(links: str) -> str:
        return f"""{_HELD}, seen(id) AS (
            SELECT document FROM grants AS root
            WHERE principal = ANY((SELECT ids FROM held)::int[]) AND {is_open("root.document")}
            UNION SELECT child FROM seen {links} WHERE {is_open("child")}
        )"""

    def first(rows: str) -> str:
        return f"SELECT json_agg(name) FROM (SELECT name {rows} ORDER BY name LIMIT {LISTED}) page"

    joined = walking_down("JOIN links ON parent = seen.id")
    looked_up = walking_down(", LATERAL (SELECT child FROM links WHERE parent = id OFFSET 0) link")
    asked = "FROM documents WHERE name = ANY($2::text[])"
    return {
        CHECK: {"up": f"{_HELD} SELECT to_json({is_seen}) FROM documents WHERE name = $2"},
        FILTER: {
            "down": f"{looked_up} SELECT json_agg(name) {asked} AND id IN (SELECT id FROM seen)",
            "up": f"{_HELD} SELECT json_agg(name) {asked} AND {is_seen}",
        },
        COUNT: {
            "down": f"{looked_up} SELECT count(*) FROM seen",
            "down, by joins": f"{joined} SELECT count(*) FROM seen",
        },
        LIST: {
            "up, in order": f"{_HELD} {first(f'FROM documents WHERE {is_seen}')}",
            "down": f"{looked_up} {first('FROM seen JOIN documents USING (id)')}",
        },
    }
