// A part of the page that shows the answer to the latest question put to it.

import { element, number } from "./text.js";

export class Question {
  #root;
  #running = new AbortController();

  constructor(root) {
    this.#root = root;
    this.answer = root.querySelector(".answer");
  }

  /**
   * `work(signal)` fetches, fills `answer`, and returns `{summary, revision}`.
   * The work before it is aborted, so a slow answer cannot replace a newer one.
   */
  async ask(work) {
    this.#running.abort();
    const { signal } = (this.#running = new AbortController());
    this.#root.classList.add("waiting");
    try {
      const { summary, revision } = await work(signal);
      const stamp = element("small", {}, `revision ${number(revision)}`);
      if (!signal.aborted) this.#show([...summary, " ", stamp], "");
    } catch (error) {
      if (!signal.aborted) this.#show([], error.message);
    }
  }

  get isWaiting() {
    return this.#root.classList.contains("waiting");
  }

  clear() {
    this.#running.abort();
    this.#show([], "");
  }

  #show(summary, problem) {
    this.#root.classList.remove("waiting");
    this.#root.querySelector(".summary").replaceChildren(...summary);
    this.#root.querySelector(".problem").textContent = problem;
    this.answer.hidden = summary.length === 0;
  }
}

export function submitIfFilled(form) {
  if (form.checkValidity()) form.requestSubmit();
}

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}
