import { get } from "../api.js";
import { bar, histogram, sparkline } from "../charts.js";
import { canvas, h, patch } from "../dom.js";
import { exact, percent } from "../format.js";
import { card, empty, table, value } from "../parts.js";
import { href } from "../route.js";
import { hubsByKind, suspects } from "./hubs.js";

const POLLS_REMEMBERED = 60;
// Listing hubs by kind takes a pass over all shared keys, so the view spends at most this fraction of its time on it.
const REST_PER_WORK = 20;
const LONGEST_REST_MS = 10_000;

const TILES = [
  ["Tuples", (stats) => stats.tuples],
  ["Members", (stats) => stats.members],
  ["Keys", (stats) => stats.keys],
  ["Largest degree", (stats) => stats.max_degree],
  ["Join size, k = 2", (stats) => stats.join_size[2]],
];

/** The overview: a relation's live statistics, its degrees and its hubs. */
export function overview({ relation, signal }) {
  const [tiles, advice, hubList, joins] = [h("dl", { class: "tiles" }), h("div", {}), h("div", {}), h("dl", { class: "sizes" })];
  const [kinds, retention] = [h("div", {}), h("div", {})];
  let recent = [];
  let degrees, drawnSeq, restUntil = 0;
  const chart = canvas((width) => degrees && (degrees.length > 0 ? histogram(degrees, width) : noKeys()), signal);

  async function update(stats) {
    recent = [...recent, stats].slice(-POLLS_REMEMBERED);
    patch(tiles, TILES.map(([title, of]) =>
      h("div", { class: "card" },
        h("dt", {}, title),
        h("dd", {}, exact(of(stats)), sparkline(recent.map((past) => Number(of(past))))))));
    patch(retention, facts(stats).length > 0 && card("Retention", "Records, the ttl and the followed source",
      h("dl", { class: "sizes" }, facts(stats).map(([title, fact]) => h("div", {}, h("dt", {}, title), h("dd", {}, fact))))));
    patch(joins, Object.entries(stats.join_size).map(([k, size]) => h("div", {}, h("dt", {}, `k = ${k}`), h("dd", {}, exact(size)))));
    if (stats.seq === drawnSeq || performance.now() < restUntil) return;

    const asked = performance.now();
    const [{ hubs, kinds: byKind = [] }, distribution] = await Promise.all([
      get(`relations/${relation}/hubs`, { top: 10, by_kind: true }, signal),
      get(`relations/${relation}/degrees`, {}, signal),
    ]);
    restUntil = asked + Math.min(REST_PER_WORK * (performance.now() - asked), LONGEST_REST_MS);
    [degrees, drawnSeq] = [distribution.degrees, stats.seq];
    chart.redraw();
    patch(hubList, hubs.length > 0 ? hubTable(hubs) : stats.keys > 0 ? noHubs() : noKeys());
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
      retention,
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

// These are the thresholds of the alert CostarHubDominates.
const dominates = (hub) => hub?.share > 0.5 && hub.degree >= 1000;

const hubAdvice = (relation, hub) =>
  h("p", { class: "advice" },
    "The key ", value(hub.key), ` makes ${percent(hub.share)} of the join, and may link members that have nothing else in common. `,
    h("a", { href: href("query", { relation, combinations: true, skip_key: hub.key }) }, "Query without it"));
