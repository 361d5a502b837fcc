// Builds the page elements that several views share.

import { fill, h } from "./dom.js";

/** Makes a box with a title, and a note beside the title. */
export const card = (title, note, ...content) =>
  h("section", { class: "card" }, h("header", {}, h("h2", {}, title), h("div", { class: "note" }, note)), content);

/** Shows a member or a key. Its text direction is isolated, so right-to-left characters cannot reorder the text around it. */
export const value = (text) => h("bdi", { class: "value" }, text);

export const keyList = (keys, max = 8) => [
  keys.slice(0, max).map((key) => h("bdi", { class: "value key" }, key)),
  keys.length > max && h("span", { class: "note" }, `+${keys.length - max} more`),
];

/** Makes the placeholder for an empty result, with advice on how to get one. */
export const empty = (title, ...advice) => h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, advice));

export const problem = (error) =>
  h("div", { class: "problem", role: "alert" }, h("strong", {}, error.message), error.hint && h("p", {}, error.hint));

/** Makes a table. Each column is {title, cell(row), class}. */
export const table = (label, columns, rows) =>
  h("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label },
    h("table", {},
      h("thead", {}, h("tr", {}, columns.map((column) => h("th", { scope: "col", class: column.class }, column.title)))),
      h("tbody", {}, tableRows(columns, rows))));

export const tableRows = (columns, rows) =>
  rows.map((row) => h("tr", {}, columns.map((column) => h("td", { class: column.class }, column.cell(row)))));

/** Replaces the status line in parent, and returns the new one. An aborted request may still write to the old line, which is no longer shown. */
export function progress(parent, text) {
  const line = h("span", {}, text);
  fill(parent, line);
  return line;
}

/** Shows a shell command with a button that copies it. */
export function command(text) {
  const code = h("code", {}, text);
  const button = h("button", { type: "button", onclick: copy, onblur: () => fill(button, "Copy") }, "Copy");
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      fill(button, "Copied");
    } catch {
      // Browsers allow access to the clipboard only for pages on loopback or HTTPS.
      getSelection().selectAllChildren(code);
      fill(button, "Selected");
    }
  }
  return h("div", { class: "command" }, code, button);
}

/**
 * Returns {start, stop} for running one task at a time. start(work) aborts the
 * previous task through its signal, and shows any failure in errors.
 * onBusy is called when a task begins, and when none is running any more.
 */
export function latest(viewSignal, errors, onBusy = () => {}) {
  let controller;
  const stop = () => controller?.abort();
  viewSignal.addEventListener("abort", stop);
  async function start(work) {
    stop();
    const { signal } = (controller = new AbortController());
    fill(errors);
    onBusy(true);
    try {
      await work(signal);
    } catch (error) {
      if (!signal.aborted) fill(errors, problem(error));
    }
    if (controller.signal === signal) onBusy(false);
  }
  return { start, stop };
}
