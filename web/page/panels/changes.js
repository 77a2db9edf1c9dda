// What differs between the version on show and any other of its family.

import { go, nameOf, select, splitName } from "../address.js";
import { collect, listModels } from "../server/api.js";
import { AMBER, GREEN, RED } from "../stage/overlay.js";
import { div, element, form, line, picker, span } from "../ui/dom.js";
import { LongList } from "../ui/list.js";
import { empty } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { changeText, kindOf } from "../ui/words.js";
import { familyOf } from "./history.js";

/** @import { Address } from "../address.js" */
/** @import { Difference, Model } from "../server/messages.js" */
/** @import { Overlay } from "../stage/overlay.js" */
/** @import { View } from "../workspace.js" */

const KINDS = {
  added: { label: "Added", sign: "+", colour: GREEN },
  changed: { label: "Changed", sign: "~", colour: AMBER },
  removed: { label: "Removed", sign: "−", colour: RED },
};

/** @param {Difference} difference @returns {keyof typeof KINDS} */
const kindOfChange = ({ kind }) =>
  kind.endsWith("ADDED") ? "added" : kind.endsWith("REMOVED") ? "removed" : "changed";

/** @param {Difference} difference */
export function differenceRow(difference) {
  const { name, entity, id, changes = [] } = difference;
  const kind = kindOfChange(difference);
  return div(
    "difference",
    element("span", { class: `sign ${kind}`, role: "img", "aria-label": kind }, KINDS[kind].sign),
    div(
      "grow",
      line(name || `${kindOf(entity)} #${id}`, "strong"),
      line([kindOf(entity), ...changes.map(changeText)].join(" · "), "quiet"),
    ),
  );
}

export class ChangesPanel {
  #versions = new Pane("versions");
  #pane = new Pane("fills");
  root = div("panel", this.#versions.root, this.#pane.root);
  /** @type {Overlay | undefined} */
  overlay;
  /** @type {Address | undefined} */
  #address;
  #loaded;
  /** @type {LongList<Difference>} */
  #list = new LongList({
    label: "Changes",
    role: "listbox",
    rowHeight: 48,
    render: differenceRow,
    choose: (difference) => select(difference.id, kindOfChange(difference) === "removed"),
    isChosen: (difference) =>
      difference.id === this.#address?.element &&
      (kindOfChange(difference) === "removed") === Boolean(this.#address.removed),
  });

  /** @param {() => void} loaded */
  constructor(loaded) {
    this.#loaded = loaded;
  }

  /** The changes of an element that is in the list. @param {string} id */
  changesOf(id) {
    return this.#list.items.find(
      (difference) => difference.id === id && kindOfChange(difference) === "changed",
    )?.changes;
  }

  /** @param {View} view */
  async show({ address, data, model, storeChanges }) {
    const { at } = data;
    const from = address.from || nameOf(at);
    this.#address = address;
    this.#versions.show([at, from, storeChanges], async (signal) =>
      chooser(splitName(from), at, familyOf(model, await listModels(signal))),
    );
    await this.#pane.show([at, from], async (signal) => {
      this.overlay = undefined;
      this.#list.show([]);
      if (from === nameOf(at))
        return empty(
          "Nothing to compare",
          "Choose two different versions. To make another, drop a newer file on this page.",
        );
      const pieces = await collect("HistoryService/Diff", { ...at, fromModel: from }, signal);
      const differences = pieces.flatMap((piece) => piece.differences ?? []);
      // An opening mostly repeats what its door or window says.
      const isOpening = (/** @type {Difference} */ { entity }) => Number(entity.startsWith("IfcOpening"));
      const byKind = Map.groupBy(
        differences.toSorted((a, b) => isOpening(a) - isOpening(b)),
        kindOfChange,
      );
      const kinds = /** @type {(keyof typeof KINDS)[]} */ (Object.keys(KINDS));
      const groups = kinds.map((kind) => ({
        ...KINDS[kind],
        ids: new Set(byKind.get(kind)?.map((difference) => Number(difference.id))),
      }));
      const earlier = { model: splitName(from).model, version: Number(pieces[0].fromVersion) };
      this.overlay = {
        title: `${nameOf(earlier)} → ${nameOf(at)}`,
        groups,
        earlier: { at: earlier, removed: groups[2] },
      };
      this.#list.show(kinds.flatMap((kind) => byKind.get(kind) ?? []));
      this.#loaded();
      if (differences.length === 0)
        return empty("No differences", "Every element is the same in both versions.");
      const counts = kinds.map((kind, index) => span(`chip ${kind}`, `${groups[index].ids.size} ${kind}`));
      return [div("bar", counts), this.#list.root];
    });
    this.#list.reveal();
  }
}

/** @param {{model: string, version: string}} from @param {{model: string, version: number}} to @param {Model[]} family */
function chooser(from, to, family) {
  const [before, after] = Object.entries({ From: from, To: to }).map(([label, { model, version }]) => {
    const models = picker(
      family.map(({ name }) => [name]),
      model,
      { "aria-label": `${label} model` },
    );
    const versions = element("input", {
      "aria-label": `${label} version`,
      value: version,
      placeholder: "newest",
      title: "A number or a tag",
    });
    models.addEventListener("change", () => (versions.value = ""));
    return {
      row: div("bar", span("label", label), models, versions),
      read: () => ({ model: models.value, version: versions.value.trim() }),
    };
  });
  const compare = () => go({ from: nameOf(before.read()), ...after.read(), element: "", removed: "" });
  const made = form("", compare, before.row, after.row, element("button", { hidden: true }));
  made.addEventListener("change", compare);
  return made;
}
