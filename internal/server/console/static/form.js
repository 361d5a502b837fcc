// Builds forms whose fields are named after the parameters of a query.

import { h } from "./dom.js";

const field = (label, control, kind = "") => h("label", { class: `field ${kind}` }, h("span", {}, label), control);

export const text = (name, label, placeholder, more = {}) =>
  field(label, h("input", { name, placeholder, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...more }), "wide");

export const number = (name, label, placeholder, more = {}) =>
  field(label, h("input", { name, placeholder, type: "number", min: 1, ...more }));

/** Makes a drop-down list. Its first option is the daemon's default, and is not sent. */
export const choice = (name, label, options) =>
  field(label, h("select", { name }, options.map((option, i) => h("option", { value: i === 0 ? "" : option }, option))));

/** Makes a text area for a repeatable parameter, with one value on each line. */
export const lines = (name, label, placeholder) =>
  field(label, h("textarea", { name, placeholder, rows: 1, spellcheck: "false" }), "wide");

/** Makes a checkbox. Checkboxes with the same name are sent as one comma-separated list. */
export const tick = (name, label, value = "true") =>
  h("label", { class: "tick" }, h("input", { name, value, type: "checkbox" }), label);

export const maxDegree = () => number("max_degree", "Max key degree", "no limit");
export const minShared = () => number("min_shared", "Min shared keys", "1");
export const minJaccard = () => number("min_jaccard", "Min Jaccard", "none", { min: 0, max: 1, step: "any" });
export const kinds = () => text("kind", "Kinds of key", "all, or email,phone");

export const submit = (label) => h("button", { class: "primary" }, label);

/** Makes a form that starts with params, and calls onSubmit. */
export function form(params, onSubmit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    onSubmit();
  };
  const element = h("form", { class: "card", onsubmit }, content);
  for (const control of element.querySelectorAll("[name]")) {
    if (!params.has(control.name)) continue;
    if (control.type === "checkbox") control.checked = params.get(control.name).split(",").includes(control.value);
    else control.value = params.getAll(control.name).join("\n");
    if (control.selectedIndex < 0) control.selectedIndex = 0;
  }
  return element;
}

/** Returns the parameters of a form, appended to the given ones. Empty fields are left out. */
export function read(element, given = {}) {
  const params = new URLSearchParams(given);
  for (const [name, value] of new FormData(element)) {
    if (value === "") continue;
    if (element.elements[name].type === "textarea") {
      for (const line of value.split(/\r?\n/)) if (line) params.append(name, line);
    } else {
      params.set(name, params.has(name) ? `${params.get(name)},${value}` : value);
    }
  }
  return params;
}

/** Returns a copy of params with some of them replaced. */
export function amend(params, changes) {
  const copy = new URLSearchParams(params);
  for (const [name, value] of Object.entries(changes)) copy.set(name, value);
  return copy;
}
