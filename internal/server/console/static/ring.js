// Draws a group as its members and the keys that they share.

import { h, svg } from "./dom.js";
import { clip, counted } from "./format.js";
import { icon, kindClass, marker, split } from "./kinds.js";
import { arrange, fit, placeLabels } from "./ring-layout.js";

const CHARACTER_WIDTH = 7.3;
const LONGEST_LABEL = 22;
const AREA_OF_LABEL = 7000;

/**
 * Returns a function that draws a part of a group at a given width. The part is {members, holders}, where
 * holders maps each key to a set of members. The chain's members and keys are highlighted.
 */
export function ring({ members, holders }, chain, hrefOf) {
  const keys = [...holders.keys()];
  // The members of a large key stand further out, where there is room for them.
  const links = [...holders.values()].flatMap((held, k) =>
    [...held].map((member) => [members.indexOf(member), members.length + k, Math.max(1, Math.sqrt(held.size / 4))]));
  const points = arrange(members.length + keys.length, links);
  const keyAt = (node) => keys[node - members.length];
  const onChain = ([m, k]) => chain.keys.some((key, i) => key === keyAt(k) && chain.members.slice(i, i + 2).includes(members[m]));

  return (width) => {
    const height = Math.round(Math.min(620, 120 + 72 * Math.sqrt(points.length)));
    const room = (width * height) / AREA_OF_LABEL;
    const labels = [
      ...members.map((member) => (members.length <= room || chain.members.includes(member) ? member : "")),
      ...keys.map((key) => (points.length <= room || chain.keys.includes(key) ? split(key).text : "")),
    ].map((text) => clip(text, LONGEST_LABEL));
    const widths = labels.map((text) => (text ? [...text].length * CHARACTER_WIDTH + 6 : 0));
    const at = fit(points, widths.map((own) => ({ width: Math.max(22, own + 4), height: own ? 42 : 28 })), width, height);
    const beside = placeLabels(at, widths, links, width);
    const place = (node) => `translate(${at[node].x.toFixed(1)},${at[node].y.toFixed(1)})`;
    const label = (node) => labels[node] && svg("text", beside[node], labels[node]);

    return svg("svg", { class: "ring", width, height, role: "group", "aria-label": "The group's members and keys" },
      links.map(([m, k]) =>
        svg("line", { class: `${kindClass(keyAt(k))}${onChain([m, k]) ? " on-chain" : ""}`, x1: at[m].x, y1: at[m].y, x2: at[k].x, y2: at[k].y })),
      keys.map((key, k) =>
        svg("g", { class: `key ${kindClass(key)}${labels[members.length + k] ? "" : " minor"}`, transform: place(members.length + k) },
          svg("title", {}, `${key} joins ${counted(holders.get(key).size, "member")} here`), marker(key), label(members.length + k))),
      members.map((member, m) =>
        svg("a", { href: hrefOf(member), class: chain.members.includes(member) && "on-chain", transform: place(m) },
          svg("title", {}, member), svg("circle", { r: 8 }), label(m))));
  };
}

/** Makes the legend for the shapes of a drawing. */
export function legend(keys) {
  const samples = new Map(keys.map((key) => [split(key).kind, key]));
  return h("ul", { class: "legend" },
    h("li", {}, icon(svg("circle", { r: 7 })), "member"),
    [...samples].slice(0, 12).map(([kind, key]) => h("li", {}, icon(marker(key)), h("bdi", {}, clip(kind, LONGEST_LABEL) || "key"))));
}
