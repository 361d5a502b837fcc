// Formats numbers and text for display.

const compactFormat = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

/** Writes a whole number, or the digits of a huge one, in full. */
export const exact = (n) => BigInt(n).toLocaleString("en");

/** Writes 12,345 as 12.3K. */
export const compact = (n) => compactFormat.format(n);

/** Writes "1 row" or "2 rows". */
export const counted = (n, noun) => `${exact(n)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => (share > 0 && share < 0.001 ? "<0.1%" : `${(share * 100).toFixed(1)}%`);

export const duration = (ms) => (ms < 1000 ? `${Math.max(1, Math.round(ms))} ms` : `${(ms / 1000).toFixed(1)} s`);

/** Shortens text to at most max characters. */
export function clip(text, max) {
  const characters = [...text];
  return characters.length > max ? `${characters.slice(0, Math.max(1, max - 1)).join("")}…` : text;
}
