// Who can view a document, and why.

import { exists, get } from "./api.js";
import { chain } from "./chain.js";
import { IdField } from "./id-field.js";
import { FIRST_PAGE, IdList } from "./id-list.js";
import { onSubmit, Question } from "./question.js";
import { count, idText } from "./text.js";

const PAGE_SIZE = 12;
// An unknown user sees what everyone sees, so asking for one explains a document open to all.
const STRANGER = `stranger-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;

const panel = document.getElementById("document");
const viewers = new Question(document.getElementById("viewers"));
const reason = new Question(document.getElementById("reason"));
const list = new IdList(panel);

export const form = panel.querySelector("form");
export const fields = {
  document: new IdField("document-id", "documents"),
  user: new IdField("document-user", "users"),
};

onSubmit(form, () => {
  const [id, user] = [fields.document.value, fields.user.value];
  reason.clear();
  list.mark(null);
  showViewers(id, FIRST_PAGE, (page) => {
    const explained = user || (page.everyone ? STRANGER : page.users[0]);
    if (explained) showReason(id, explained);
  });
});

export function openDocument(id, user) {
  fields.document.value = id;
  fields.user.value = user;
  form.requestSubmit();
  panel.querySelector("h2").focus();
}

function showViewers(id, place, whenShown = () => {}) {
  viewers.ask(async (signal) => {
    const query = { document: id, limit: PAGE_SIZE, cursor: place.cursor };
    const page = await get("viewers", query, signal);
    const isKnown = page.everyone || page.total > 0 || (await exists("documents", id, signal));
    list.show(page.users, page, place, {
      turn: (other) => showViewers(id, other),
      choose: (user) => {
        fields.user.value = user;
        showReason(id, user);
      },
    });
    whenShown(page);
    const opening = isKnown ? `${audience(page)} can view ` : "There is no document ";
    return { summary: [opening, idText(id), "."], revision: page.revision };
  });
}

function audience({ everyone, total }) {
  if (everyone) return "Everyone";
  return total ? count(total, "user") : "Nobody";
}

function showReason(id, user) {
  list.mark(user);
  reason.ask(async (signal) => {
    const decision = await get("check", { user, document: id, explain: true }, signal);
    const drawing = decision.allowed ? [chain("Reason", steps(decision.reason))] : [];
    reason.answer.replaceChildren(...drawing);
    const who = user === STRANGER ? "everyone" : idText(user);
    const summary = decision.allowed
      ? ["Why ", who, " can view it:"]
      : ["No grant or link lets ", who, " view it."];
    return { summary, revision: decision.revision };
  });
}

function steps({ via, path: [root, ...linked] }) {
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
