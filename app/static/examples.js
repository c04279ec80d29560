// Finds questions worth opening with, in whatever data is loaded.

import { get } from "./api.js";

const CANDIDATES = 5;
const PATH_HOPS = 4;
const DRAWN_DEPTHS = [3, 2, 1];
const READABLE_NODES = 20;

/** Values for each panel's fields. Some are missing if there are no documents. */
export async function findExamples() {
  const [{ users }, { documents: all }] = await Promise.all([
    get("users", { limit: 1 }),
    get("documents", { limit: CANDIDATES }),
  ]);
  const user = users[0] ?? "anyone";
  const { documents: seen } = await get("visible", { user, limit: CANDIDATES });
  const candidates = [...new Set([...seen, ...all])];
  return {
    visible: { user },
    document: { document: (await longestReason(user, seen)) ?? all[0] },
    path: await linkedPair(candidates),
  };
}

/** The fullest drawing that is still easy to read, near the first few nodes; or the smallest. */
export async function findGraphExample() {
  const { documents } = await get("documents", { limit: CANDIDATES });
  const above = await Promise.all(
    documents.map((node) => get("ancestors", { node, k: PATH_HOPS, limit: CANDIDATES })),
  );
  const starts = [...new Set([...above.flatMap(({ nodes }) => nodes), ...documents])];
  const drawings = await Promise.all(
    starts.slice(0, 2 * CANDIDATES).flatMap((node) =>
      DRAWN_DEPTHS.map(async (depth) => {
        const { total } = await get("descendants", { node, k: depth, limit: 1 });
        return { node, depth, merit: total <= READABLE_NODES ? total : 1 / total };
      }),
    ),
  );
  return drawings.sort((one, other) => other.merit - one.merit)[0];
}

async function longestReason(user, documents) {
  const lengths = await Promise.all(
    documents.map(async (document) => {
      const { reason } = await get("check", { user, document, explain: true });
      return reason ? reason.via.length + reason.path.length : 0;
    }),
  );
  return documents[lengths.indexOf(Math.max(...lengths))];
}

async function linkedPair(candidates) {
  for (const node of candidates) {
    const query = { node, k: PATH_HOPS, limit: CANDIDATES };
    const target = (await get("descendants", query)).nodes.at(-1);
    if (target) return { source: node, target };
    const source = (await get("ancestors", query)).nodes.at(-1);
    if (source) return { source, target: node };
  }
  return { source: candidates[0], target: candidates[0] };
}
