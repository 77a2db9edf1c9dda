// Importing a file as a new model, or checking it in as the next version of one.

import { upload } from "../server/api.js";
import { element, field, fill, option } from "../ui/dom.js";
import { notices } from "../ui/notices.js";
import { counted, tallyText } from "../ui/words.js";
import { previewOf, reportCommit } from "./commit.js";
import { conflictChooser } from "./conflicts.js";
import { previewDialog } from "./preview.js";

/** @import { ImportResponse } from "../server/messages.js" */

/** @param {File} file @param {string} [openModel] */
export function importFile(file, openModel) {
  const name = element("input", {
    required: true,
    value: openModel ?? file.name.replace(/(\.\w+)?\.gz$|\.\w+$/, ""),
  });
  const keepsEdits = element("input", { type: "checkbox", checked: true });
  const keeping = option("Keep what was edited here since the last check-in", keepsEdits);
  const progress = element("label", { class: "progress" });

  /** @param {string} model @param {Record<string, unknown>} settings @param {object[]} choices @param {AbortSignal} [signal] */
  const send = (model, settings, choices, signal) => {
    const bar = element("progress");
    /** @param {number} share */
    const advance = (share) => {
      if (share < 1) bar.value = share;
      else bar.removeAttribute("value");
      fill(progress, bar, share < 1 ? `Sending, ${Math.round(100 * share)}%` : "Reading and comparing…");
    };
    advance(0);
    const parameters = Object.entries(settings).map(([key, value]) => [key, String(value)]);
    parameters.push(...choices.map((choice) => ["choices", JSON.stringify(choice)]));
    return upload(model, file, parameters, advance, signal).finally(() => bar.isConnected && fill(progress));
  };

  /** @param {number} version @param {AbortSignal} signal */
  const preview = async (version, signal) => {
    const model = name.value.trim();
    keeping.hidden = version === 0;
    const keepEdits = version > 0 && keepsEdits.checked;
    const tried = await send(model, { keepEdits, dryRun: true, expectedVersion: version }, [], signal);
    const conflicts = conflictChooser(tried.conflicts ?? [], ["Annex", "the file"]);
    const commit = async (/** @type {object} */ options) => {
      const { receipt, conflicts: left } = await send(model, { keepEdits, ...options }, conflicts.choices());
      if (left)
        throw new Error(
          "Nothing was saved: there are more conflicts than this page can list. Settle them with annex import.",
        );
      return reportCommit(receipt, version);
    };
    return {
      content: [...outcomeOf(tried, model, version), conflicts.root],
      action: version ? "Check in" : "Import",
      commit,
    };
  };
  previewDialog({
    title: file.name,
    settings: [field("Model", name), keeping, progress],
    model: () => name.value.trim(),
    preview,
  });
}

/** @param {ImportResponse} tried @param {string} model @param {number} version */
function outcomeOf(
  { receipt, instances, warnings = [], orphanCount, conflicts, overwritten, overwrittenCount },
  model,
  version,
) {
  const summary = version
    ? `After version ${version} of ${model}: ${tallyText(receipt.tally)}.`
    : `This makes a new model of ${counted(instances, "instance")}.`;
  const orphans = orphanCount
    ? [`${counted(orphanCount, "element")} with added data will be gone. That data is kept, under Orphans.`]
    : [];
  return [
    !conflicts && element("p", { class: "strong" }, summary),
    notices([...orphans, ...(receipt.notes ?? [])]),
    warnings.length > 0 &&
      element(
        "details",
        {},
        element(
          "summary",
          {},
          `${counted(warnings.length, "warning")} about the file, which is kept as it is`,
        ),
        notices(warnings),
      ),
    overwritten && [
      element("h3", {}, `It overwrites edits to ${counted(overwrittenCount, "element")}`),
      previewOf(overwritten, overwrittenCount),
    ],
  ];
}
