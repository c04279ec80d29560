// One page of IDs, each a button, with Previous and Next.

import { element, idText, number } from "./text.js";

/** Cursors only lead forwards, so a place in a list also remembers the place before it. */
export const FIRST_PAGE = { cursor: null, offset: 0, previous: null };

export class IdList {
  #items;
  #pager;
  #range = element("span", { role: "status" });
  #buttons = {
    previous: element("button", { type: "button" }, "Previous"),
    next: element("button", { type: "button" }, "Next"),
  };
  #ids = [];
  #current = null;

  constructor(root) {
    this.#items = root.querySelector(".ids");
    this.#pager = root.querySelector(".pager");
    this.#pager.append(this.#range, this.#buttons.previous, this.#buttons.next);
  }

  /** `page` is the service's answer at `place`. `turn` is given a place, and `choose` an ID. */
  show(ids, page, place, { turn, choose }) {
    this.#ids = ids;
    const items = ids.map((id) => {
      const button = element("button", { type: "button" }, idText(id));
      button.addEventListener("click", () => choose(id));
      return element("li", {}, button);
    });
    this.#items.replaceChildren(...items);
    this.mark(this.#current);

    const end = place.offset + ids.length;
    const next = page.next_cursor && { cursor: page.next_cursor, offset: end, previous: place };
    this.#range.textContent = ids.length
      ? `${number(place.offset + 1)}–${number(end)} of ${number(page.total)}`
      : "No more";
    this.#pager.hidden = !next && !place.previous;
    for (const [name, target] of Object.entries({ previous: place.previous, next })) {
      // Not `disabled`, which would drop the keyboard's focus on the last page.
      this.#buttons[name].setAttribute("aria-disabled", !target);
      this.#buttons[name].onclick = target ? () => turn(target) : null;
    }
  }

  mark(id) {
    this.#current = id;
    this.#items.querySelectorAll("button").forEach((button, place) => {
      button.setAttribute("aria-current", this.#ids[place] === id);
    });
  }
}
