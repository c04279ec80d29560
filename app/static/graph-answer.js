// Fetches what a question draws: its subgraph, and the neighbours of the nodes that were expanded.

import { post } from "./api.js";
import { count, number } from "./text.js";

const MOST = { node: 1000, edge: 5000 };
// Neighbours outside the drawing are counted only while that is cheap.
const MOST_COUNTED = 3000;

const FORWARD = { ends: "sources", near: 0, far: 1, step: 1 };
const BACKWARD = { ends: "targets", near: 1, far: 0, step: -1 };
const SIDES = { downstream: [FORWARD], upstream: [BACKWARD], between: [FORWARD, BACKWARD] };

export class TooLarge extends Error {
  constructor(size, noun) {
    const advice = noun === "edge" ? "Hide implied edges, lower the depth" : "Lower the depth";
    const limit = `the limit is ${number(MOST[noun])}`;
    super(`Too large to draw: ${count(size, noun)}, and ${limit}. ${advice} or choose labels.`);
  }
}

/**
 * `{nodes, edges, expanded, revision}`. A node is `{id, level, isEnd, isExpanded, more}`, where
 * `level` grows downstream and `more` counts its neighbours that are not drawn, if that is known.
 * An edge is `{source, target, labels}`, with its ends as places in `nodes`.
 */
export async function fetchGraph(question, signal) {
  const { show, node, target, depth, labels, reduce, user, groups } = question;
  const scope = { user, groups, ...(labels.length && { labels }), max_nodes: MOST.node };
  const subgraph = (fields) =>
    post("subgraph", { ...scope, ...fields }, signal).catch((error) => {
      throw error.body?.count ? new TooLarge(error.body.count, "node") : error;
    });

  const sides = SIDES[show];
  const ends = show === "between" ? [node, target] : [node];
  const asked = Object.fromEntries(sides.map((side, place) => [side.ends, [ends[place]]]));
  let found = await subgraph({ ...asked, k: depth, reduce });
  const levels = new Map(found.nodes.map((each) => [each.id, each.from_source ?? -each.to_target]));

  const expanded = await expand(levels, question.expanded, sides, subgraph);
  // The service finds the edges among all that is drawn, and their reduction.
  if (expanded.length) found = await subgraph({ sources: [...levels.keys()], k: 0, reduce });
  const ids = found.nodes.map(({ id }) => id);
  const edges = merged(found.edges, ids);
  if (edges.length > MOST.edge) throw new TooLarge(edges.length, "edge");

  const more = await countUndrawn(ids, sides, subgraph);
  const nodes = ids.map((id) => ({
    id,
    level: levels.get(id),
    isEnd: ends.includes(id),
    isExpanded: expanded.includes(id),
    more: more?.get(id),
  }));
  return { nodes, edges, expanded, revision: found.revision };
}

/** Adds neighbours to `levels`. Returns those of `wanted` that are drawn and did add some. */
async function expand(levels, wanted, sides, subgraph) {
  if (!wanted.length) return [];
  const neighbours = await neighboursOf(wanted, sides, subgraph);
  return wanted.filter((id) => {
    if (!levels.has(id)) return false;
    const added = [...neighbours.get(id)].filter(([other]) => !levels.has(other));
    for (const [other, step] of added) levels.set(other, levels.get(id) + step);
    return added.length > 0;
  });
}

async function countUndrawn(ids, sides, subgraph) {
  const drawn = new Set(ids);
  try {
    const neighbours = await neighboursOf(ids, sides, subgraph, MOST_COUNTED);
    const undrawn = (id) => [...neighbours.get(id).keys()].filter((other) => !drawn.has(other));
    return new Map(ids.map((id) => [id, undrawn(id).length]));
  } catch (error) {
    if (error instanceof TooLarge) return null;
    throw error;
  }
}

/** For each ID, its neighbours and the step in level to each. */
async function neighboursOf(ids, sides, subgraph, most = MOST.node) {
  const neighbours = new Map(ids.map((id) => [id, new Map()]));
  for (const { ends, near, far, step } of sides) {
    const { edges } = await subgraph({ [ends]: ids, k: 1, max_nodes: most });
    for (const edge of edges) neighbours.get(edge[near])?.set(edge[far], step);
  }
  return neighbours;
}

/** One edge for each pair. The service sorts them, so a pair's labels come together. */
function merged(triples, ids) {
  const places = new Map(ids.map((id, place) => [id, place]));
  const edges = [];
  for (const [from, to, label] of triples) {
    const [source, target, last] = [places.get(from), places.get(to), edges.at(-1)];
    if (last?.source === source && last.target === target) last.labels.push(label);
    else edges.push({ source, target, labels: [label] });
  }
  return edges;
}
