// The graph's size, the revision and the indexes, kept current.

import { get, service } from "./api.js";
import { count, element, number } from "./text.js";

const REFRESH_MS = 10_000;
const PURPOSES = {
  reach: "Reachability",
  khop: "k-hop",
  visible: "Visible documents",
  check: "Permission checks",
};

/** Emits "changed" with the statistics, the first time too. */
export const statistics = new EventTarget();

let shown = null;
let running = null;
let timer;

service.addEventListener("answered", ({ detail: revision }) => {
  if (shown && !running && revision > shown.revision) refreshStats();
});
document.addEventListener("visibilitychange", () => {
  if (shown && !document.hidden) refreshStats();
});

export async function refreshStats() {
  clearTimeout(timer);
  running?.abort();
  const { signal } = (running = new AbortController());
  try {
    const stats = await get("stats", {}, signal);
    // Drawing the same again would drop the reader's text selection.
    if (JSON.stringify(stats) !== JSON.stringify(shown)) show(stats);
    const failure = stats.rebuild.last_error;
    report(failure ? `The last rebuild failed: ${failure}` : "");
  } catch (error) {
    if (signal.aborted) return;
    // The token form takes over, and refreshes again once it has a token.
    if (error.status === 401) return;
    report(error.message);
  }
  running = null;
  if (!document.hidden) timer = setTimeout(refreshStats, REFRESH_MS);
}

function report(problem) {
  const alert = document.getElementById("stats-problem");
  if (alert.textContent !== problem) alert.textContent = problem;
}

function show(stats) {
  shown = stats;
  const texts = {
    nodes: number(stats.nodes),
    edges: number(stats.edges),
    revision: number(stats.revision),
    pending: number(stats.pending_changes),
    snapshot:
      `From the snapshot of revision ${number(stats.snapshot_revision)}` +
      (stats.pending_changes
        ? `. Answers also include ${count(stats.pending_changes, "pending change")}.`
        : ".") +
      (stats.rebuild.running ? " A rebuild is running." : ""),
  };
  for (const [id, text] of Object.entries(texts)) document.getElementById(id).textContent = text;
  document.getElementById("indexes").replaceChildren(...Object.entries(stats.indexes).map(tile));
  statistics.dispatchEvent(new CustomEvent("changed", { detail: stats }));
}

function tile([name, { method, bytes, build_seconds: seconds }]) {
  return element(
    "div",
    {},
    element("dt", {}, PURPOSES[name] ?? name),
    element("dd", {}, element("b", {}, method), ` · ${size(bytes)}`),
    element("dd", { class: "note" }, `built in ${duration(seconds)}`),
  );
}

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = units.findLastIndex((_, place) => place === 0 || bytes >= 1024 ** place);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

function duration(seconds) {
  return seconds < 1 ? `${Math.ceil(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`;
}
