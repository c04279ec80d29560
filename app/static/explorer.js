// Starts the page, and starts it again with each new token.

import * as documentPanel from "./document-panel.js";
import { findExamples } from "./examples.js";
import * as pathPanel from "./path-panel.js";
import { refreshStats } from "./stats-panel.js";
import { onToken } from "./token-form.js";
import * as visiblePanel from "./visible-panel.js";

const panels = { visible: visiblePanel, document: documentPanel, path: pathPanel };
const problem = document.getElementById("page-problem");

onToken(start);
start();

async function start() {
  problem.textContent = "";
  refreshStats();
  for (const { form } of Object.values(panels)) submitIfFilled(form);
  if (!Object.values(panels).some(isUntouched)) return;
  try {
    showExamples(await findExamples());
  } catch (error) {
    // The token form has already spoken for a 401.
    if (error.status !== 401) problem.textContent = error.message;
  }
}

function showExamples(examples) {
  for (const [name, panel] of Object.entries(panels)) {
    if (!isUntouched(panel)) continue;
    for (const [field, id] of Object.entries(examples[name])) panel.fields[field].value = id ?? "";
    submitIfFilled(panel.form);
  }
  if (!examples.path.source) {
    problem.textContent = "There are no documents yet. POST /v1/changes adds them.";
  }
}

function isUntouched({ form, fields }) {
  const isEmpty = Object.values(fields).every((field) => field.value === "");
  return isEmpty && !form.contains(document.activeElement);
}

function submitIfFilled(form) {
  if (form.checkValidity()) form.requestSubmit();
}
