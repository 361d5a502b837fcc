import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { exact } from "../format.js";
import { card, empty, table, value } from "../parts.js";

const COLUMNS = [
  { title: "Sequence", class: "number", cell: (event) => exact(event.seq) },
  { title: "Relation", cell: (event) => value(event.relation) },
  {
    title: "Cause",
    class: "prose",
    cell: (event) => [h("span", { class: "badge bad" }, event.cause), event.detail && h("p", { class: "note" }, event.detail)],
  },
  { title: "Event", class: "prose", cell: (event) => value(event.excerpt) },
];

/** Lists the events that were skipped most recently. */
export function rejected() {
  const list = h("div", {});
  return {
    content: card("Rejected events", "Newest first. The events around them were applied.", list),
    async update(_, signal) {
      const events = (await get("rejected", {}, signal)).rejected.toSorted((a, b) => b.seq - a.seq);
      patch(list, events.length > 0
        ? table("Rejected events", COLUMNS, events)
        : empty("Nothing has been rejected", "An event from NATS that is malformed, or lacks a member or key, is listed here with its cause."));
    },
  };
}
