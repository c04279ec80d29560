// Calls to the service. The token lives only in this module's memory.

let token = "";

/** Emits "answered" with a revision, and "unauthorized" with whether a token was sent. */
export const service = new EventTarget();

export class Problem extends Error {
  constructor(detail, status) {
    super(detail);
    this.status = status;
  }
}

export function useToken(value) {
  token = value;
}

/** Leaves out empty parameters. Once `signal` is aborted, it never returns an answer. */
export async function get(route, parameters = {}, signal = undefined) {
  const given = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  const sent = token;
  const headers = sent ? { Authorization: `Bearer ${sent}` } : {};
  const url = `v1/${route}?${new URLSearchParams(given)}`;
  const response = await fetch(url, { headers, signal }).catch(() => null);
  const body = await response?.json().catch(() => null);
  signal?.throwIfAborted();
  if (!response) throw new Problem("The service cannot be reached.");
  if (response.status === 401 && sent === token) emit("unauthorized", sent !== "");
  if (!response.ok || !body) {
    const fallback = `The service's answer (status ${response.status}) could not be read.`;
    throw new Problem(body?.detail ?? fallback, response.status);
  }
  emit("answered", body.revision);
  return body;
}

/** Whether `id` is among the "users" or the "documents". */
export async function exists(list, id, signal) {
  const page = await get(list, { prefix: id, limit: 1 }, signal);
  return page[list][0] === id;
}

function emit(type, detail) {
  service.dispatchEvent(new CustomEvent(type, { detail }));
}
