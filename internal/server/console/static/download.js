// Saves a whole answer as a file.

import { Failure, chunks, request, token, url } from "./api.js";
import { h } from "./dom.js";

const MAX_BUFFERED_MIB = 256;

export async function download(params, name, signal) {
  const response = await request("query", params, signal);
  if (!token.get()) {
    // The daemon accepts the query, so let the browser stream it to disk, whatever its size.
    await response.body.cancel();
    h("a", { href: url("query", params), download: name }).click();
    return;
  }

  // A link cannot carry a token, so the answer has to pass through memory.
  const parts = [];
  let size = 0;
  for await (const chunk of chunks(response)) {
    parts.push(chunk);
    size += chunk.length;
    if (size > MAX_BUFFERED_MIB * 2 ** 20) {
      throw new Failure(`The answer is over ${MAX_BUFFERED_MIB} MiB, too large to save from this page`, "Set a limit, or use the curl line.");
    }
  }
  const href = URL.createObjectURL(new Blob(parts));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
