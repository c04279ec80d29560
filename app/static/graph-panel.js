// What lies upstream or downstream of a node, or between two, as a drawing.

import { findGraphExample } from "./examples.js";
import { fetchGraph, TooLarge } from "./graph-answer.js";
import { drawing, show } from "./graph-drawing.js";
import { addressOf, fillForm, form, questionAt, readForm } from "./graph-form.js";
import { shapesOf } from "./graph-shapes.js";
import { onSubmit, Question } from "./question.js";
import { count, element, idText } from "./text.js";
import { scopeText } from "./vouched-groups.js";

export { form, offerChoices } from "./graph-form.js";

const part = new Question(document.querySelector("#graph .question"));
const chosenBar = document.getElementById("graph-chosen");

// What is drawn, as `{question, graph}`, and its chosen node.
let shown = null;
let chosen = null;

onSubmit(form, () => {
  const question = readForm();
  // The reduction changes only the edges, so its switch keeps what was expanded.
  const switched = shown && { ...shown.question, reduce: !shown.question.reduce };
  const isSwitch = switched && addressOf({ ...switched, expanded: [] }) === addressOf(question);
  if (isSwitch) ask(switched, chosen.id);
  else ask(question);
});
drawing.addEventListener("chosen", ({ detail: node }) => {
  chosen = node;
  chosenBar.firstElementChild.replaceChildren(idText(node.id));
});
drawing.addEventListener("activated", ({ detail: { id, isExpanded, more } }) => {
  if (part.isWaiting || (!isExpanded && more === 0)) return;
  const others = shown.question.expanded.filter((other) => other !== id);
  draw({ ...shown.question, expanded: isExpanded ? others : [...others, id] }, id, shown);
});
for (const button of chosenBar.querySelectorAll("button")) {
  button.addEventListener("click", () => {
    fillForm({ ...shown.question, show: button.value, node: chosen.id });
    ask(readForm());
  });
}

/** Draws the question in the URL, or else an example. */
export async function open() {
  const address = location.hash;
  let question = questionAt(address);
  if (!question.node) {
    const { node, depth } = await findGraphExample();
    const isUntouched = !readForm().node && !form.contains(document.activeElement);
    if (location.hash !== address || !(shown || isUntouched)) return;
    question = { ...question, show: "downstream", node, depth };
  }
  fillForm(question);
  if (!form.checkValidity()) return part.clear();
  remember(question, "replaceState");
  draw(question);
}

function ask(question, focus) {
  remember(question, "pushState");
  draw(question, focus);
}

function remember(question, how) {
  const address = addressOf(question);
  document.getElementById("graph-tab").setAttribute("href", address);
  const isInView = form.offsetParent !== null;
  if (isInView && address !== location.hash) history[how](null, "", address);
}

/** `before` is the drawing that is being expanded, which stays if the new one is too large. */
function draw(question, focus = question.node, before = null) {
  part.ask(async (signal) => {
    let graph;
    try {
      graph = await fetchGraph(question, signal);
    } catch (error) {
      if (!before || !(error instanceof TooLarge)) throw error;
      const refusal = [" Expanding ", idText(focus), " would make it too large to draw."];
      const summary = [...describe(before), element("strong", {}, ...refusal)];
      return { summary, revision: before.graph.revision };
    }
    const shapes = graph.nodes.length ? await shapesOf(graph, signal) : null;
    shown = { question: { ...question, expanded: graph.expanded }, graph };
    if (before) remember(shown.question, "pushState");
    // The frame must be on the page for the drawing to be fitted to it.
    part.answer.hidden = false;
    part.answer.classList.toggle("empty", !shapes);
    if (shapes) show(shapes, focus);
    return { summary: describe(shown), revision: graph.revision };
  });
}

function describe({ question, graph: { nodes, edges } }) {
  const { show: side, node, target, depth, reduce, expanded } = question;
  const place =
    side === "between"
      ? [" between ", idText(node), " and ", idText(target)]
      : [` ${side} of `, idText(node)];
  const size = `${count(nodes.length, "node")} and ${count(edges.length, "edge")}`;
  return [
    nodes.length ? size : "Nothing lies",
    ...place,
    depth === null ? "" : `, up to ${count(depth, "hop")}`,
    ...scopeText(question),
    expanded.length ? `, with ${count(expanded.length, "node")} expanded` : "",
    reduce && nodes.length ? ", without implied edges." : ".",
  ];
}
