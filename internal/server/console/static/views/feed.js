import { Failure, batches, curl, request } from "../api.js";
import { fill, h, patch } from "../dom.js";
import { form, kinds, maxDegree, minJaccard, minShared, read, submit, text } from "../form.js";
import { exact } from "../format.js";
import { card, command, empty, latest, table, value } from "../parts.js";
import { href, remember } from "../route.js";

const CHANGES_KEPT = 200;
const REDRAW_MS = 250;

/** The live view: it lists pairs as they appear and disappear. */
export function feed({ relation, params, signal }) {
  const [errors, shell, list] = [h("div", {}), h("div", {}), h("div", {})];
  const status = h("span", { id: "feed-status" });
  const watch = latest(signal, errors);
  const pause = h("button", { type: "button", onclick: () => setPaused(!paused) });
  const element = form(params, onSubmit,
    h("div", { class: "fields" }, text("member", "Member", "anyone"), kinds(), maxDegree(), minShared(), minJaccard(), submit("Watch"), pause),
    shell);
  const memberLink = (member) => h("a", { href: href("neighbours", { relation, member }) }, value(member));
  const columns = [
    { title: "Sequence", class: "number", cell: (change) => exact(change.seq) },
    { title: "Change", cell: ({ op }) => h("span", { class: op === "insert" ? "badge good" : "badge bad" }, op === "insert" ? "appeared" : "disappeared") },
    { title: "Pair", class: "prose pair", cell: ({ x1, x2 }) => [memberLink(x1), h("span", { class: "note" }, " and "), memberLink(x2)] },
  ];
  let paused, state;

  function setPaused(now) {
    paused = now;
    fill(pause, paused ? "Resume" : "Pause");
  }

  function onSubmit() {
    remember(read(element, { relation }));
    watch.start(follow);
  }

  async function follow(signal) {
    const asked = read(element, { relation, combinations: true });
    const seen = (state = { changes: [], insert: 0, delete: 0 });
    let step = []; // These changes are shown once the line with their sequence arrives.
    setPaused(false);
    fill(shell, command(curl("watch", asked)));
    try {
      for await (const lines of batches(await request("watch", asked, signal))) {
        for (const line of lines) {
          if (line.error) throw new Failure(line.error, line.hint);
          if (line.op) {
            seen[line.op]++;
            if (step.length < CHANGES_KEPT) step.push(line);
            continue;
          }
          seen.seq = line.seq;
          seen.changes = [...step.map((change) => ({ ...change, seq: line.seq })), ...seen.changes].slice(0, CHANGES_KEPT);
          step = [];
        }
      }
      throw new Failure("The feed has ended", "Press Watch to follow it from the present.");
    } finally {
      seen.ended = true;
    }
  }

  // Pausing freezes only the table. Changes are still read, so the counts stay complete.
  function redraw() {
    const where = state.ended ? "Stopped" : state.seq === undefined ? "Connecting…" : `At sequence ${exact(state.seq)}`;
    patch(status, `${where} · ${exact(state.insert)} appeared · ${exact(state.delete)} disappeared`);
    if (paused) return;
    patch(list, state.changes.length > 0
      ? table("Changes", columns, state.changes)
      : empty("No changes yet", "A pair appears when two members come to share a key, and disappears when they share none."));
  }

  watch.start(follow);
  redraw();
  const timer = setInterval(redraw, REDRAW_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return { content: [element, errors, card("Changes", status, list)] };
}
