// Pieces that several views share.

import { fill, h } from "./dom.js";

/** A titled box. The note stands beside the title. */
export const card = (title, note, ...content) =>
  h("section", { class: "card" }, h("header", {}, h("h2", {}, title), h("div", { class: "note" }, note)), content);

/** A member or key. Its direction is isolated, so it cannot reorder the text around it. */
export const value = (text) => h("bdi", { class: "value" }, text);

export const keyList = (keys, max = 8) => [
  keys.slice(0, max).map((key) => h("bdi", { class: "value key" }, key)),
  keys.length > max && h("span", { class: "note" }, `+${keys.length - max} more`),
];

/** Stands where there is nothing to show, and says how there would be. */
export const empty = (title, ...advice) => h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, advice));

export const problem = (error) =>
  h("div", { class: "problem", role: "alert" }, h("strong", {}, error.message), error.hint && h("p", {}, error.hint));

/** A table. Each column is {title, cell(row), class}. */
export const table = (label, columns, rows) =>
  h("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label },
    h("table", {},
      h("thead", {}, h("tr", {}, columns.map((column) => h("th", { scope: "col", class: column.class }, column.title)))),
      h("tbody", {}, tableRows(columns, rows))));

export const tableRows = (columns, rows) =>
  rows.map((row) => h("tr", {}, columns.map((column) => h("td", { class: column.class }, column.cell(row)))));

/** Puts a new line of text into parent, and returns it. Work that has been replaced may still write there, unseen. */
export function progress(parent, text) {
  const line = h("span", {}, text);
  fill(parent, line);
  return line;
}

/** A shell command with a button that copies it. */
export function command(text) {
  const code = h("code", {}, text);
  const button = h("button", { type: "button", onclick: copy, onblur: () => fill(button, "Copy") }, "Copy");
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      fill(button, "Copied");
    } catch {
      // Browsers lend the clipboard only to pages on loopback or HTTPS.
      getSelection().selectAllChildren(code);
      fill(button, "Selected");
    }
  }
  return h("div", { class: "command" }, code, button);
}

/**
 * Returns {start, stop} for work of which only the latest may run. start(work)
 * aborts the signal of the work before it, and shows a failure in errors.
 * onBusy hears when work begins and when none is left.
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
