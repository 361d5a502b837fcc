import { batches, curl, get, request } from "../api.js";
import { fill, h } from "../dom.js";
import { download } from "../download.js";
import { EVIDENCE } from "../evidence.js";
import { amend, choice, form, kinds, lines, maxDegree, minJaccard, minShared, number, read, submit, text, tick } from "../form.js";
import { counted, duration, exact } from "../format.js";
import { card, command, empty, keyList, latest, progress, table, tableRows, value } from "../parts.js";
import { href, remember } from "../route.js";
import { planCard } from "./plan.js";

const ROWS_SHOWN = 1000;
const ALGORITHMS = ["auto", "dynamic", "reservoir", "two-path", "heavy-light", "matrix", "left-deep", "path", "scan"];

/** The query view: a form, the first rows of the answer, the plan, and ways to download the whole answer. */
export function query({ relation, params, signal }) {
  const [errors, shell, rows, plan] = [h("div", {}), h("div", {}), h("div", { id: "rows" }), h("div", {})];
  const status = h("span", { id: "query-status", role: "status" });
  const total = h("strong", { id: "query-count", role: "status" });
  const job = latest(signal, errors, (busy) => (stop.hidden = !busy));
  const stop = h("button", { type: "button", hidden: true, onclick: job.stop }, "Stop");
  const format = h("select", { "aria-label": "Format" }, ["csv", "tsv", "ndjson", "arrow", "parquet"].map((name) => h("option", {}, name)));
  const more = h("details", {}, h("summary", {}, "More parameters"), h("div", { class: "fields" }, moreFields()));

  const fresh = [...params.keys()].every((name) => name === "relation");
  const initial = amend(params, fresh ? { combinations: true } : {});
  if (!initial.has("relation")) initial.set("relation", relation);
  const element = form(initial, onSubmit,
    h("div", { class: "fields" }, mainFields()),
    more,
    h("div", { class: "actions" },
      submit("Run"), action("Count", count), stop, total,
      h("span", { class: "apart" }, format, action("Download", save))),
    shell);
  more.open = [...more.querySelectorAll("[name]")].some((control) => control.value);

  const whole = () => amend(read(element), { format: format.value });
  const showCommand = () => fill(shell, command(curl("query", whole())));
  element.addEventListener("input", () => {
    showCommand();
    fill(total);
  });

  function action(label, work) {
    return h("button", { type: "button", onclick: () => element.reportValidity() && job.start(work) }, label);
  }

  function onSubmit() {
    remember(read(element));
    job.start(run);
  }

  async function run(signal) {
    const asked = read(element);
    // Asking for one row more than is shown reveals whether the answer goes on.
    const limit = Math.min(asked.get("limit") ?? Infinity, ROWS_SHOWN + 1);
    const began = performance.now();
    const line = progress(status, "Running…");
    let seen = 0;
    let columns;
    fill(rows);
    fill(plan);
    try {
      const response = await request("query", amend(asked, { limit }), signal);
      for await (const batch of batches(response)) {
        if (!columns) fill(rows, table("Rows", (columns = columnsOf(batch[0], asked)), []));
        rows.querySelector("tbody").append(...tableRows(columns, batch.slice(0, ROWS_SHOWN - seen)));
        seen += batch.length;
        fill(line, `${counted(seen, "row")} so far…`);
      }
      const shown = seen > ROWS_SHOWN ? `First ${counted(ROWS_SHOWN, "row")}` : counted(seen, "row");
      fill(line, `${shown} in ${duration(performance.now() - began)}, at sequence ${exact(response.headers.get("Costar-Seq"))}`);
    } catch (error) {
      fill(line, `Stopped after ${counted(seen, "row")}`);
      throw error;
    }
    if (seen === 0) fill(rows, empty("No rows", "No members share keys that pass these filters."));
    fill(plan, planCard(await get("explain", asked, signal)));
  }

  async function count(signal) {
    const asked = amend(read(element), { count: true });
    asked.delete("with"); // A count has no columns.
    const line = progress(total, "Counting…");
    const answer = await get("query", asked, signal).finally(() => fill(line));
    fill(line, counted(answer.count, "row"));
  }

  async function save(signal) {
    const line = progress(total, "Downloading…");
    await download(whole(), `${relation}.${format.value}`, signal).finally(() => fill(line));
  }

  showCommand();
  job.start(run);
  return { content: [element, errors, card("Rows", status, rows), plan] };
}

const LABELS = { shared: "Shared count", keys: "Shared keys" };
const labelOf = (name) => LABELS[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const mainFields = () => [
  text("relation", "Relation", "a, or a,b:flip", { required: true }),
  number("k", "k", "2", { min: 2, max: 8 }),
  text("member", "Member", "anyone"),
  maxDegree(),
  minShared(),
  minJaccard(),
  h("div", { class: "ticks" },
    tick("combinations", "Each set of members once"),
    EVIDENCE.map(({ name }) => tick("with", labelOf(name), name))),
];

const moreFields = () => [
  kinds(),
  lines("skip_key", "Keys to skip", "one on each line"),
  number("top", "Top per member", "all"),
  number("best", "Best rows overall", "all"),
  choice("by", "Rank by", EVIDENCE.filter(({ canRank }) => canRank).map(({ name }) => name)),
  number("limit", "Row limit", "no limit"),
  choice("shape", "Shape", ["star", "path", "left-deep"]),
  choice("algorithm", "Algorithm", ALGORITHMS),
  number("delay", "Delay threshold", "auto"),
];

// These format the cells of a `with` column, by the type of the column.
const STYLES = {
  integer: (name) => ({ class: "number", cell: (row) => exact(row[name]) }),
  real: (name) => ({ class: "number", cell: (row) => row[name].toFixed(3) }),
  keys: (name) => ({ class: "prose", cell: (row) => keyList(row[name]) }),
};

const COLUMN_TYPES = Object.assign({}, ...EVIDENCE.map(({ columns }) => columns));

function columnsOf(row, asked) {
  const relation = asked.get("relation");
  // Values become links only in a plain self-join, because only there are they all members of the named relation.
  const linked = !/[,:]/.test(relation) && !asked.has("shape");
  const member = (text) => (linked ? h("a", { href: href("neighbours", { relation, member: text }), tabindex: -1 }, value(text)) : value(text));
  return Object.keys(row).map((title) => ({ title, ...(STYLES[COLUMN_TYPES[title]]?.(title) ?? { cell: (row) => member(row[title]) }) }));
}
