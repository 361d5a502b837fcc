// Gives each kind of key a colour and a shape. Either one is enough to tell kinds apart.

import { h, svg } from "./dom.js";

const SHAPES = [
  "M-6,-6H6V6H-6Z",
  "M0,-8L8,0L0,8L-8,0Z",
  "M0,-7.5L7.5,6H-7.5Z",
  "M-3.8,-6.5H3.8L7.5,0L3.8,6.5H-3.8L-7.5,0Z",
  "M0,7.5L7.5,-6H-7.5Z",
  "M-2.5,-7H2.5V-2.5H7V2.5H2.5V7H-2.5V2.5H-7V-2.5H-2.5Z",
];

/** Splits a key into its kind, which is "" for a key of one part, and its other parts as readable text. */
export function split(key) {
  try {
    const parts = JSON.parse(key);
    const isKey = Array.isArray(parts) && parts.length > 1 && parts.every((part) => part && typeof part === "string");
    if (isKey && JSON.stringify(parts) === key) return { kind: parts[0], text: parts.slice(1).join(", ") };
  } catch {
    // Most keys of one part are not JSON.
  }
  return { kind: "", text: key };
}

const numbers = new Map();

/** A kind keeps its number for as long as the page is open. */
function numberOf(key) {
  const { kind } = split(key);
  if (!numbers.has(kind)) numbers.set(kind, numbers.size);
  return numbers.get(kind);
}

/** There are as many colours as shapes. When all have been used, further kinds get new combinations of them. */
export function kindClass(key) {
  const n = numberOf(key);
  return `kind-${(n + Math.floor(n / SHAPES.length)) % SHAPES.length}`;
}

export const marker = (key) => svg("path", { class: `marker ${kindClass(key)}`, d: SHAPES[numberOf(key) % SHAPES.length] });

export const icon = (shape) => svg("svg", { class: "icon", viewBox: "-10 -10 20 20", "aria-hidden": "true" }, shape);

/** Shows a key: its kind's marker and name, and then its value. */
export function keyChip(key) {
  const { kind, text } = split(key);
  return h("span", { class: `chip ${kindClass(key)}`, title: key },
    icon(marker(key)), kind && h("bdi", { class: "kind" }, kind, " "), h("bdi", { class: "value" }, text));
}
