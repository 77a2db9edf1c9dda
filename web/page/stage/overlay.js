// Colours that a panel puts on the 3D view. Elements of no group are ghosts.

import { readSchedule } from "../server/api.js";
import { byName, isSet, numberOf, textOf } from "../ui/words.js";
import { PRODUCTS } from "../version.js";

/** @import { Value, Version } from "../server/messages.js" */

/** @typedef {{label: string, colour: number, ids: Set<number>}} Group */

/**
 * @typedef {object} Overlay
 * @property {string} title
 * @property {Group[]} groups
 * @property {string[]} [notes]
 * @property {{at: Version, removed: Group}} [earlier] Also shows what that version had, where it had it.
 */

export const GREEN = 0x22b36b;
export const AMBER = 0xffb020;
export const RED = 0xf0484e;
export const VIOLET = 0x9a7bf0;

const KINDS = [
  0x3f8fe0, 0xffa733, 0x3cb878, 0xe8586b, 0x9a7bf0, 0x35c3cf, 0xd9c93a, 0xe580c8, 0xa9744f, 0x8fce4a,
  0x4759b8,
];
const OTHER = 0x9aa3ad;
const LOW_TO_HIGH = [0xfde98a, 0xa5db7c, 0x45bfa3, 0x3590c4, 0x4a58b5, 0x5b2c8f];

/** @param {Version} at @param {string} column @param {AbortSignal} signal @returns {Promise<Overlay>} */
export async function colourBy(at, column, signal) {
  const { columns, rows, notes } = await readSchedule(
    { ...at, selector: `${PRODUCTS}, ! IfcAnnotation`, columns: [column] },
    signal,
  );
  const { unit } = columns[0];
  /** @type {Map<string, {label: string, value?: Value, ids: number[]}>} */
  const kinds = new Map();
  for (const { id, values: [value] = [] } of rows.filter((row) => isSet(row.values?.[0]))) {
    const label = textOf(value, unit) || "empty text";
    const kind = kinds.get(label) ?? { label, value, ids: [] };
    kind.ids.push(Number(id));
    kinds.set(label, kind);
  }
  const all = [...kinds.values()];
  const areNumbers = all.every((kind) => numberOf(kind.value) !== undefined);
  return { title: column, notes, groups: areNumbers ? ranges(all) : categories(all) };
}

/** Each range has about as many different values. @param {{label: string, value?: Value, ids: number[]}[]} kinds @returns {Group[]} */
function ranges(kinds) {
  const sorted = kinds.toSorted((a, b) => Number(numberOf(a.value)) - Number(numberOf(b.value)));
  const count = Math.min(LOW_TO_HIGH.length, sorted.length);
  return Array.from({ length: count }, (_, step) => {
    const within = sorted.slice(
      Math.floor((step * sorted.length) / count),
      Math.floor(((step + 1) * sorted.length) / count),
    );
    const highest = within[within.length - 1].label;
    return {
      label: within.length === 1 ? highest : `${textOf(within[0].value)} to ${highest}`,
      colour: LOW_TO_HIGH[Math.round((step * (LOW_TO_HIGH.length - 1)) / Math.max(1, count - 1))],
      ids: new Set(within.flatMap((kind) => kind.ids)),
    };
  });
}

/** The commonest values get colours of their own. @param {{label: string, ids: number[]}[]} kinds @returns {Group[]} */
function categories(kinds) {
  const sorted = kinds.toSorted((a, b) => b.ids.length - a.ids.length);
  const own = sorted.slice(0, KINDS.length).sort((a, b) => byName(a.label, b.label));
  const groups = own.map(({ label, ids }, index) => ({ label, colour: KINDS[index], ids: new Set(ids) }));
  const rest = sorted.slice(KINDS.length);
  if (rest.length === 0) return groups;
  return [
    ...groups,
    { label: `Other values (${rest.length})`, colour: OTHER, ids: new Set(rest.flatMap((kind) => kind.ids)) },
  ];
}
