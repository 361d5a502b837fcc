// Draws one member's neighbourhood in three columns: the member, the keys
// that it shares, and the members that it shares them with.

import { svg } from "./dom.js";
import { clip, counted } from "./format.js";

const MAX_KEYS = 20;
const ROW_HEIGHT = 28;
const CHARACTER_WIDTH = 7.3;

const mean = (numbers) => numbers.reduce((sum, n) => sum + n, 0) / numbers.length;

/** Chooses the keys to draw, and orders both columns so that few links cross. */
export function layout(rows) {
  const holders = new Map();
  for (const row of rows) for (const key of row.keys) holders.set(key, [...(holders.get(key) ?? []), row]);
  let keys = [...holders.keys()].sort((a, b) => holders.get(b).length - holders.get(a).length).slice(0, MAX_KEYS);
  let neighbours = rows.filter((row) => row.keys.some((key) => keys.includes(key)));

  // Each node moves to the mean position of those that it is linked to.
  const sorted = (nodes, linked, others) => {
    const position = (node) => mean(linked(node).map((other) => others.indexOf(other)).filter((i) => i >= 0));
    return nodes.toSorted((a, b) => position(a) - position(b));
  };
  for (let pass = 0; pass < 4; pass++) {
    neighbours = sorted(neighbours, (row) => row.keys, keys);
    keys = sorted(keys, (key) => holders.get(key), neighbours);
  }
  return { keys, neighbours, allKeys: holders.size };
}

/** Draws a layout. hrefOf(member) returns the address that a neighbour links to. */
export function graph(member, { keys, neighbours }, width, hrefOf) {
  const roomy = width >= 560;
  const height = Math.max(keys.length, neighbours.length, 4) * ROW_HEIGHT + 16;
  const room = width * (roomy ? 0.18 : 0.3);
  const fits = Math.floor((room - 18) / CHARACTER_WIDTH);
  const longestKey = Math.max(...keys.map((key) => [...clip(key, fits)].length));
  const keyWidth = longestKey * CHARACTER_WIDTH + 20;
  const [memberX, neighbourX] = [roomy ? room : 10, width - room];
  const keyX = memberX + (neighbourX - memberX - keyWidth) * 0.35;
  const y = (nodes, node) => 8 + ((height - 16) * (nodes.indexOf(node) + 0.5)) / nodes.length;
  const link = (x1, y1, x2, y2) => svg("path", { d: `M${x1},${y1}C${(x1 + x2) / 2},${y1} ${(x1 + x2) / 2},${y2} ${x2},${y2}` });
  const fromMember = (key) => link(memberX, height / 2, keyX, y(keys, key));
  const most = Math.max(...neighbours.map((row) => row.shared));

  return svg("svg", { class: "graph", width, height, role: "group", "aria-label": `Members that share keys with ${member}` },
    keys.map(fromMember),
    // A neighbour's element contains all its lines from the member, so that the style sheet can highlight them together.
    neighbours.map((row) =>
      svg("a", { href: hrefOf(row.x2) },
        svg("title", {}, `${row.x2} shares ${counted(row.shared, "key")}`),
        row.keys.filter((key) => keys.includes(key)).map((key) => [
          svg("g", { class: "route" }, fromMember(key)),
          link(keyX + keyWidth, y(keys, key), neighbourX, y(neighbours, row)),
        ]),
        svg("circle", { cx: neighbourX, cy: y(neighbours, row), r: 3 + 4 * Math.sqrt(row.shared / most) }),
        svg("text", { x: neighbourX + 14, y: y(neighbours, row) + 4 }, clip(row.x2, fits)))),
    keys.map((key) =>
      svg("g", { class: "key" },
        svg("title", {}, key),
        svg("rect", { x: keyX, y: y(keys, key) - 11, width: keyWidth, height: 22, rx: 6 }),
        svg("text", { x: keyX + keyWidth / 2, y: y(keys, key) + 4, "text-anchor": "middle" }, clip(key, fits)))),
    svg("g", { class: "member" },
      svg("title", {}, member),
      svg("circle", { cx: memberX, cy: height / 2, r: 9 }),
      roomy && svg("text", { x: memberX - 16, y: height / 2 + 4, "text-anchor": "end" }, clip(member, fits))));
}
