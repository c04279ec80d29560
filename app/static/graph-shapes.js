// Measures a graph, has it laid out, and makes an SVG shape for each node and edge.

import { layOut } from "./layout.js";
import { count, number, spelledOut, svgElement } from "./text.js";

const NODE_HEIGHT = 26;
const PADDING = 9;
const CAPTION_HEIGHT = 14;
const MOST_CHARACTERS = 40;
const MOST_CAPTIONS = 80;
const LOOP = 20;

const ruler = document.createElement("canvas").getContext("2d");
// As in graph.css.
ruler.font = `12px ${getComputedStyle(document.body).getPropertyValue("--mono")}`;

/** `{width, height, nodes, edges}`, where each node and edge has gained its `shape`. */
export async function shapesOf(graph, signal) {
  const nodes = graph.nodes.map(measuredNode);
  const edges = measuredEdges(graph.edges);
  const { width, height, centres, routes } = await layOut({ nodes, edges }, signal);
  // Each layer's width, by its x. Its nodes all fill it, so that no edge passes behind one.
  const layers = new Map();
  centres.forEach(({ x }, place) => {
    layers.set(x, Math.max(layers.get(x) ?? 0, nodes[place].width));
  });
  nodes.forEach((node, place) => {
    Object.assign(node, centres[place], { width: layers.get(centres[place].x) });
    node.shape = nodeShape(node);
  });
  edges.forEach((edge, place) => {
    const [source, target] = [nodes[edge.source], nodes[edge.target]];
    const line = source === target ? loop(source) : curve(source, target, routes[place], layers);
    edge.shape = edgeShape(edge, source, target, line);
  });
  return { width, height, nodes, edges };
}

function measuredNode(node) {
  const text = shortened(spelledOut(node.id));
  const badge = node.more ? `+${number(node.more)}` : node.isExpanded ? "−" : "";
  const width = widthOf(badge ? `${text} ${badge}` : text) + 2 * PADDING;
  return { ...node, text, badge, width, height: NODE_HEIGHT };
}

/** Labels are written beside their edges while they are few, and tell some edges from others. */
function measuredEdges(edges) {
  const texts = edges.map(({ labels }) =>
    labels.some(Boolean) ? labels.map((label) => spelledOut(label) || "unlabelled").join(", ") : "",
  );
  const differ = new Set(texts).size > 1;
  const areWritten = differ && texts.filter(Boolean).length <= MOST_CAPTIONS;
  return edges.map((edge, place) => {
    const text = texts[place];
    const caption = areWritten ? shortened(text) : "";
    const size = caption && { width: widthOf(caption), height: CAPTION_HEIGHT };
    return { ...edge, ...size, text, caption, isLabelled: differ && !edge.labels.includes("") };
  });
}

function widthOf(text) {
  return Math.ceil(ruler.measureText(text).width);
}

/** IDs tend to differ at their ends, so the middle goes. */
function shortened(text) {
  const characters = [...text];
  if (characters.length <= MOST_CHARACTERS) return text;
  const head = Math.floor(MOST_CHARACTERS / 3);
  return characters.toSpliced(head, characters.length - MOST_CHARACTERS + 1, "…").join("");
}

function nodeShape({ id, text, badge, more, isEnd, isExpanded, x, y, width, height }) {
  const attributes = {
    class: isEnd ? "vertex end" : "vertex",
    role: "button",
    tabindex: -1,
    "aria-label": id,
    transform: `translate(${x - width / 2} ${y - height / 2})`,
    ...((more || isExpanded) && { "aria-expanded": isExpanded }),
  };
  const hint = more ? `\n${count(more, "more neighbour")}` : "";
  return svgElement(
    "g",
    attributes,
    svgElement("title", {}, spelledOut(id) + hint),
    svgElement("rect", { width, height, rx: 6 }),
    svgElement("text", { class: "name", x: PADDING, y: height / 2 }, text),
    svgElement("text", { class: "badge", x: width - PADDING, y: height / 2 }, badge),
  );
}

function edgeShape({ text, caption, isLabelled }, source, target, { d, x, y, isDirect }) {
  const title = `${source.text} → ${target.text}${text && ` (${text})`}`;
  const kinds = ["edge", isLabelled && "labelled", isDirect && "direct"];
  return svgElement(
    "g",
    { class: kinds.filter(Boolean).join(" ") },
    svgElement("title", {}, title),
    svgElement("path", { d }),
    ...(caption ? [svgElement("text", { x, y }, caption)] : []),
  );
}

function loop({ x, y, width }) {
  const side = x + width / 2;
  const d = `M${side} ${y - 8}c${LOOP} -8 ${LOOP} 24 0 16`;
  return { d, x: side + 2 * LOOP, y };
}

/** From the side of one node to the side of the other, and straight through each layer between. */
function curve(source, target, route, layers) {
  const heading = Math.sign(target.x - source.x);
  // An edge that leads back is set lower, clear of the one that leads forward.
  const drop = heading < 0 ? 7 : 0;
  const side = (x, sign) => x + (sign * layers.get(x)) / 2;
  const start = { x: side(source.x, heading || 1), y: source.y + drop };
  const end = { x: side(target.x, -heading || 1), y: target.y + drop };
  const passes = (route?.points.slice(1, -1) ?? []).flatMap(({ x, y }) => {
    if (layers.has(x)) return [-heading, heading].map((sign) => ({ x: side(x, sign), y }));
    return x === route.x ? [{ x, y }] : [];
  });
  const points = [start, ...passes, end];
  const arc = start.x + LOOP + Math.min(Math.abs(end.y - start.y) / 3, 5 * LOOP);
  const segments = points.slice(1).map((to, place) => {
    const from = points[place];
    const pull = heading ? (from.x + to.x) / 2 : arc;
    return `C${pull} ${from.y} ${pull} ${to.y} ${to.x} ${to.y}`;
  });
  return {
    d: `M${start.x} ${start.y}${segments.join("")}`,
    x: route?.x ?? (heading ? (start.x + end.x) / 2 : arc),
    y: route?.y ?? (start.y + end.y) / 2,
    isDirect: !route,
  };
}
