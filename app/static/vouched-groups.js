// Groups to vouch for, as a caller would from a sign-in token. They go wherever a user does.

import { onSubmit } from "./question.js";
import { element, idsText, idText } from "./text.js";

export const form = document.getElementById("vouched");
const input = form.querySelector("input");
const listeners = [];
let groups = [];

onSubmit(form, () => {
  change([...groups, input.value.replace(/^group:(?=.)/, "")]);
  form.reset();
});

export function onGroupsChanged(action) {
  listeners.push(action);
}

/** Tells no listener. */
export function setGroups(names) {
  groups = [...new Set(names)];
  form.querySelector("ul").replaceChildren(...groups.map(chip));
}

/** A request's `user` and `groups`. An empty `user` gives neither. */
export function asUser(user) {
  return user ? { user, groups } : {};
}

export function userText({ user, groups }) {
  return [idText(user), ...(groups.length ? [" (vouched for in ", ...idsText(groups), ")"] : [])];
}

export function scopeText(viewer) {
  return viewer.user ? [" within what ", ...userText(viewer), " sees"] : [];
}

function chip(name) {
  const attributes = { type: "button", "aria-label": `Remove ${name}` };
  const button = element("button", attributes, idText(name));
  button.addEventListener("click", () => {
    change(groups.filter((other) => other !== name));
    input.focus();
  });
  return element("li", {}, button);
}

function change(names) {
  setGroups(names);
  for (const action of listeners) action();
}
