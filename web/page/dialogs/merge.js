// Merging another branch into a model.

import { call, collect } from "../server/api.js";
import { element, field, picker } from "../ui/dom.js";
import { notices } from "../ui/notices.js";
import { tallyText } from "../ui/words.js";
import { reportCommit } from "./commit.js";
import { conflictChooser } from "./conflicts.js";
import { previewDialog } from "./preview.js";

/** @param {string} model @param {string[]} others */
export function mergeInto(model, others) {
  const from = picker(
    others.map((name) => [name]),
    "",
  );

  /** @param {number} version @param {AbortSignal} signal */
  const preview = async (version, signal) => {
    const { model: other } = await call("ModelService/GetModel", { model: from.value }, signal);
    const request = { model, fromModel: other.name, fromVersion: other.version };
    const tried = await collect(
      "BranchService/Merge",
      { ...request, dryRun: true, options: { expectedVersion: version } },
      signal,
    );
    const conflicts = conflictChooser(
      tried.flatMap((piece) => piece.conflicts ?? []),
      [model, other.name],
    );
    const commit = async (/** @type {object} */ options) => {
      const [{ receipt, conflicts: left }] = await collect("BranchService/Merge", {
        ...request,
        choices: conflicts.choices(),
        options,
      });
      if (left)
        throw new Error(
          `Nothing was saved: these choices lead to further conflicts, such as ${left[0].key}. Settle them with annex merge.`,
        );
      return reportCommit(receipt, version);
    };
    const { notes, tally } = tried[0].receipt;
    const summary = element("p", { class: "strong" }, `No conflicts: ${tallyText(tally)}.`);
    return { content: [conflicts.root || summary, notices(notes)], action: "Merge", commit };
  };
  previewDialog({
    title: `Merge into ${model}`,
    settings: [field("From", from)],
    model: () => model,
    preview,
  });
}
