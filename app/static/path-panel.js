// A shortest path between two nodes.

import { get } from "./api.js";
import { chain } from "./chain.js";
import { IdField } from "./id-field.js";
import { onSubmit, Question } from "./question.js";
import { count, idText, number } from "./text.js";
import { asUser, scopeText } from "./vouched-groups.js";

const panel = document.getElementById("path");
const question = new Question(panel.querySelector(".question"));

export const form = panel.querySelector("form");
export const fields = {
  source: new IdField("path-source", "documents"),
  target: new IdField("path-target", "documents"),
  user: new IdField("path-user", "users"),
};

onSubmit(form, () => showPath(fields.source.value, fields.target.value, asUser(fields.user.value)));

function showPath(source, target, viewer) {
  question.ask(async (signal) => {
    const { path, distance, revision } = await get("path", { source, target, ...viewer }, signal);
    question.answer.replaceChildren(...(path ? [chain("Path", path.map(step))] : []));
    const found = path
      ? [`Reachable in ${count(distance, "hop")}`]
      : ["No path leads from ", idText(source), " to ", idText(target)];
    return { summary: [...found, ...scopeText(viewer), "."], revision };
  });
}

function step(id, hops) {
  if (hops === 0) return { id, kind: "document", tag: "start" };
  return { id, kind: "document", tag: `hop ${number(hops)}`, link: "links to" };
}
