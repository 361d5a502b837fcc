import { allRows } from "../api.js";
import { canvas, fill, h } from "../dom.js";
import { amend, form, maxDegree, minShared, read, submit, text } from "../form.js";
import { counted } from "../format.js";
import { graph, layout } from "../graph.js";
import { card, empty, keyList, latest, progress, table, value } from "../parts.js";
import { href, remember } from "../route.js";

const CLOSEST = 20;

/** The neighbours view: one member's closest neighbours, and the keys that link them. */
export function neighbours({ relation, params, signal }) {
  const [errors, result] = [h("div", {}), h("div", { class: "stack" })];
  const search = latest(signal, errors);
  const element = form(params, onSubmit,
    h("div", { class: "fields" },
      text("member", "Member", "an account, an author, a product", { required: true }),
      maxDegree(), minShared(), submit("Draw")));
  const asked = () => read(element, { relation });
  const hrefOf = (member) => href("neighbours", amend(asked(), { member }));
  const memberLink = (member) => h("a", { href: hrefOf(member) }, value(member));

  function onSubmit() {
    remember(asked());
    search.start(draw);
  }

  async function suggest(signal) {
    const rows = await allRows("query", { relation, combinations: true, limit: 6 }, signal);
    const members = [...new Set(rows.flatMap(({ x1, x2 }) => [x1, x2]))].slice(0, 6);
    fill(result, h("div", { class: "card" }, members.length > 0
      ? empty("Who shares a key with whom?", "Name a member, or try one of these.", h("span", { class: "suggestions" }, members.map(memberLink)))
      : empty("No two members share a key yet", "Once some do, their links are drawn here.")));
  }

  async function draw(signal) {
    const member = asked().get("member");
    const line = progress(result, "Searching…");
    const rows = await allRows("query", amend(asked(), { top: CLOSEST, with: "shared,keys,jaccard" }), signal).finally(() => line.remove());
    if (rows.length === 0) {
      fill(result, h("div", { class: "card" },
        empty("No neighbours", value(member), " is not a member, or shares no keys that pass the filters. Values must match exactly, case included.")));
      return;
    }
    rows.sort((a, b) => b.shared - a.shared || b.jaccard - a.jaccard);
    const plan = layout(rows);
    const found = rows.length === CLOSEST ? `The ${CLOSEST} closest neighbours` : counted(rows.length, "neighbour");
    const omitted = plan.allKeys > plan.keys.length ? `, of which ${plan.keys.length} are drawn` : "";
    fill(result,
      card(value(member), `${found}, through ${counted(plan.allKeys, "key")}${omitted}`,
        canvas((width) => graph(member, plan, width, hrefOf), signal).element),
      card("Evidence", "Most shared keys first", table("Neighbours", [
        { title: "Neighbour", cell: (row) => memberLink(row.x2) },
        { title: "Shared", class: "number", cell: (row) => row.shared },
        { title: "Jaccard", class: "number", cell: (row) => row.jaccard.toFixed(3) },
        { title: "Keys", class: "prose", cell: (row) => keyList(row.keys) },
      ], rows)));
  }

  search.start(asked().has("member") ? draw : suggest);
  return { content: [element, errors, result] };
}
