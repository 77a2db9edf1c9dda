// Added data whose element is gone, and where it is to go.

import { currentAddress, go, linkTo } from "../address.js";
import { commitFields, reportCommit } from "../dialogs/commit.js";
import { call, collect } from "../server/api.js";
import { showDialog } from "../ui/dialog.js";
import { button, div, element, line } from "../ui/dom.js";
import { empty, notices, toast } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { counted, kindOf } from "../ui/words.js";

/** @import { Orphan, Version } from "../server/messages.js" */
/** @import { Outline } from "../version.js" */
/** @import { View } from "../workspace.js" */

const MOST_SHOWN = 200;

export class OrphansPanel {
  #pane = new Pane("scrolls");
  root = div("panel", this.#pane.root);

  /** @param {View} view */
  show({ data, model }) {
    const isNewest = model.version === model.newestVersion;
    return this.#pane.show([data.at, isNewest], async (signal) => {
      const orphans = (await collect("ModelService/ListOrphans", data.at, signal)).flatMap(
        (piece) => piece.orphans ?? [],
      );
      if (orphans.length === 0)
        return empty(
          "No orphans",
          "When a check-in removes an element that has added data, that data waits here for a new element.",
        );
      const outline = data.isIfc ? await data.outline() : new Map();
      const clear = orphans.filter((orphan) => orphan.successor).length;
      const acceptAll = () =>
        rebind(data.at, `Move the data of ${counted(clear, "orphan")} to their clear successors.`, {
          accept: true,
        });
      const cut = orphans.length > MOST_SHOWN ? `, of which the first ${MOST_SHOWN} are here` : "";
      const content = element(
        "fieldset",
        { disabled: !isNewest },
        div(
          "bar",
          line(counted(orphans.length, "orphan") + cut, "grow"),
          clear > 0 && button(`Rebind ${clear} clear`, acceptAll),
        ),
        orphans.slice(0, MOST_SHOWN).map((orphan) => card(orphan, data.at, outline)),
      );
      return [...notices(isNewest ? [] : ["Go to the newest version to rebind or discard."]), content];
    });
  }
}

/** @param {Orphan} orphan @param {Version} at @param {Outline} outline */
function card(
  { id, name, entity, lastVersion, attributes = [], referrers = [], suggestions = [] },
  at,
  outline,
) {
  const label = name || `${kindOf(entity)} #${id}`;
  const nameOf = (/** @type {string} */ other) =>
    `${outline.get(Number(other))?.name ?? ""} #${other}`.trim();
  const moveTo = (/** @type {string} */ to) =>
    rebind(at, `Move the data of ${label} to ${nameOf(to)}.`, { moves: [{ from: { id }, to: { id: to } }] });
  const moveToSelected = () => {
    const { element: selected, removed } = currentAddress();
    return selected && !removed
      ? moveTo(selected)
      : toast("First select the element that is to get the data.");
  };
  const holds = [
    ...attributes.map((attribute) => attribute.split(".").pop()),
    referrers.length > 0 && counted(referrers.length, "reference"),
  ];
  return div(
    "orphan",
    element(
      "a",
      { href: linkTo({ model: at.model, version: lastVersion, element: id }), title: "See it as it was" },
      line(label, "strong"),
    ),
    element(
      "p",
      { class: "quiet" },
      `Last in version ${lastVersion}, with ${holds.filter(Boolean).join(", ")}`,
    ),
    suggestions.map((suggestion) =>
      div(
        "suggestion",
        div(
          "grow",
          button(nameOf(suggestion.id), () => go({ element: suggestion.id, removed: "" }), { class: "link" }),
          line(`Same ${suggestion.same?.join(", ")}`, "quiet"),
        ),
        button("Rebind", () => moveTo(suggestion.id)),
      ),
    ),
    div(
      "chips",
      button("Rebind to the selected", moveToSelected),
      button("Discard", () =>
        rebind(at, `Discard the data of ${label}. Earlier versions keep it.`, { moves: [{ from: { id } }] }),
      ),
    ),
  );
}

/** @param {Version} at @param {string} question @param {object} request */
function rebind(at, question, request) {
  const commit = commitFields();
  showDialog({
    title: "Orphaned data",
    content: [element("p", {}, question), commit.root],
    action: "Commit",
    submit: async () => {
      const { receipt } = await call("ModelService/Rebind", {
        model: at.model,
        ...request,
        options: commit.options(at.version),
      });
      return reportCommit(receipt);
    },
  });
}
