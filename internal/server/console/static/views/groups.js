import { allRows, get } from "../api.js";
import { bar } from "../charts.js";
import { canvas, fill, h } from "../dom.js";
import { explore, largestKeys } from "../explore.js";
import { amend, form, kinds, lines, maxDegree, minJaccard, minShared, read, submit, text } from "../form.js";
import { counted, exact } from "../format.js";
import { keyChip } from "../kinds.js";
import { card, empty, latest, progress, table, value } from "../parts.js";
import { legend, ring } from "../ring.js";
import { href, remember } from "../route.js";

const LARGEST = 15;
const HOLDING_KEYS = 8;
const LONGEST_CHAIN = 50;
/** The slider's values for max_degree. The position after the last value means no limit. */
const DEGREES = [2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000, 10_000];

/** The groups view: a list of the largest groups, a drawing of one, and the chain between two members. */
export function groups({ relation, params, signal }) {
  const [errors, list, detail] = [h("div", {}), h("div", { class: "stack" }), h("div", { class: "stack" })];
  const search = latest(signal, errors);
  const slider = h("input", { type: "range", min: 0, max: DEGREES.length, "aria-label": "Move the max key degree", oninput: onSlide, onchange: onSubmit });
  const element = form(params, onSubmit,
    h("div", { class: "fields" },
      text("member", "Member", "whose group to draw"), text("to", "Chain to", "another member"),
      maxDegree(), h("div", { class: "field wide" }, slider), submit("Find")),
    h("details", { open: ["kind", "skip_key", "min_shared", "min_jaccard"].some((name) => params.has(name)) },
      h("summary", {}, "What links two members"),
      h("div", { class: "fields" }, kinds(), lines("skip_key", "Keys to leave out", "one on each line"), minShared(), minJaccard())));
  const degree = element.elements.max_degree;
  const asked = () => read(element, { relation });
  const pairs = () => new URLSearchParams([...asked()].filter(([name]) => name !== "member" && name !== "to"));
  const hrefOf = (member) => href("groups", amend(pairs(), { member }));

  function onSlide() {
    degree.value = DEGREES[slider.value] ?? "";
  }

  function onSubmit() {
    remember(asked());
    search.start(show);
  }

  async function show(signal) {
    const place = DEGREES.findIndex((stop) => stop >= Number(degree.value || Infinity));
    slider.value = place < 0 ? DEGREES.length : place;
    const [member, to] = [asked().get("member"), asked().get("to")];
    const line = progress(detail, "Searching…");
    try {
      const heads = (more) => allRows("groups", amend(pairs(), { per_group: 1, ...more }), signal);
      const [largest, { count }, own, link] = await Promise.all([
        heads({ top: LARGEST }),
        get("groups", amend(pairs(), { count: true }), signal),
        member && heads({ member }),
        member && to && get("link", amend(pairs(), { from: member, to }), signal),
      ]);
      const [shown] = own ?? largest;
      fill(list, card("Largest groups", `of ${exact(count)}`, count > 0
        ? groupTable(largest, shown?.group, hrefOf)
        : empty("No groups", "No two members share a key that passes the filters.")));
      const chain = link?.linked ? link : { members: [member ?? shown?.group], keys: [] };
      fill(detail,
        link && chainCard(member, to, link, hrefOf),
        shown ? await drawing(shown, chain, signal) : member && h("div", { class: "card" },
          empty("No such member", value(member), " is not in this relation. Values must match exactly, case included.")));
    } finally {
      line.remove();
    }
  }

  async function drawing({ group, size }, chain, signal) {
    const part = await explore(pairs(), chain, size, signal);
    const isWhole = part.members.length >= size;
    const omitted = part.allKeys > part.holders.size ? `, of which ${part.holders.size} are drawn` : "";
    const note = isWhole
      ? `${counted(size, "member")}, through ${counted(part.allKeys, "key")}${omitted}`
      : `Drawn in part: ${part.members.length} of ${counted(size, "member")}`;
    const busiest = [...part.holders].sort(([, a], [, b]) => b.size - a.size).slice(0, HOLDING_KEYS).map(([key]) => key);
    return [
      card(["Group ", value(group)], note, canvas(ring(part, chain, hrefOf), signal).element, legend([...part.holders.keys()])),
      !isWhole && holdingCard(await largestKeys(pairs(), group, busiest, signal), (key) => {
        const without = asked();
        without.append("skip_key", key);
        return href("groups", without);
      }),
    ];
  }

  search.start(show);
  return { content: [element, errors, h("div", { class: "beside" }, list, detail)] };
}

const groupTable = (largest, shown, hrefOf) => table("Largest groups", [
  { title: "Group", class: "clipped", cell: ({ group }) => h("a", { href: hrefOf(group), "aria-current": group === shown && "true" }, h("span", { title: group }, value(group))) },
  { title: "", class: "stretch", cell: ({ size }) => bar(size / largest[0].size) },
  { title: "Members", class: "number", cell: ({ size }) => exact(size) },
], largest);

function chainCard(from, to, { linked, members, keys }, hrefOf) {
  if (!linked) return card("Chain", "", empty("Not linked", "No chain of pairs that pass the filters leads from ", value(from), " to ", value(to), "."));
  const cut = keys.length > LONGEST_CHAIN ? `, of which the first ${LONGEST_CHAIN} are shown` : "";
  return card("Chain", `The shortest has ${counted(keys.length, "step")}${cut}`,
    h("ol", { class: "chain" }, members.slice(0, LONGEST_CHAIN + 1).map((member, i) => [
      i > 0 && h("li", {}, keyChip(keys[i - 1])),
      h("li", {}, h("a", { class: "chip", href: hrefOf(member) }, value(member))),
    ])));
}

const holdingCard = (keys, hrefWithout) =>
  card("What holds it together", "Large keys in it. Leave one out, or lower the max key degree",
    table("Holding keys", [
      { title: "Key", class: "clipped", cell: ({ key }) => keyChip(key) },
      { title: "", class: "stretch", cell: ({ degree }) => bar(degree / keys[0].degree) },
      { title: "Members", class: "number", cell: ({ degree }) => exact(degree) },
      { title: "", class: "number", cell: ({ key }) => h("a", { href: hrefWithout(key) }, "Leave out") },
    ], keys.slice(0, HOLDING_KEYS)));
