import { get } from "../api.js";
import { bar, histogram, sparkline } from "../charts.js";
import { canvas, h, patch } from "../dom.js";
import { exact, percent } from "../format.js";
import { card, empty, table, value } from "../parts.js";
import { href } from "../route.js";
import { hubsByKind, suspects } from "./hubs.js";

const POLLS_REMEMBERED = 60;
// Hubs by kind cost a pass over the shared keys, which is kept to this share of the time.
const REST_PER_WORK = 20;
const LONGEST_REST_MS = 10_000;

const TILES = [
  ["Tuples", (figures) => figures.tuples],
  ["Members", (figures) => figures.members],
  ["Keys", (figures) => figures.keys],
  ["Largest degree", (figures) => figures.max_degree],
  ["Join size, k = 2", (figures) => figures.join_size[2]],
];

/** A relation's live figures, degrees and hubs. */
export function overview({ relation, signal }) {
  const [tiles, advice, hubList, joins] = [h("dl", { class: "tiles" }), h("div", {}), h("div", {}), h("dl", { class: "sizes" })];
  const [kinds, upkeep] = [h("div", {}), h("div", {})];
  let recent = [];
  let degrees, drawnSeq, restUntil = 0;
  const chart = canvas((width) => degrees && (degrees.length > 0 ? histogram(degrees, width) : noKeys()), signal);

  async function update(figures) {
    recent = [...recent, figures].slice(-POLLS_REMEMBERED);
    patch(tiles, TILES.map(([title, of]) =>
      h("div", { class: "card" },
        h("dt", {}, title),
        h("dd", {}, exact(of(figures)), sparkline(recent.map((past) => Number(of(past))))))));
    patch(upkeep, facts(figures).length > 0 && card("Upkeep", "What keeps the tuples, and what ends them",
      h("dl", { class: "sizes" }, facts(figures).map(([title, fact]) => h("div", {}, h("dt", {}, title), h("dd", {}, fact))))));
    patch(joins, Object.entries(figures.join_size).map(([k, size]) => h("div", {}, h("dt", {}, `k = ${k}`), h("dd", {}, exact(size)))));
    if (figures.seq === drawnSeq || performance.now() < restUntil) return;

    const asked = performance.now();
    const [{ hubs, kinds: byKind = [] }, distribution] = await Promise.all([
      get(`relations/${relation}/hubs`, { top: 10, by_kind: true }, signal),
      get(`relations/${relation}/degrees`, {}, signal),
    ]);
    restUntil = asked + Math.min(REST_PER_WORK * (performance.now() - asked), LONGEST_REST_MS);
    [degrees, drawnSeq] = [distribution.degrees, figures.seq];
    chart.redraw();
    patch(hubList, hubs.length > 0 ? hubTable(hubs) : figures.keys > 0 ? noHubs() : noKeys());
    patch(advice, suspects(relation, byKind) || (dominates(hubs[0]) && hubAdvice(relation, hubs[0])));
    patch(kinds, hubsByKind(byKind));
  }

  return {
    update,
    content: [
      tiles,
      advice,
      h("div", { class: "columns" },
        card("Degree distribution", "Number of keys", chart.element),
        card("Top hubs", "Keys with the most members", hubList)),
      kinds,
      card("Join size", "Σ degreeᵏ: the work of a SQL self-join, and an upper bound on the answer", joins),
      upkeep,
    ],
  };
}

const facts = ({ records, ttl, expired = 0, due_on_arrival: late = 0, source }) => [
  ...(records > 0 ? [["Records", exact(records)]] : []),
  ...(ttl ? [["Time to live", ttl], ["Expired", exact(expired)], ["Due on arrival", exact(late)]] : []),
  ...(source ? [["Source", value(source.name)], ["Position", value(source.position)]] : []),
];

const noKeys = () => empty("No keys", "Every tuple of this relation has been deleted.");

const noHubs = () => empty("No hubs", "No key has more than one member.");

const hubTable = (hubs) => table("Top hubs", [
  { title: "Key", class: "clipped", cell: (hub) => h("span", { title: hub.key }, value(hub.key)) },
  { title: "Members", class: "stretch", cell: (hub) => bar(hub.degree / hubs[0].degree) },
  { title: "", class: "number", cell: (hub) => exact(hub.degree) },
  { title: "Of join", class: "number", cell: (hub) => percent(hub.share) },
], hubs);

// The same thresholds as the alert CostarHubDominates.
const dominates = (hub) => hub?.share > 0.5 && hub.degree >= 1000;

const hubAdvice = (relation, hub) =>
  h("p", { class: "advice" },
    "The key ", value(hub.key), ` makes ${percent(hub.share)} of the join, and may link members that have nothing else in common. `,
    h("a", { href: href("query", { relation, combinations: true, skip_key: hub.key }) }, "Query without it"));
