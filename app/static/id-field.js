// A text field that completes IDs, after the WAI-ARIA combobox pattern.

import { get } from "./api.js";
import { submitIfFilled } from "./question.js";
import { element, idText, number } from "./text.js";

const SUGGESTIONS = 8;
const TYPING_PAUSE_MS = 100;

export class IdField {
  #input;
  #list;
  #popup;
  #options;
  #note = element("p", { class: "note" });
  #ids = [];
  #active = -1;
  #lookup = new AbortController();
  // A text field drops line breaks, so an ID that was chosen is kept here until it is edited.
  #chosen = null;

  /** `list` is "users" or "documents". */
  constructor(inputId, list) {
    const input = (this.#input = document.getElementById(inputId));
    this.#list = list;
    this.#options = element("ul", {
      id: `${inputId}-options`,
      role: "listbox",
      "aria-label": `Matching ${list}`,
      tabindex: -1,
    });
    this.#popup = element("div", { class: "suggestions" }, this.#options, this.#note);
    input.after(this.#popup);
    Object.assign(input, { autocomplete: "off", autocapitalize: "off", spellcheck: false });
    input.setAttribute("autocorrect", "off");
    input.setAttribute("role", "combobox");
    input.setAttribute("aria-autocomplete", "list");
    input.setAttribute("aria-controls", this.#options.id);
    this.#close();

    input.addEventListener("input", () => {
      this.#chosen = null;
      this.#suggest(TYPING_PAUSE_MS);
    });
    input.addEventListener("keydown", (event) => this.#press(event));
    input.addEventListener("blur", () => this.#close());
    input.form.addEventListener("submit", () => this.#close());
    // Otherwise the field would lose focus, and close the list, before the click arrives.
    this.#popup.addEventListener("mousedown", (event) => event.preventDefault());
  }

  get value() {
    return this.#chosen ?? this.#input.value;
  }

  set value(id) {
    this.#chosen = id;
    this.#input.value = id.replaceAll("\n", "␊").replaceAll("\r", "␍");
  }

  #suggest(delay) {
    this.#lookup.abort();
    this.#activate(-1);
    const { signal } = (this.#lookup = new AbortController());
    setTimeout(async () => {
      const query = { prefix: this.value, limit: SUGGESTIONS };
      // A failure is reported when the form is sent, not at every keystroke.
      const page = await get(this.#list, query, signal).catch(() => null);
      if (signal.aborted) return;
      if (page?.total) this.#open(page[this.#list], page.total);
      else this.#close();
    }, delay);
  }

  #open(ids, total) {
    this.#ids = ids;
    const options = ids.map((id, place) => {
      const attributes = { id: `${this.#options.id}-${place}`, role: "option" };
      const option = element("li", attributes, idText(id));
      option.addEventListener("click", () => this.#choose(id));
      return option;
    });
    this.#options.replaceChildren(...options);
    this.#activate(-1);
    this.#note.textContent = `and ${number(total - ids.length)} more`;
    this.#note.hidden = total === ids.length;
    this.#popup.hidden = false;
    this.#input.setAttribute("aria-expanded", true);
  }

  #close() {
    this.#lookup.abort();
    this.#activate(-1);
    this.#popup.hidden = true;
    this.#input.setAttribute("aria-expanded", false);
  }

  #activate(place) {
    this.#active = place;
    const options = [...this.#options.children];
    options.forEach((option, other) => option.setAttribute("aria-selected", other === place));
    if (place < 0) {
      this.#input.removeAttribute("aria-activedescendant");
    } else {
      this.#input.setAttribute("aria-activedescendant", options[place].id);
      options[place].scrollIntoView({ block: "nearest" });
    }
  }

  #choose(id) {
    this.value = id;
    this.#close();
    submitIfFilled(this.#input.form);
  }

  #press(event) {
    if (event.isComposing) return;
    const last = this.#ids.length - 1;
    if (event.key === "ArrowDown" && this.#popup.hidden) this.#suggest(0);
    else if (event.key === "Escape") this.#close();
    else if (this.#popup.hidden) return;
    else if (event.key === "ArrowDown") this.#activate(this.#active < last ? this.#active + 1 : 0);
    else if (event.key === "ArrowUp") this.#activate(this.#active > 0 ? this.#active - 1 : last);
    else if (event.key === "Enter" && this.#active >= 0) this.#choose(this.#ids[this.#active]);
    else return;
    event.preventDefault();
  }
}
