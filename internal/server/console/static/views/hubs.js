// Lists the hubs of each kind in the overview, and warns of hubs that may link unrelated members.

import { h } from "../dom.js";
import { exact, percent } from "../format.js";
import { keyChip } from "../kinds.js";
import { card, command, table } from "../parts.js";
import { href } from "../route.js";

const WHY = { placeholder: "looks like a placeholder", outlier: "is far larger than the rest" };

export const hubsByKind = (kinds) => kinds.some(({ kind }) => kind) &&
  card("Hubs by kind", "The largest shared keys of each", table("Hubs by kind", [
    { title: "Key", cell: (hub) => keyChip(hub.key) },
    { title: "Members", class: "number", cell: (hub) => exact(hub.degree) },
    { title: "Of join", class: "number", cell: (hub) => percent(hub.share) },
    { title: "Suspect", cell: (hub) => hub.suspect },
  ], kinds.flatMap(({ hubs }) => hubs)));

export function suspects(relation, kinds) {
  const hubs = kinds.flatMap((kind) => kind.hubs).filter((hub) => hub.suspect);
  const without = [["relation", relation], ...hubs.map((hub) => ["skip_key", hub.key])];
  const them = hubs.length > 1 ? "them" : "it";
  return hubs.length > 0 && h("div", { class: "advice suspects" },
    h("strong", {}, `${hubs.length > 1 ? "These keys" : "This key"} may link strangers`),
    h("ul", {}, hubs.map((hub) => h("li", {}, keyChip(hub.key), ` ${WHY[hub.suspect]}, and links ${exact(hub.degree)} members`))),
    command(hubs.map((hub) => `--skip-key ${shellWord(hub.key)}`).join(" ")),
    h("p", {},
      h("a", { href: href("query", [...without, ["combinations", true]]) }, `Query without ${them}`), " · ",
      h("a", { href: href("groups", without) }, `Groups without ${them}`)));
}

/** Quotes text for a shell. Invisible characters are written as escapes that bash and zsh understand. */
function shellWord(text) {
  if (!/\p{C}|[^\S ]/u.test(text)) return `'${text.replaceAll("'", "'\\''")}'`;
  const spelt = [...new TextEncoder().encode(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    return /[ -~]/.test(character) && !"'\\!".includes(character) ? character : `\\x${byte.toString(16).padStart(2, "0")}`;
  });
  return `$'${spelt.join("")}'`;
}
