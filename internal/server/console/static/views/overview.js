import { get } from "../api.js";
import { bar, histogram, sparkline } from "../charts.js";
import { canvas, h, patch } from "../dom.js";
import { exact, percent } from "../format.js";
import { card, empty, table, value } from "../parts.js";
import { href } from "../route.js";

const POLLS_REMEMBERED = 60;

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
  const upkeep = h("div", {});
  let recent = [];
  let degrees, drawnSeq;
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
    if (figures.seq === drawnSeq) return;

    const [{ hubs }, distribution] = await Promise.all([
      get(`relations/${relation}/hubs`, { top: 10 }, signal),
      get(`relations/${relation}/degrees`, {}, signal),
    ]);
    [degrees, drawnSeq] = [distribution.degrees, figures.seq];
    chart.redraw();
    patch(hubList, hubs.length > 0 ? hubTable(hubs) : noKeys());
    patch(advice, dominates(hubs[0]) && hubAdvice(relation, hubs[0]));
  }

  return {
    update,
    content: [
      tiles,
      advice,
      h("div", { class: "columns" },
        card("Degree distribution", "Number of keys", chart.element),
        card("Top hubs", "Keys with the most members", hubList)),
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
