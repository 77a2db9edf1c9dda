// Telling the user what is going on, and what went wrong.

import { div, element, iconButton } from "./dom.js";

/** @import { Child } from "./dom.js" */

const TOAST_MS = 6000;

export const toasts = element("div", { class: "toasts", role: "status" });

/** @param {unknown} error */
export const isCancelled = (error) => error instanceof DOMException && error.name === "AbortError";

/** The server's messages begin in lower case. One that begins with a name keeps it. @param {string} text */
const sentence = (text) =>
  text.replace(/^(?=(an?|the|there|this|these|no|nothing|not|by|cannot|only|in|it) )./, (first) =>
    first.toUpperCase(),
  );

/** @param {unknown} error @param {...Child} remedies */
export function failure(error, ...remedies) {
  const text = error instanceof Error ? error.message : String(error);
  return element(
    "div",
    { class: "notice failure", role: "alert" },
    element("p", {}, sentence(text)),
    remedies,
  );
}

/** @param {string[]} notes */
export const notices = (notes = []) => notes.map((note) => div("notice", element("p", {}, sentence(note))));

/** @param {string} text */
export const waiting = (text = "Loading…") => div("waiting", div("spinner"), text);

/** @param {string} title @param {string} advice @param {...Child} actions */
export const empty = (title, advice, ...actions) =>
  div("empty", element("h3", {}, title), element("p", {}, advice), actions);

/** Says that something was done. With notes, it stays until it is closed. @param {string} text @param {string[]} notes */
export function toast(text, notes = []) {
  const lines = [text, ...notes].map((said) => element("p", {}, sentence(said)));
  const made = div(
    "toast",
    div("grow", lines),
    iconButton("close", "Dismiss", () => made.remove()),
  );
  toasts.append(made);
  if (notes.length === 0) setTimeout(() => made.remove(), TOAST_MS);
}
