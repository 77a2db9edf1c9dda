// A dialog that first tries a change, shows what it would do, and then makes it.

import { listModels, ServerError } from "../server/api.js";
import { showDialog } from "../ui/dialog.js";
import { div } from "../ui/dom.js";
import { Pane } from "../ui/pane.js";
import { commitFields } from "./commit.js";

/** @import { Child } from "../ui/dom.js" */

/**
 * @typedef {object} Preview
 * @property {(Child | Child[])[]} content
 * @property {string} action What its button says.
 * @property {(options: object) => Promise<boolean>} [commit] Absent if there is nothing to do.
 */

/**
 * What is committed is what was shown: if the model has gone on meanwhile, the preview is made again.
 * @param {object} parts
 * @param {string} parts.title
 * @param {HTMLElement[]} parts.settings A change of any of them makes a new preview.
 * @param {() => string} parts.model
 * @param {(version: number, signal: AbortSignal) => Promise<Preview>} parts.preview Version 0 is that of a new model.
 */
export function previewDialog({ title, settings, model, preview }) {
  const pane = new Pane("outcome");
  const fields = commitFields();
  /** @type {{version: number, commit: Preview["commit"]} | undefined} */
  let ready;
  let tries = 0;

  const refresh = () =>
    pane.show([tries++], async (signal) => {
      ready = undefined;
      const version = await newestVersion(model(), signal);
      const { content, action, commit } = await preview(version, signal);
      signal.throwIfAborted();
      ready = { version, commit };
      dialog.confirm.textContent = action;
      return content.flat();
    });

  const submit = async () => {
    // Enter in a setting both changes it and submits. Nothing is committed before its preview has been shown.
    if (pane.root.ariaBusy === "true") return false;
    if (!ready) throw new Error("Mend what the preview found first.");
    const { version, commit } = ready;
    try {
      return commit ? await commit(fields.options(version)) : true;
    } catch (error) {
      if (!(error instanceof ServerError) || (await newestVersion(model())) === version) throw error;
      await refresh();
      throw new Error("Nothing was saved, because the model has changed meanwhile. This preview is new.", {
        cause: error,
      });
    }
  };

  const controls = div("settings", settings);
  controls.addEventListener("change", refresh);
  const dialog = showDialog({
    title,
    content: [controls, pane.root, fields.root],
    action: "Commit",
    submit,
    isWide: true,
  });
  dialog.closed.then(() => pane.cancel());
  refresh();
}

/** @param {string} name @param {AbortSignal} [signal] */
async function newestVersion(name, signal) {
  return Number((await listModels(signal)).find((model) => model.name === name)?.version ?? 0);
}
