// A question about the graph, in the form and in the URL.
// It is `{show, node, target, depth, labels, reduce, user, groups, expanded}`.

import { queryString } from "./api.js";
import { IdField } from "./id-field.js";
import { submitIfFilled } from "./question.js";
import { element, idText, number } from "./text.js";
import { asUser, setGroups } from "./vouched-groups.js";

const SHOWS = ["downstream", "upstream", "between"];

export const form = document.querySelector("#graph form");
const fields = {
  node: new IdField("graph-node", "documents"),
  target: new IdField("graph-target", "documents"),
  user: new IdField("graph-user", "users"),
};
const [depth, reduce, labels, target, user] = ["depth", "reduce", "labels", "target", "user"].map(
  (name) => document.getElementById(`graph-${name}`),
);
let choices = { labels: {}, has_permissions: false };

form.addEventListener("change", ({ target: control }) => {
  arrange();
  if (["radio", "checkbox"].includes(control.type)) submitIfFilled(form);
});

/** Only what the data has is offered. */
export function offerChoices({ labels: counts, has_permissions }) {
  const isNew = JSON.stringify(counts) !== JSON.stringify(choices.labels);
  choices = { labels: counts, has_permissions };
  if (isNew) listLabels(chosenLabels());
  arrange();
}

export function readForm() {
  const show = form.elements.show.value;
  return {
    show,
    node: fields.node.value,
    target: show === "between" ? fields.target.value : "",
    depth: depth.value === "" ? null : Number(depth.value),
    labels: chosenLabels(),
    reduce: reduce.checked,
    ...asUser(fields.user.value),
    expanded: [],
  };
}

export function fillForm(question) {
  form.elements.show.value = question.show;
  for (const [name, field] of Object.entries(fields)) field.value = question[name] ?? "";
  depth.value = question.depth ?? "";
  reduce.checked = question.reduce;
  if (question.user) setGroups(question.groups);
  listLabels(question.labels);
  arrange();
}

/** After the `#`, which a browser sends to no server. */
export function addressOf(question) {
  return `#${queryString({ view: "graph", ...question, reduce: question.reduce || null })}`;
}

export function questionAt(address) {
  const given = new URLSearchParams(address.slice(1));
  return {
    show: SHOWS.includes(given.get("show")) ? given.get("show") : SHOWS[0],
    node: given.get("node") ?? "",
    target: given.get("target") ?? "",
    depth: /^\d{1,9}$/.test(given.get("depth")) ? Number(given.get("depth")) : null,
    labels: given.getAll("labels"),
    reduce: given.get("reduce") === "true",
    ...(given.get("user") && { user: given.get("user"), groups: given.getAll("groups") }),
    expanded: given.getAll("expanded"),
  };
}

function arrange() {
  const isBetween = form.elements.show.value === "between";
  target.disabled = target.parentElement.hidden = !isBetween;
  form.querySelector("[for=graph-node]").textContent = isBetween ? "Source" : "Node";
  user.parentElement.hidden = !choices.has_permissions && !fields.user.value;
}

function chosenLabels() {
  return [...labels.querySelectorAll(":checked")].map((box) => box.value);
}

/** A chosen label stays on offer when no edge has it, so that it can be taken off. */
function listLabels(chosen) {
  const counts = new Map([...chosen.map((name) => [name, 0]), ...Object.entries(choices.labels)]);
  const boxes = [...counts.keys()].sort().map((name) => {
    const box = element("input", { type: "checkbox", value: name });
    box.checked = chosen.includes(name);
    const text = name ? idText(name) : "unlabelled";
    return element("label", {}, box, text, " ", element("small", {}, number(counts.get(name))));
  });
  labels.replaceChildren(labels.firstElementChild, ...boxes);
  labels.hidden = boxes.length < 2 && !chosen.length;
}
