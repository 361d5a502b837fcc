// The address bar holds the state of the page, as #view?parameters, so a
// query can be bookmarked or sent to a colleague.

export function current() {
  const [, view, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  return { view: view || "overview", params: new URLSearchParams(query) };
}

export function href(view, params = {}) {
  const query = String(new URLSearchParams(params));
  return `#${view}${query && "?"}${query}`;
}

/** Records new parameters of the view that is showing, without reopening it. */
export function remember(params) {
  const target = href(current().view, params);
  if (target !== location.hash) history.pushState(null, "", target);
}
