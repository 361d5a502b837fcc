// The frame of the page: it polls the relations, and opens the view that the address names.
//
// A view is a function of {relation, params, signal}. It returns {content},
// and optionally update(stats, signal), which is awaited after every poll. Its
// signal aborts when the user leaves it.

import { get } from "./api.js";
import { fill, h, patch } from "./dom.js";
import { compact, counted, exact } from "./format.js";
import { problem } from "./parts.js";
import * as route from "./route.js";
import { feed } from "./views/feed.js";
import { groups } from "./views/groups.js";
import { neighbours } from "./views/neighbours.js";
import { overview } from "./views/overview.js";
import { query } from "./views/query.js";
import { rejected } from "./views/rejected.js";
import { signIn } from "./views/sign-in.js";
import { welcome } from "./views/welcome.js";

const POLL_MS = 1000;

const TABS = new Map([
  ["overview", { title: "Overview", open: overview }],
  ["query", { title: "Query", open: query }],
  ["neighbours", { title: "Neighbours", open: neighbours }],
  ["groups", { title: "Groups", open: groups }],
  ["feed", { title: "Live feed", open: feed }],
  ["rejected", { title: "Rejected", open: rejected }],
]);

const byId = (id) => document.getElementById(id);

let listing; // the last answer of /v1/relations
let failure; // why the last poll failed
let shown; // the open view: {open, relation, controller, update}

/** Decides what to show, from the address and the last poll. */
function destination() {
  if (failure?.status === 401) return { open: signIn };
  if (!listing) return {};
  const { view, params } = route.current();
  const tab = TABS.has(view) ? view : "overview";
  // A query may name several relations, or flip one. The first is the one selected.
  const relation = params.get("relation")?.split(/[,:]/)[0] ?? shown?.relation ?? listing.relations[0]?.name;
  const stats = listing.relations.find(({ name }) => name === relation);
  return { tab, relation, stats, params, open: stats || tab === "rejected" ? TABS.get(tab).open : welcome };
}

async function render({ reopen = false } = {}) {
  const place = destination();
  const { open, relation, params, stats } = place;
  drawFrame(place);
  if (!open) return;
  if (reopen || open !== shown?.open || relation !== shown.relation) {
    shown?.controller.abort();
    const controller = new AbortController();
    const { content, update } = open({ relation, params, signal: controller.signal });
    shown = { open, relation, controller, update };
    fill(byId("view"), content);
  }
  if (failure) return;
  const { update, controller } = shown;
  try {
    await update?.(stats, controller.signal);
  } catch (error) {
    if (!controller.signal.aborted) patch(byId("trouble"), problem(error));
  }
}

function drawFrame({ tab, relation }) {
  const locked = failure?.status === 401;
  const title = tab === "rejected" ? "All relations" : (relation ?? "Console");
  document.title = tab ? `${title} · ${TABS.get(tab).title} · costar` : "costar";
  patch(byId("title"), title);
  patch(byId("trouble"), failure && !locked && problem(failure));
  patch(byId("tabs"), tab && [...TABS].map(([name, { title }]) =>
    h("a", { href: route.href(name, relation && { relation }), "aria-current": name === tab && "page" }, title)));
  patch(byId("relations"), tab && listing.relations.map(({ name, tuples }) =>
    h("li", {},
      h("a", { href: route.href(tab === "rejected" ? "overview" : tab, { relation: name }), "aria-current": name === title && "true" },
        h("span", {}, name), h("small", { title: counted(tuples, "tuple") }, compact(tuples))))));
  const state = failure ? ({ 0: "Offline", 401: "Locked" }[failure.status] ?? "Not ready") : `Live at sequence ${exact(listing.seq)}`;
  patch(byId("status"), h("i", { class: failure ? "dot down" : "dot" }), state);
}

async function poll() {
  if (document.hidden || failure?.status === 401) return;
  try {
    listing = await get("relations");
    failure = undefined;
  } catch (error) {
    failure = error;
  }
  await render();
}

function keepPolling() {
  poll().finally(() => setTimeout(keepPolling, POLL_MS));
}

addEventListener("hashchange", () => (listing || failure) && render({ reopen: true }));
keepPolling();
