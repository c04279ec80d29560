// Lays a graph out in a worker, so that the page stays alive and a newer question can stop it.

const ADDRESS = new URL("layout-worker.js", import.meta.url).href;
// The page's one Trusted Types policy. It makes no markup, and only ever this address.
const policy = globalThis.trustedTypes?.createPolicy("layout", { createScriptURL: () => ADDRESS });

/** See layout-worker.js for what goes in and comes out. */
export function layOut(graph, signal) {
  signal.throwIfAborted();
  const worker = new Worker(policy?.createScriptURL("") ?? ADDRESS, { type: "module" });
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = ({ message = "its script did not load" }) =>
      reject(new Error(`The graph could not be laid out: ${message}`));
    signal.addEventListener("abort", () => reject(signal.reason));
    worker.postMessage(graph);
  }).finally(() => worker.terminate());
}
