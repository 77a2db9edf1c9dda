// How each shape is drawn, given all that the user has chosen.

import { ancestry } from "../version.js";
import { CUT, GHOST, GLASS, HIDDEN, SELECTED, SOLID } from "../view3d/shaders.js";
import { VIOLET } from "./overlay.js";

/** @import { Address } from "../address.js" */
/** @import { Outline } from "../version.js" */
/** @import { Look } from "../view3d/batch.js" */
/** @import { Scene, Shape } from "../view3d/glb.js" */
/** @import { Section } from "../view3d/renderer.js" */
/** @import { Box } from "../view3d/vectors.js" */
/** @import { Overlay } from "./overlay.js" */

/**
 * @typedef {object} Choices
 * @property {Set<number>} hidden
 * @property {Set<number>} [isolated]
 * @property {boolean} showsRooms
 * @property {Section} [section]
 */

/** These have volume and no substance. */
const ROOMS = new Set(["IfcSpace", "IfcSpatialZone", "IfcExternalSpatialElement", "IfcVirtualElement"]);

/** A millimetre: less is rounding. */
const LEAST_MOVE = 0.001;

export class Looks {
  #parts;
  #now;
  /** @type {Map<Set<number>, boolean>} */
  #roomsOnly = new Map();

  /**
   * @param {object} parts
   * @param {Scene} parts.scene
   * @param {Outline} parts.outline
   * @param {Outline} [parts.earlierOutline]
   * @param {Address} parts.address
   * @param {Choices} parts.choices
   * @param {Overlay} [parts.overlay]
   */
  constructor(parts) {
    this.#parts = parts;
    this.#now = new Map(
      parts.overlay?.earlier ? parts.scene.shapes.map((shape) => [shape.globalId, shape]) : [],
    );
  }

  /** The shape that the version on show has in place of an earlier one. @param {Shape} earlier */
  successor(earlier) {
    return this.#parts.overlay?.earlier?.removed.ids.has(earlier.id)
      ? undefined
      : this.#now.get(earlier.globalId);
  }

  /** Whether a shape is the selected element, a part of it, or within it. @param {Shape} shape @param {Scene} scene */
  isSelected(shape, scene) {
    const { address, outline } = this.#parts;
    if (!address.element || Boolean(address.removed) === (scene === this.#parts.scene)) return false;
    const id = Number(address.element);
    return (
      shape.id === id || (!address.removed && ancestry(outline, shape.id).some((member) => member.id === id))
    );
  }

  /** @param {Shape} shape @param {Scene} scene @param {Box} box @returns {Look} */
  of(shape, scene, box) {
    const { section } = this.#parts.choices;
    const look = scene === this.#parts.scene ? this.#present(shape) : this.#earlier(shape, box);
    const isCut = section && box.min[section.axis] < section.at && section.at < box.max[section.axis];
    return {
      tint: look.tint,
      flags: look.flags | (isCut ? CUT : 0) | (look.flags && this.isSelected(shape, scene) ? SELECTED : 0),
    };
  }

  /** @param {Shape} shape @returns {Look} */
  #present(shape) {
    const { address, choices, outline, overlay } = this.#parts;
    if (this.#isFilteredOut(shape.id, outline)) return { flags: HIDDEN };
    // The parts of a stair or a curtain wall stand for it. A storey's contents do not stand for the storey.
    const wholes = ancestry(outline, shape.id).filter((member, index) => index === 0 || !member.isPlace);
    const [group] = wholes.flatMap(
      (whole) =>
        overlay?.groups.find((kind) => kind !== overlay.earlier?.removed && kind.ids.has(whole.id)) ?? [],
    );
    if (ROOMS.has(shape.entity)) {
      const isAlone = group && overlay?.groups.every((kind) => this.#areRooms(kind.ids));
      if (isAlone) return { flags: SOLID, tint: group.colour };
      const isWanted =
        choices.showsRooms || choices.isolated?.has(shape.id) || String(shape.id) === address.element;
      return isWanted ? { flags: GLASS, tint: group?.colour ?? 0x7fb8e8 } : { flags: HIDDEN };
    }
    return group ? { flags: SOLID, tint: group.colour } : { flags: overlay ? GHOST : SOLID };
  }

  /** @param {Shape} shape @param {Box} box @returns {Look} */
  #earlier(shape, box) {
    const { choices, overlay, earlierOutline = new Map() } = this.#parts;
    const removed = overlay?.earlier?.removed;
    if (removed?.ids.has(shape.id)) {
      const isRoom = ROOMS.has(shape.entity);
      if ((isRoom && !choices.showsRooms) || this.#isFilteredOut(shape.id, earlierOutline))
        return { flags: HIDDEN };
      return { flags: isRoom ? GLASS : SOLID, tint: removed.colour };
    }
    const now = this.successor(shape);
    if (!now || this.#present(now).flags !== SOLID) return { flags: HIDDEN };
    const moves = [0, 1, 2].flatMap((axis) => [
      box.min[axis] - now.box.min[axis],
      box.max[axis] - now.box.max[axis],
    ]);
    return moves.some((move) => Math.abs(move) > LEAST_MOVE)
      ? { flags: GLASS, tint: VIOLET }
      : { flags: HIDDEN };
  }

  /** @param {number} id @param {Outline} its The outline of the element's own version. */
  #isFilteredOut(id, its) {
    const { address, choices, outline } = this.#parts;
    const { hidden, isolated } = choices;
    const chain = ancestry(its, id);
    if (chain.some((member) => hidden.has(member.id))) return true;
    if (isolated && !chain.some((member) => isolated.has(member.id))) return true;
    return (
      outline.has(Number(address.storey || -1)) &&
      !chain.some((member) => String(member.id) === address.storey)
    );
  }

  /** @param {Set<number>} ids */
  #areRooms(ids) {
    const known = this.#roomsOnly.get(ids) ?? [...ids].every((id) => this.#parts.outline.get(id)?.isPlace);
    this.#roomsOnly.set(ids, known);
    return known;
  }
}
