// Elements and wording. Strings only ever become text nodes.

// Spaces at either end, and characters that draw nothing or reorder their neighbours.
const UNSEEN = /(^ +| +$|[\p{Cc}\u00a0\u00ad\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff])/u;

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** The exact ID, marked where it would otherwise pass for another. */
export function idText(id) {
  const parts = id.split(UNSEEN).map((part, place) => (place % 2 ? marked(part) : part));
  return element("bdi", { class: "id" }, ...parts);
}

function marked(part) {
  if (part.startsWith(" ")) return element("span", { class: "unseen" }, part);
  const code = `U+${part.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
  const character = element("span", { hidden: "" }, part);
  return element("span", { class: "unseen", "data-code": code }, character);
}

export function number(value) {
  return value.toLocaleString("en");
}

export function count(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}
