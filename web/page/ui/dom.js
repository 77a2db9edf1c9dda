// Making elements. Text only ever becomes a text node, so nothing in a model can be markup.

import { icon } from "./icons.js";

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: never) => unknown)>} Properties */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Properties} properties Attributes, and listeners such as `onclick`.
 * @param {...(Child | Child[])} children
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (typeof value === "function")
      made.addEventListener(name.slice(2), /** @type {EventListener} */ (value));
    else if (name.startsWith("aria-") && value !== undefined) made.setAttribute(name, String(value));
    else if (value !== undefined && value !== false)
      made.setAttribute(name, value === true ? "" : String(value));
  }
  fill(made, ...children);
  return made;
}

/** Replaces an element's children. @param {Element} parent @param {...(Child | Child[])} children */
export function fill(parent, ...children) {
  parent.replaceChildren();
  for (const child of children.flat()) if (child) parent.append(child);
}

/** @param {string} className @param {...(Child | Child[])} children */
export const div = (className, ...children) => element("div", { class: className }, ...children);

/** @param {string} className @param {...(Child | Child[])} children */
export const span = (className, ...children) => element("span", { class: className }, ...children);

/** One line that is cut if it is too long, and is whole under the pointer. @param {string} text */
export const line = (text, className = "") =>
  element("span", { class: `line ${className}`, title: text }, text);

/** @param {Child | Child[]} label @param {(event: MouseEvent) => unknown} onclick @param {Properties} properties */
export const button = (label, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, label);

/** @param {Parameters<typeof icon>[0]} name @param {string} label @param {(event: MouseEvent) => unknown} onclick */
export const iconButton = (name, label, onclick) =>
  button(icon(name), onclick, { class: "icon-button", title: label, "aria-label": label });

/** @param {string} label @param {HTMLElement} control */
export const field = (label, control) => element("label", { class: "field" }, span("label", label), control);

/** @param {string} label @param {HTMLInputElement} box */
export const option = (label, box) => element("label", { class: "option" }, box, label);

/** @param {string[][]} choices Each a value and its label. @param {string} chosen @param {Properties} properties */
export function picker(choices, chosen, properties = {}) {
  return element(
    "select",
    properties,
    choices.map(([value, label = value]) => element("option", { value, selected: value === chosen }, label)),
  );
}

/** A form that stays on the page. @param {string} className @param {() => unknown} submit @param {...(Child | Child[])} children */
export function form(className, submit, ...children) {
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    return submit();
  };
  return element("form", { class: className, onsubmit }, ...children);
}

/** @param {number} colour 0xRRGGBB. */
export function swatch(colour) {
  const made = span("swatch");
  made.style.background = `#${colour.toString(16).padStart(6, "0")}`;
  return made;
}
