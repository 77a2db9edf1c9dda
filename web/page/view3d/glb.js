// Reads the glTF files that Annex writes, and no others: one root, with a node for each element.

import { around, corners, vector } from "./vectors.js";

/** @import { Box, Vector } from "./vectors.js" */

/**
 * @typedef {object} Shape An element, where it stands.
 * @property {number} id
 * @property {string} globalId
 * @property {string} entity
 * @property {string} mesh The same for the same triangles, in any version.
 * @property {number[]} matrix
 * @property {Box} box
 */

/**
 * @typedef {object} Part Triangles of one colour, which each of some shapes has.
 * @property {number[]} shapes
 * @property {number[]} colour Red, green and blue in sRGB, and opacity.
 * @property {number} positionOffset
 * @property {number} indexOffset
 * @property {number} indexType
 * @property {number} indexCount
 */

/** @typedef {{id: number, partial: boolean, reason: string}} Flaw */

/**
 * @typedef {object} Scene
 * @property {Vector} offset What its coordinates are measured from, if it lies far from the origin.
 * @property {Shape[]} shapes
 * @property {Part[]} parts
 * @property {Flaw[]} flaws
 * @property {Uint8Array} positions
 * @property {Uint8Array} indices
 */

/** @typedef {{name: string, matrix: number[], mesh: number, children?: number[], extras: {id: number, class: string}}} GltfNode */
/** @typedef {{attributes: {POSITION: number}, indices: number, material: number}} Primitive */

/**
 * @typedef {object} Gltf
 * @property {{nodes: number[], extras: {flaws: Flaw[]}}[]} scenes
 * @property {GltfNode[]} nodes
 * @property {{name: string, primitives: Primitive[]}[]} [meshes]
 * @property {{pbrMetallicRoughness: {baseColorFactor: number[]}}[]} [materials]
 * @property {(Box & {byteOffset: number, componentType: number, count: number})[]} [accessors]
 * @property {{byteOffset?: number, byteLength: number}[]} [bufferViews]
 */

const JSON_START = 20;
const CHUNK_HEADER_BYTES = 8;

/** @param {ArrayBuffer} file @returns {Scene} */
export function readGlb(file) {
  const jsonBytes = new DataView(file).getUint32(JSON_START - CHUNK_HEADER_BYTES, true);
  /** @type {Gltf} */
  const gltf = JSON.parse(new TextDecoder().decode(new Uint8Array(file, JSON_START, jsonBytes)));
  const { scenes, nodes, meshes = [], materials = [], accessors = [], bufferViews = [] } = gltf;
  const root = nodes[scenes[0].nodes[0]];

  /** @type {number[][]} */
  const users = meshes.map(() => []);
  const boxes = meshes.map((mesh) =>
    around(mesh.primitives.map((part) => accessors[part.attributes.POSITION])),
  );
  const shapes = (root.children ?? []).map((child, index) => {
    const { name, matrix, mesh, extras } = nodes[child];
    users[mesh].push(index);
    return {
      id: extras.id,
      globalId: name,
      entity: extras.class,
      mesh: meshes[mesh].name,
      matrix,
      box: placed(boxes[mesh], matrix),
    };
  });
  const parts = meshes.flatMap((mesh, index) =>
    mesh.primitives.map((part) => ({
      shapes: users[index],
      colour: materials[part.material].pbrMetallicRoughness.baseColorFactor.map((share, channel) =>
        channel < 3 ? share ** (1 / 2.2) : share,
      ),
      positionOffset: accessors[part.attributes.POSITION].byteOffset,
      indexOffset: accessors[part.indices].byteOffset,
      indexType: accessors[part.indices].componentType,
      indexCount: accessors[part.indices].count,
    })),
  );

  const binaryStart = JSON_START + jsonBytes + CHUNK_HEADER_BYTES;
  const [positions = new Uint8Array(), indices = new Uint8Array()] = bufferViews.map(
    (view) => new Uint8Array(file, binaryStart + (view.byteOffset ?? 0), view.byteLength),
  );
  // The root turns z up into glTF's y up, which the page has no use for.
  const [x, up, south] = root.matrix.slice(12);
  return { offset: [x, -south, up], shapes, parts, flaws: scenes[0].extras.flaws, positions, indices };
}

/** @param {Box} box @param {number[]} matrix */
function placed(box, matrix) {
  const points = corners(box).map(([x, y, z]) =>
    vector((axis) => matrix[axis] * x + matrix[4 + axis] * y + matrix[8 + axis] * z + matrix[12 + axis]),
  );
  return around(points.map((point) => ({ min: point, max: point })));
}
