// Builds the page from elements and text nodes. Nothing in the console parses
// HTML, so a user's value can never be taken for markup.

/** Makes an HTML element. Attributes that are false or null are left out, and `onx` listens for event x. */
export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

/** Makes an SVG element, as h does. */
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child !== false && child != null)
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

/** Replaces the children of parent. */
export function fill(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

/**
 * Makes parent's children look like the given ones, touching only what differs,
 * so that focus and selection survive a live update. Listeners are not carried over.
 */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((want, i) => {
    const have = parent.childNodes[i];
    if (!have) parent.append(want);
    else if (have.isEqualNode(want)) return;
    else if (have.nodeName !== want.nodeName || !(have instanceof Element)) have.replaceWith(want);
    else {
      for (const name of have.getAttributeNames()) if (!want.hasAttribute(name)) have.removeAttribute(name);
      for (const { name, value } of want.attributes) have.setAttribute(name, value);
      patch(have, [...want.childNodes]);
    }
  });
}

/** Returns an element that shows draw(width), and draws again when redraw() is called or its width changes. */
export function canvas(draw, signal) {
  const element = h("div", { class: "canvas" });
  const redraw = () => element.clientWidth && patch(element, draw(element.clientWidth));
  // Drawing changes the height, which an observer must not do within its own callback.
  const observer = new ResizeObserver(() => requestAnimationFrame(redraw));
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
  return { element, redraw };
}
