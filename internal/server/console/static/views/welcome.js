import { curl } from "../api.js";
import { h } from "../dom.js";
import { command } from "../parts.js";

/** The view for a relation that does not exist. It shows how to create one. */
export function welcome({ relation }) {
  // The address may come from a stranger's link, so the name is put into a shell command only if it is valid.
  const name = /^\w[\w-]{0,63}$/.test(relation ?? "") ? relation : "logins";
  const events = JSON.stringify(["alice", "bob"].map((x) => ({ op: "insert", x, y: "laptop-7" })));
  return {
    content: h("section", { class: "card narrow" },
      h("h2", {}, relation ? "There is no relation of this name" : "No relations yet"),
      h("p", {}, "A relation links members, such as accounts, to keys, such as devices. It appears here with its first insert."),
      h("h3", {}, "Send two events"),
      command(`${curl(`relations/${name}/events`)} -d '${events}'`),
      h("h3", {}, "Or load a table"),
      command(`costar load ${name} FILE --server ${location.origin}`)),
  };
}
