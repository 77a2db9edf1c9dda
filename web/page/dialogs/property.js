// Giving an element a property that it does not have. Its type and unit follow from what is typed, so they are
// shown before anything is saved.

import { call } from "../server/api.js";
import { element, field } from "../ui/dom.js";
import { notices } from "../ui/notices.js";
import { previewOf, reportCommit } from "./commit.js";
import { previewDialog } from "./preview.js";

/** @import { Subject } from "../panels/values.js" */

/** @param {Subject} subject */
export function addProperty({ at, id, label }) {
  const name = element("input", { required: true, placeholder: "Pset_WallCommon.AcousticRating" });
  const value = element("input", { required: true, placeholder: "Text, true, 2.5 or 240mm" });

  /** @param {number} version @param {AbortSignal} signal */
  const preview = async (version, signal) => {
    if (!name.value || !value.value) {
      return {
        content: [
          element("p", { class: "quiet" }, "To keep digits as text, put them in single quotes: '1.10'."),
        ],
        action: "Preview",
      };
    }
    const assignments = [{ attribute: name.value.trim(), value: { literal: value.value } }];
    const request = { model: at.model, writes: [{ update: { instance: { id }, assignments } }] };
    const tried = await call(
      "TransactionService/Commit",
      { ...request, dryRun: true, options: { expectedVersion: version } },
      signal,
    );
    const commit = async (/** @type {object} */ options) =>
      reportCommit((await call("TransactionService/Commit", { ...request, options })).receipt);
    return {
      content: [notices(tried.receipt.notes), previewOf(tried.changes, tried.changeCount)],
      action: "Save",
      commit,
    };
  };
  previewDialog({
    title: `Add a property to ${label}`,
    settings: [field("Set.Property", name), field("Value", value)],
    model: () => at.model,
    preview,
  });
}
