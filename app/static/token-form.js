// Asks for a bearer token, on request or when the service wants one.

import { service, useToken } from "./api.js";
import { onSubmit } from "./question.js";

const form = document.getElementById("token-form");
const input = document.getElementById("token");
const toggle = document.getElementById("token-toggle");
const problem = form.querySelector(".problem");

toggle.addEventListener("click", () => setOpen(form.hidden));
service.addEventListener("unauthorized", ({ detail: wasSent }) => {
  if (form.hidden) setOpen(true);
  problem.textContent = wasSent
    ? "The service refused that token."
    : "This service needs a bearer token.";
});

export function onToken(action) {
  onSubmit(form, () => {
    const token = input.value.trim();
    // The browser would refuse to send anything else in a header.
    if (!/^[!-~]*$/.test(token)) {
      problem.textContent = "A token is printable ASCII, without spaces.";
      return;
    }
    useToken(token);
    form.reset();
    problem.textContent = "";
    setOpen(false);
    toggle.focus();
    action();
  });
}

function setOpen(isOpen) {
  form.hidden = !isOpen;
  toggle.setAttribute("aria-expanded", isOpen);
  if (isOpen) input.focus();
}
