// The drawing on the page: choosing a node by pointer, keyboard or name, and zooming.

import { number } from "./text.js";
import { Viewport } from "./viewport.js";

const ZOOM_STEP = 1.4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
// Of two nodes in an arrow's direction, the one less to the side is taken, even if further away.
const SIDEWAYS_COST = 3;

const frame = document.getElementById("drawing");
const content = frame.querySelector(":scope > g");
const finder = document.getElementById("graph-find");
const viewport = new Viewport(frame, content);
const ZOOMS = {
  in: () => viewport.zoom(ZOOM_STEP),
  out: () => viewport.zoom(1 / ZOOM_STEP),
  fit: () => viewport.fit(),
};
const ZOOM_KEYS = { "+": ZOOMS.in, "=": ZOOMS.in, "-": ZOOMS.out, 0: ZOOMS.fit };

/** Emits "chosen" and "activated", each with a node. */
export const drawing = new EventTarget();

let picture = { nodes: [], edges: [] };
let chosen = null;

for (const [name, zoom] of Object.entries(ZOOMS)) {
  document.getElementById(`zoom-${name}`).addEventListener("click", zoom);
}
content.addEventListener("click", ({ target }) => {
  const node = picture.nodes.find(({ shape }) => shape.contains(target));
  if (node) activate(node);
});
frame.addEventListener("keydown", press);
content.addEventListener("keyup", ({ key }) => key === "Tab" && viewport.reveal(chosen));
finder.addEventListener("input", () => find(0));
finder.addEventListener("keydown", ({ key, shiftKey }) => {
  if (key === "Enter") find(shiftKey ? -1 : 1);
});

/** Opens at the node `id`, which takes the keyboard's focus if the old drawing had it. */
export function show(shapes, id) {
  const hadFocus = frame.contains(document.activeElement);
  picture = shapes;
  content.replaceChildren(...[...picture.edges, ...picture.nodes].map(({ shape }) => shape));
  const node = picture.nodes.find((each) => each.id === id) ?? picture.nodes[0];
  choose(node);
  markMatches();
  viewport.open(picture, node);
  if (hadFocus) node.shape.focus({ preventScroll: true });
}

function choose(node) {
  chosen = node;
  const place = picture.nodes.indexOf(node);
  for (const { shape } of picture.nodes) {
    shape.classList.toggle("chosen", shape === node.shape);
    shape.setAttribute("tabindex", shape === node.shape ? 0 : -1);
  }
  for (const { shape, source, target } of picture.edges) {
    shape.classList.toggle("chosen", source === place || target === place);
  }
  drawing.dispatchEvent(new CustomEvent("chosen", { detail: node }));
}

function activate(node) {
  choose(node);
  drawing.dispatchEvent(new CustomEvent("activated", { detail: node }));
}

function press(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key in ARROWS) step(...ARROWS[event.key]);
  else if (event.key in ZOOM_KEYS) ZOOM_KEYS[event.key]();
  else if (event.key === "Enter" || event.key === " ") activate(chosen);
  else return;
  event.preventDefault();
}

/** Left and right follow an edge where there is one. Up and down keep to a layer. */
function step(across, down) {
  const ahead = ({ x, y }) => (x - chosen.x) * across + (y - chosen.y) * down;
  const aside = ({ x, y }) => Math.abs((x - chosen.x) * down + (y - chosen.y) * across);
  const cost = (node) => ahead(node) + SIDEWAYS_COST * aside(node);
  const linked = picture.edges
    .map(({ source, target }) => [picture.nodes[source], picture.nodes[target]])
    .filter((ends) => ends.includes(chosen))
    .flat();
  const preferred = across ? linked : picture.nodes.filter(({ x }) => x === chosen.x);
  const nearest = (nodes) =>
    nodes.filter((node) => ahead(node) > 0).sort((a, b) => cost(a) - cost(b))[0];
  const next = nearest(preferred) ?? nearest(picture.nodes);
  if (!next) return;
  choose(next);
  next.shape.focus({ preventScroll: true });
  viewport.reveal(next);
}

/** Goes to the first match, or `steps` on from the chosen one. */
function find(steps) {
  const matches = markMatches();
  if (!matches.length) return;
  const first = matches.find(({ id }) => id === finder.value) ?? matches[0];
  choose(steps ? matches.at((matches.indexOf(chosen) + steps) % matches.length) : first);
  viewport.centre(chosen);
}

function markMatches() {
  const wanted = finder.value.toLowerCase();
  const isMatch = ({ id }) => wanted !== "" && id.toLowerCase().includes(wanted);
  for (const node of picture.nodes) node.shape.classList.toggle("match", isMatch(node));
  const matches = picture.nodes.filter(isMatch);
  document.getElementById("graph-found").textContent = wanted && `${number(matches.length)} found`;
  return matches;
}
