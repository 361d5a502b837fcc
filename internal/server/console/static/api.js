// Calls the daemon's HTTP routes.

const TOKEN_KEY = "costar-token";

/** The bearer token, kept for this tab alone. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

/** An error with a message and a hint. The status is 0 unless the daemon refused the request. */
export class Failure extends Error {
  constructor(message, hint, status = 0) {
    super(message);
    this.hint = hint;
    this.status = status;
  }
}

/** Returns a route's address, which is relative to the page so that a proxy may put both under a prefix. */
export function url(route, params = {}) {
  const query = String(new URLSearchParams(params)).replace(/%2C|%3A|%2F/g, decodeURIComponent);
  return new URL(`v1/${route}${query && "?"}${query}`, location.href).href;
}

/** Returns the shell command that fetches a route. It never holds the token itself. */
export function curl(route, params) {
  const authorization = token.get() ? ' -H "Authorization: Bearer $COSTAR_TOKEN"' : "";
  return `curl${route === "watch" ? " -N" : ""}${authorization} '${url(route, params)}'`;
}

/** Fetches a route, and throws a Failure unless it succeeds. */
export async function request(route, params, signal) {
  // fetch sends each character of a header as one byte, so the token is first encoded as UTF-8.
  const bearer = token.get() && String.fromCharCode(...new TextEncoder().encode(token.get()));
  const headers = { "Costar-Footer": "true", ...(bearer && { Authorization: `Bearer ${bearer}` }) };
  const response = await fetch(url(route, params), { headers, signal, cache: "no-store" }).catch(() => {
    throw new Failure("The daemon does not answer", "Check that costar serve is running.");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Failure(body.error ?? `The request failed with status ${response.status}`, body.hint, response.status);
}

export async function get(route, params, signal) {
  const response = await request(route, params, signal);
  return parse(await response.text());
}

const RECORD_SEPARATOR = 0x1e;
const cutShort = () => new Failure("The answer was cut short", "The connection to the daemon broke. Try again.");

/** Yields the bytes of a response as they arrive, and throws a Failure if it is cut short. */
export async function* chunks(response) {
  // A page cannot see trailers, so rows end in a footer that begins with the separator and this word.
  const word = response.headers.get("Costar-Footer");
  const reader = response.body.getReader();
  let held = new Uint8Array();
  for (;;) {
    const { value, done } = await reader.read().catch(() => {
      throw cutShort();
    });
    if (done) break;
    const bytes = held.length > 0 ? await new Blob([held, value]).arrayBuffer().then((both) => new Uint8Array(both)) : value;
    const end = word ? footerStart(bytes, word) : bytes.length;
    held = bytes.slice(end);
    yield bytes.subarray(0, end);
  }
  if (word && !new TextDecoder().decode(held).endsWith("}\n")) throw cutShort();
}

/** Returns the offset at which the footer, or a possible start of it, begins. Without either, it returns the length. */
function footerStart(bytes, word) {
  const start = bytes.lastIndexOf(RECORD_SEPARATOR);
  const next = String.fromCharCode(...bytes.subarray(start + 1, start + 1 + word.length));
  return start >= 0 && word.startsWith(next) ? start : bytes.length;
}

/** Yields the objects of an NDJSON response, in batches as they arrive. */
export async function* batches(response) {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of chunks(response)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split("\n");
    rest = lines.pop();
    if (lines.length > 0) yield lines.map(parse);
  }
}

/** Returns all rows of a route's answer. */
export async function allRows(route, params, signal) {
  const rows = [];
  for await (const batch of batches(await request(route, params, signal))) rows.push(...batch);
  return rows;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Parses JSON, but gives integers that a double might round as strings of their digits. */
function parse(text) {
  return JSON.parse(text.replace(STRING_OR_NUMBER, (item) => (/^\d{16,}$/.test(item) ? `"${item}"` : item)));
}
