import { h } from "../dom.js";
import { counted, exact } from "../format.js";
import { card, table } from "../parts.js";

/** Shows an answer of /v1/explain. */
export const planCard = (plan) =>
  card("Plan", `The full join has ${counted(plan.join_size, "row")}`,
    h("p", { id: "plan" }, h("span", { class: "badge" }, plan.algorithm), " ", plan.reason),
    table("Algorithms that fit", [
      { title: "Algorithm", cell: ({ algorithm }) => (algorithm === plan.algorithm ? h("strong", {}, algorithm) : algorithm) },
      { title: "Steps between rows", class: "number", cell: ({ delay_bound: bound }) => (bound == null ? "no bound" : `≤ ${exact(bound)}`) },
      { title: "Preparation", class: "prose", cell: ({ preparation, note }) => [preparation, note && h("p", { class: "note" }, note)] },
    ], plan.candidates));
