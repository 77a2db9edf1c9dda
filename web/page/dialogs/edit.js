// Changing one value of one element.
//
// The write names the version that the user saw. If the model has gone on since, and the value is still as
// they saw it, the write is simply repeated. If it is not, they are shown what it has become, and decide.

import { call, ServerError } from "../server/api.js";
import { showDialog } from "../ui/dialog.js";
import { div, element, field, fill, picker } from "../ui/dom.js";
import { isSet, shown, signature, textOf, untyped } from "../ui/words.js";
import { commitFields, reportCommit } from "./commit.js";

/** @import { Row } from "../panels/element.js" */
/** @import { Subject } from "../panels/values.js" */
/** @import { EffectiveValue, Value } from "../server/messages.js" */

/** @param {Subject} subject @param {Row} row */
export function editValue({ at, id, label, isNewest }, row) {
  const input = inputFor(row);
  const untouched = input.value;
  const commit = commitFields();
  const staleness = div("");
  /** @type {{version: number, value?: EffectiveValue}} */
  let seen = { version: at.version, value: row };

  const submit = async () => {
    if (input.value === untouched && seen.value === row) return true;
    const assignments = [{ attribute: row.name, value: valueOf(input.value, row) }];
    for (;;) {
      try {
        const writes = [{ update: { instance: { id }, assignments } }];
        const { receipt } = await call("TransactionService/Commit", {
          model: at.model,
          writes,
          options: commit.options(seen.version),
        });
        return reportCommit(receipt);
      } catch (error) {
        if (!(error instanceof ServerError && error.status === "ABORTED")) throw error;
        const before = seen;
        seen = await readNewest(at.model, id, row);
        if (seen.version === before.version) throw error;
        if (!isSame(seen.value, before.value)) break;
      }
    }
    fill(staleness, await staleNotice(at.model, id, row.name, seen));
    dialog.confirm.textContent = "Replace it with mine";
    return false;
  };

  const hints = [
    !isNewest() && `This is version ${at.version}. The edit goes on top of the newest.`,
    row.unit && `A number is in ${row.unit}, unless you write another unit.`,
    row.fromType && "This element gets a value of its own, and its type stays as it is.",
    isSet(row.value) && !row.fromType && "Leave it empty to unset it.",
  ];
  const dialog = showDialog({
    title: `Edit ${label}`,
    content: [
      field(row.name, input),
      element("p", { class: "quiet" }, hints.filter(Boolean).join(" ")),
      staleness,
      commit.root,
    ],
    action: "Save",
    submit,
  });
  if (input instanceof HTMLInputElement) input.select();
}

/** A choice of one, as IFC's enumerated properties have it, is edited as that one. @param {Value} [value] */
export function editable(value) {
  const { aggregate } = untyped(value);
  return untyped(aggregate?.members?.length === 1 ? aggregate.members[0] : value);
}

/** @param {Row} row */
function inputFor({ value, domain }) {
  const { real, boolean, text } = editable(value);
  // With every digit, unlike the panel.
  const start = String(real ?? textOf(editable(value)));
  if (boolean !== undefined || domain === "BOOLEAN")
    return picker([["true"], ["false"], ["", "not set"]], start);
  return text && /[\r\n]/.test(text)
    ? element("textarea", { rows: 5 }, text)
    : element("input", { value: start });
}

/** @param {string} typed @param {Row} row @returns {Value} */
function valueOf(typed, { value, unit, domain, isFact }) {
  if (typed === "") return {};
  if (!isFact && (untyped(value).text !== undefined || domain?.startsWith("STRING"))) return { text: typed };
  // To the server, a bare number is in the project's unit, which need not be the one that is shown.
  const isBare = typed.trim() !== "" && Number.isFinite(Number(typed));
  return { literal: unit && isBare ? `${typed.trim()} ${unit}` : typed.trim() };
}

/** @param {EffectiveValue} [a] @param {EffectiveValue} [b] */
const isSame = (a, b) =>
  JSON.stringify([a?.value ?? {}, a?.unit]) === JSON.stringify([b?.value ?? {}, b?.unit]);

/** @param {string} model @param {string} id @param {Row} row */
async function readNewest(model, id, { name, isFact }) {
  const include = isFact ? { columns: [name] } : { effective: true };
  const { version, instance } = await call("InstanceService/GetInstance", {
    model,
    instance: { id },
    include,
  });
  /** @type {EffectiveValue[]} */
  const values = instance.columns ?? instance.effective ?? [];
  return { version: Number(version), value: values.find((value) => value.name === name) };
}

/** @param {string} model @param {string} id @param {string} name @param {{version: number, value?: EffectiveValue}} newest */
async function staleNotice(model, id, name, { version, value }) {
  const { attributes = [] } = await call("HistoryService/Blame", { model, version, instance: { id } });
  const commit = attributes.find((attribute) => attribute.name === name)?.commit;
  return element(
    "div",
    { class: "notice", role: "alert" },
    element(
      "p",
      {},
      "Not saved yet. Since you read it, this value has become ",
      element("strong", {}, shown(value?.value, value?.unit)),
      ".",
    ),
    commit &&
      element(
        "p",
        { class: "quiet" },
        [`Version ${commit.version}`, signature(commit), commit.message].filter(Boolean).join(" · "),
      ),
  );
}
