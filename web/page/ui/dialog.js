// A modal form. If its action fails, it stays open with all that was typed, and shows why.

import { button, div, element, fill, form } from "./dom.js";
import { failure, isCancelled } from "./notices.js";

/** @import { Child } from "./dom.js" */

/**
 * @param {object} parts
 * @param {string} parts.title
 * @param {(Child | Child[])[]} parts.content
 * @param {string} parts.action
 * @param {() => boolean | Promise<boolean>} parts.submit Says whether the dialog is done.
 * @param {boolean} [parts.isRequired] It cannot be cancelled.
 * @param {boolean} [parts.isWide]
 */
export function showDialog({ title, content, action, submit, isRequired, isWide }) {
  const errors = div("errors");
  const confirm = element("button", { class: "primary" }, action);
  const cancel = button("Cancel", () => dialog.close());
  const fields = element("fieldset", { class: "dialog-content" }, ...content, errors);
  const run = async () => {
    // What has been sent may be committed, so there is no cancelling it.
    fields.disabled = cancel.disabled = confirm.disabled = true;
    fill(errors);
    try {
      if (await submit()) dialog.close();
    } catch (error) {
      if (!isCancelled(error)) fill(errors, failure(error));
      errors.scrollIntoView({ block: "nearest" });
    }
    fields.disabled = cancel.disabled = confirm.disabled = false;
    if (dialog.open) confirm.focus();
  };
  const oncancel = (/** @type {Event} */ event) => (isRequired || fields.disabled) && event.preventDefault();
  const dialog = element(
    "dialog",
    { class: isWide ? "wide" : "", "aria-label": title, oncancel },
    form(
      "",
      run,
      element("h2", {}, title),
      div("dialog-scroll", fields),
      div("dialog-actions", !isRequired && cancel, confirm),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  const closed = new Promise((resolve) => dialog.addEventListener("close", resolve)).then(() =>
    dialog.remove(),
  );
  return { confirm, closed };
}
