// Choosing a side for each conflict of a merge or a check-in.

import { button, div, element, line } from "../ui/dom.js";
import { counted, isSet, kindOf, shown } from "../ui/words.js";

/** @import { Conflict, Value } from "../server/messages.js" */

/** Ids say nothing to a reader. @param {Value} [value] @returns {boolean} */
const isReadable = (value) =>
  isSet(value) && !value?.reference && !value?.aggregate?.members?.some((member) => member.reference);

const SIDES = ["SIDE_OURS", "SIDE_THEIRS"];

/**
 * The form cannot be sent until every conflict has a side.
 * @param {Conflict[]} conflicts @param {string[]} names What to call ours and theirs.
 */
export function conflictChooser(conflicts, names) {
  const radios = conflicts.map((_, index) =>
    SIDES.map((value) =>
      element("input", { type: "radio", name: `conflict${index}`, value, required: true }),
    ),
  );
  const cards = conflicts.map((conflict, index) => {
    const { name, entity = "", attribute, key, base } = conflict;
    const title = [name || kindOf(entity), attribute].filter(Boolean).join(" · ") || key;
    const sides = radios[index].map((radio, side) =>
      element(
        "label",
        { class: "side-choice" },
        radio,
        div("grow", line(names[side], "quiet"), outcome(conflict, side)),
      ),
    );
    return element(
      "fieldset",
      { class: "conflict" },
      element("legend", {}, title),
      isReadable(base) && element("p", { class: "quiet" }, `It was ${shown(base)}.`),
      div("sides", sides),
    );
  });
  const chooseAll = names.map((name, side) =>
    button(`All from ${name}`, () => radios.forEach((pair) => (pair[side].checked = true))),
  );
  return {
    root:
      conflicts.length > 0 &&
      div(
        "conflicts",
        div("chips", element("h3", { class: "grow" }, counted(conflicts.length, "conflict")), chooseAll),
        cards,
      ),
    choices: () =>
      conflicts.map(({ key }, index) => ({ key, side: radios[index].find((radio) => radio.checked)?.value })),
  };
}

/** @param {Conflict} conflict @param {number} side */
function outcome({ deletedBy, ours, theirs }, side) {
  if (deletedBy) return deletedBy === SIDES[side] ? "Delete it" : "Keep it";
  return [ours, theirs].some(isReadable) ? shown([ours, theirs][side]) : "As it is there";
}
