// Elements and wording. Strings only ever become text nodes.

// Spaces at either end, and characters that draw nothing or reorder their neighbours.
const UNSEEN = /(^ +| +$|[\p{Cc}\u00a0\u00ad\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff])/u;

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svgElement(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** The exact ID, marked where it would otherwise pass for another. */
export function idText(id) {
  const parts = id.split(UNSEEN).map((part, place) => (place % 2 ? marked(part) : part));
  return element("bdi", { class: "id" }, ...parts);
}

/** For a place that takes no elements: what would be marked is spelled out. */
export function spelledOut(id) {
  const spelled = (part) => (part[0] === " " ? "␣".repeat(part.length) : `‹${codeOf(part)}›`);
  const parts = id.split(UNSEEN).map((part, place) => (place % 2 ? spelled(part) : part));
  return parts.join("");
}

function codeOf(character) {
  return `U+${character.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
}

function marked(part) {
  if (part.startsWith(" ")) return element("span", { class: "unseen" }, part);
  const character = element("span", { hidden: "" }, part);
  return element("span", { class: "unseen", "data-code": codeOf(part) }, character);
}

/** IDs with commas between them. */
export function idsText(ids) {
  return ids.flatMap((id) => [", ", idText(id)]).slice(1);
}

export function number(value) {
  return value.toLocaleString("en");
}

export function count(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}
