// What several panels need of one version. A version never changes, so each thing is read once.

import { collect, fetchFile, readSchedule } from "./server/api.js";
import { labelOf, numberOf, textOf } from "./ui/words.js";
import { readGlb } from "./view3d/glb.js";

/** @import { Model, Version } from "./server/messages.js" */

/**
 * @typedef {object} Member An element or a place in the spatial structure.
 * @property {number} id
 * @property {string} entity
 * @property {string} name
 * @property {number} [parent]
 * @property {number} [storey]
 * @property {number} height
 * @property {boolean} isPlace
 */

/** @typedef {Map<number, Member>} Outline */

export const PRODUCTS = "IfcProduct, ! IfcFeatureElementSubtraction";

export class VersionData {
  #closed = new AbortController();

  /** @param {Version} at @param {Model} model */
  constructor(at, model) {
    this.at = at;
    this.isIfc = Boolean(model.hasDictionary) && /^IFC/i.test(model.schema ?? "");
    const { signal } = this.#closed;
    this.outline = once(() => readOutline(at, signal));
    this.scene = once(() => readScene(at, signal));
    this.links = once(async () =>
      (await collect("InstanceService/ListLinks", at, signal)).flatMap((piece) => piece.links ?? []),
    );
    /** The names of all properties and added attributes. */
    this.columns = once(async () => {
      const { columns } = await readSchedule(
        { ...at, selector: PRODUCTS, allProperties: true, limit: 0 },
        signal,
      );
      return [
        "class",
        "Name",
        "type",
        "material",
        "storey",
        "classification",
        ...columns.map((column) => column.name),
      ];
    });
  }

  close() {
    this.#closed.abort();
  }
}

/** A failure is not remembered. @template T @param {() => Promise<T>} read */
function once(read) {
  /** @type {Promise<T> | undefined} */
  let reading;
  return () =>
    (reading ??= read().catch((error) => {
      reading = undefined;
      throw error;
    }));
}

/** @param {Version} at @param {AbortSignal} signal */
export async function readScene(at, signal) {
  return readGlb(await (await fetchFile(at, "export.glb", [], signal)).arrayBuffer());
}

/** @param {Version} at @param {AbortSignal} signal @returns {Promise<Outline>} */
export async function readOutline(at, signal) {
  const [members, places] = await Promise.all([
    readSchedule(
      { ...at, selector: `IfcProject + ${PRODUCTS}`, columns: ["class", "Name", "parent.id", "storey.id"] },
      signal,
    ),
    readSchedule(
      { ...at, selector: "IfcProject + IfcSpatialStructureElement", columns: ["LongName", "z"] },
      signal,
    ),
  ]);
  const ofPlaces = new Map(places.rows.map((row) => [row.id, row.values]));
  return new Map(
    members.rows.map(({ id, values: [entity, name, parent, storey] = [] }) => {
      const [longName, z] = ofPlaces.get(id) ?? [];
      const member = {
        id: Number(id),
        entity: textOf(entity),
        name: labelOf(textOf(entity), name, longName),
        parent: numberOf(parent),
        storey: numberOf(storey),
        height: numberOf(z) ?? 0,
        isPlace: ofPlaces.has(id),
      };
      return [member.id, member];
    }),
  );
}

/**
 * A member, and then all that is above it. A faulty file may have circles.
 * @param {Outline} outline @param {number} id
 */
export function ancestry(outline, id) {
  /** @type {Member[]} */
  const chain = [];
  for (
    let member = outline.get(id);
    member && !chain.includes(member);
    member = outline.get(member.parent ?? -1)
  ) {
    chain.push(member);
  }
  return chain;
}
