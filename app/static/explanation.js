// Draws why a user can view a document, or what stands in the way.

import { get } from "./api.js";
import { chain } from "./chain.js";
import { principalsText } from "./rules.js";
import { element, idText } from "./text.js";
import { userText } from "./vouched-groups.js";

/** An unknown user: asking for one explains a document that is open to strangers. */
export const STRANGER = {
  user: `stranger-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`,
  groups: [],
};

const BARS = {
  deny: { list: "denies", link: "is denied" },
  restriction: { list: "restrictions", link: "is not on the list of" },
};

/** `{summary, drawing, revision}` */
export async function explain(id, viewer, signal) {
  const query = { ...viewer, document: id, explain: true };
  const { reason, obstacle, revision } = await get("check", query, signal);
  const who = viewer === STRANGER ? ["a stranger"] : userText(viewer);
  if (reason) {
    const drawing = [chain("Reason", reasonSteps(reason))];
    return { summary: ["Why ", ...who, " can view it:"], drawing, revision };
  }
  if (!obstacle) {
    return { summary: ["No grant or link lets ", ...who, " view it."], drawing: [], revision };
  }
  const facts = await get("document", { document: obstacle.document }, signal);
  const named = principalsText(facts[BARS[obstacle.rule].list]);
  return {
    summary: [`A ${obstacle.rule} on `, idText(obstacle.document), " keeps ", ...who, " out:"],
    drawing: [
      chain("Obstacle", obstacleSteps(viewer.user, obstacle, id)),
      element("p", { class: "note" }, `The ${obstacle.rule} names `, ...named),
    ],
    revision,
  };
}

function reasonSteps({ via, path: [root, ...linked] }) {
  const isPublic = via[0] === "everyone";
  return [
    ...(isPublic ? [{ id: "everyone", kind: "everyone", tag: "" }] : via.map(principal)),
    isPublic
      ? { id: root, kind: "root", tag: "public", link: "can view" }
      : { id: root, kind: "root", tag: "root", link: "is granted" },
    ...linked.map((id) => ({ id, kind: "document", tag: "document", link: "links to" })),
  ];
}

function principal(name, place) {
  const [kind] = name.split(":", 1);
  return { id: name.slice(kind.length + 1), kind, tag: kind, link: place ? "is in" : "" };
}

function obstacleSteps(user, { document: barred, rule }, id) {
  const beyond = { id, kind: "beyond", tag: "not reached", link: "which is on the way to" };
  return [
    { id: user, kind: "user", tag: "user" },
    { id: barred, kind: "barred", tag: rule, link: BARS[rule].link },
    ...(barred === id ? [] : [beyond]),
  ];
}
