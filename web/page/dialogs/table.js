// Applying a workbook or a CSV file to a model.

import { call } from "../server/api.js";
import { element, field, option, picker } from "../ui/dom.js";
import { toBase64 } from "../ui/files.js";
import { notices } from "../ui/notices.js";
import { counted } from "../ui/words.js";
import { previewOf, reportCommit } from "./commit.js";
import { previewDialog } from "./preview.js";

/** @param {File} file @param {string} model */
export async function applyTable(file, model) {
  const content = await toBase64(file);
  const sheet = element("input", { placeholder: "The only one" });
  const key = element("input", { placeholder: "GlobalId or id" });
  const sides = [
    ["SIDE_UNSPECIFIED", "Stop and list them"],
    ["SIDE_OURS", "Keep the model's"],
    ["SIDE_THEIRS", "Take the workbook's"],
  ];
  const settle = picker(sides, "");
  const skipsColumns = element("input", { type: "checkbox" });
  const skipsRows = element("input", { type: "checkbox" });

  /** @param {number} version @param {AbortSignal} signal */
  const preview = async (version, signal) => {
    const request = {
      model,
      content,
      sheet: sheet.value,
      key: key.value,
      settle: settle.value,
      skipUnknownColumns: skipsColumns.checked,
      skipUnknownRows: skipsRows.checked,
    };
    const tried = await call(
      "TransactionService/ApplyTable",
      { ...request, dryRun: true, options: { expectedVersion: version } },
      signal,
    );
    const notes = notices(tried.receipt.notes);
    if (!tried.changedCells)
      return { content: [element("p", { class: "strong" }, "It changes nothing."), notes], action: "Close" };
    const summary = `It changes ${counted(tried.changedCells, "value")} of ${counted(tried.changeCount, "element")}.`;
    const commit = async (/** @type {object} */ options) =>
      reportCommit((await call("TransactionService/ApplyTable", { ...request, options })).receipt, version);
    return {
      content: [
        element("p", { class: "strong" }, summary),
        notes,
        previewOf(tried.changes, tried.changeCount),
      ],
      action: "Apply",
      commit,
    };
  };

  const settings = [
    field("Sheet", sheet),
    field("Match rows by", key),
    field("Cells that both have changed", settle),
    option("Pass over unknown columns", skipsColumns),
    option("Pass over unknown rows", skipsRows),
  ];
  previewDialog({ title: `Apply ${file.name} to ${model}`, settings, model: () => model, preview });
}
