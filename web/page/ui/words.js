// Values, counts and times as people read them.

/** @import { Commit, Tally, Value, ValueChange } from "../server/messages.js" */

// Twelve digits hide the noise in 809.999999999999, and still give a map coordinate to the millimetre.
const NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 12, useGrouping: false });
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/** @param {Value} [value] @returns {Value} */
export const untyped = (value = {}) => (value.typed ? untyped(value.typed.value) : value);

/** @param {Value} [value] */
export const isSet = (value) => Object.keys(untyped(value)).length > 0;

/** @param {Value} [value] */
export function numberOf(value) {
  const { real, integer } = untyped(value);
  return real ?? (integer === undefined ? undefined : Number(integer));
}

export const unitText = (unit = "") =>
  unit.replace(/(?<=[a-z])[23]/g, (power) => (power === "2" ? "²" : "³"));

/** @param {Value} [typed] @param {string} [unit] @returns {string} Empty if it is unset. */
export function textOf(typed, unit) {
  const value = untyped(typed);
  if (unit && (value.aggregate || numberOf(value) !== undefined)) {
    return `${textOf(value)} ${unitText(unit)}`;
  }
  if (value.aggregate)
    return `(${(value.aggregate.members ?? []).map((member) => textOf(member)).join(", ")})`;
  if (value.reference) return `${value.reference.model ?? ""}#${value.reference.id}`;
  if (value.real !== undefined) return NUMBER.format(value.real);
  if (value.boolean !== undefined) return String(value.boolean);
  if (value.file) return value.file.name ?? "file";
  if (value.omittedBytes) return `${counted(value.omittedBytes, "byte")}, too long to show`;
  if (value.derived) return "derived";
  return value.text ?? value.integer ?? value.enumeration ?? value.numeral ?? value.binary ?? "";
}

/** @param {Value} [value] @param {string} [unit] */
export const shown = (value, unit) => (isSet(value) ? textOf(value, unit) || "empty text" : "not set");

/** A shape's ids say nothing to a reader. @param {ValueChange} change @returns {ValueChange} */
export function plainly(change) {
  if (change.aspect === "geometry" && change.name === "Representation") return { name: "Shape" };
  return change.name === "ObjectPlacement" ? { ...change, name: "Position" } : change;
}

/** @param {ValueChange} change */
export function changeText(change) {
  const { name, old, new: now, unit } = plainly(change);
  return isSet(old) || isSet(now) ? `${name}: ${shown(old, unit)} → ${shown(now, unit)}` : `${name} changed`;
}

/** @param {number | string | undefined} count @param {string} thing */
export function counted(count = 0, thing) {
  return `${Number(count).toLocaleString("en")} ${thing}${Number(count) === 1 ? "" : "s"}`;
}

/** @param {Tally} tally */
export function tallyText({ added, changed = "0", removed = "0" } = {}) {
  return `${counted(added, "instance")} added, ${Number(changed).toLocaleString("en")} changed, ${Number(removed).toLocaleString("en")} removed`;
}

/** @param {Commit} commit */
export const signature = ({ author, time }) =>
  [author, TIME.format(new Date(time))].filter(Boolean).join(" · ");

/** `Curtain wall` for `IfcCurtainWall`. @param {string} entity */
export function kindOf(entity) {
  const name = entity.match(/^Ifc(\w+?)(StandardCase)?$/)?.[1];
  return name ? name.replace(/(?<=[a-z])[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`) : entity;
}

/**
 * A room goes by its number and its name. Elsewhere, a long name is often an exporter's own key.
 * @param {string} entity @param {Value} [name] @param {Value} [longName]
 */
export function labelOf(entity, name, longName) {
  const names = [...new Set([textOf(name), textOf(longName)])].filter(Boolean);
  return entity === "IfcSpace" ? names.join(" ") : (names[0] ?? "");
}
