// Draws steps joined by arrows. The middle of a long chain is folded until it is asked for.

import { count, element, idText, number } from "./text.js";

const LONGEST_UNFOLDED = 10;
const KEPT_AT_EACH_END = 3;
const UNFOLDED_AT_ONCE = 200;

/** A step is `{id, kind, tag, link}`, where `link` labels the arrow that leads to it. */
export function chain(label, steps) {
  const list = element("ol", { class: "chain", "aria-label": label });
  if (steps.length <= LONGEST_UNFOLDED) {
    list.append(...steps.map(drawn));
  } else {
    list.append(
      ...steps.slice(0, KEPT_AT_EACH_END).map(drawn),
      fold(steps.slice(KEPT_AT_EACH_END, -KEPT_AT_EACH_END)),
      ...steps.slice(-KEPT_AT_EACH_END).map(drawn),
    );
  }
  return list;
}

function drawn({ id, kind, tag, link }) {
  const caption = element("span", { class: "tag" }, tag);
  const node = element("div", { class: "node" }, idText(id), caption);
  return element("li", { class: kind }, ...(link ? [arrow(link)] : []), node);
}

function arrow(label) {
  return element("div", { class: "link" }, label);
}

function fold(steps) {
  const [next, rest] = [steps.slice(0, UNFOLDED_AT_ONCE), steps.slice(UNFOLDED_AT_ONCE)];
  const share = rest.length ? `${number(next.length)} of ` : "";
  const label = `Show ${share}${count(steps.length, "more step")}`;
  const button = element("button", { type: "button" }, label);
  const item = element("li", { class: "fold" }, arrow(steps[0].link), button);
  button.addEventListener("click", () => {
    const shown = next.map(drawn);
    item.replaceWith(...shown, ...(rest.length ? [fold(rest)] : []));
    shown[0].tabIndex = -1;
    shown[0].focus();
  });
  return item;
}
