// One scene on the graphics card. Each part is drawn once for all the shapes that have it.

import { table } from "./program.js";
import { GLASS, HIDDEN, SELECTED, SHAPES_PER_ROW, SOLID, TINTED } from "./shaders.js";

/** @import { Scene, Shape } from "./glb.js" */
/** @import { Program } from "./program.js" */

/** @typedef {{flags: number, tint?: number}} Look The tint is 0xRRGGBB. */

export class Batch {
  #gl;
  #rows;
  #buffers;
  #places;
  #looks;
  /** For each part, a bit for each layer that it shows in. @type {number[]} */
  #layers = [];
  /** The shapes that are not hidden. @type {Shape[]} */
  shown = [];

  /** @param {WebGL2RenderingContext} gl @param {Scene} scene */
  constructor(gl, scene) {
    this.#gl = gl;
    this.scene = scene;
    this.#rows = Math.ceil((scene.shapes.length + 1) / SHAPES_PER_ROW);
    this.#buffers = {
      positions: buffer(gl, gl.ARRAY_BUFFER, scene.positions),
      indices: buffer(gl, gl.ELEMENT_ARRAY_BUFFER, scene.indices),
      shapes: buffer(gl, gl.ARRAY_BUFFER, Uint32Array.from(scene.parts.flatMap((part) => part.shapes))),
    };
    const places = new Float32Array(12 * SHAPES_PER_ROW * this.#rows);
    scene.shapes.forEach(({ matrix }, index) => {
      places.set(
        [0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14].map((cell) => matrix[cell]),
        12 * index,
      );
    });
    this.#places = table(gl, gl.RGBA32F, 3 * SHAPES_PER_ROW, this.#rows);
    gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, 3 * SHAPES_PER_ROW, this.#rows, gl.RGBA, gl.FLOAT, places);
    this.#looks = table(gl, gl.RGBA8UI, SHAPES_PER_ROW, this.#rows);
  }

  /** @param {(shape: Shape) => Look} lookOf */
  style(lookOf) {
    const gl = this.#gl;
    const looks = this.scene.shapes.map(lookOf);
    const bytes = new Uint8Array(4 * SHAPES_PER_ROW * this.#rows);
    looks.forEach(({ flags, tint }, index) => {
      bytes.set(
        tint === undefined ? [0, 0, 0, flags] : [tint >> 16, tint >> 8, tint, flags | TINTED],
        4 * index,
      );
    });
    gl.bindTexture(gl.TEXTURE_2D, this.#looks);
    gl.texSubImage2D(
      gl.TEXTURE_2D,
      0,
      0,
      0,
      SHAPES_PER_ROW,
      this.#rows,
      gl.RGBA_INTEGER,
      gl.UNSIGNED_BYTE,
      bytes,
    );
    this.shown = this.scene.shapes.filter((_, index) => (looks[index].flags & 3) !== HIDDEN);
    this.#layers = this.scene.parts.map((part) =>
      part.shapes.reduce((layers, shape) => {
        const { flags, tint } = looks[shape];
        const isGlass = (flags & 3) === SOLID && tint === undefined && part.colour[3] < 0.99;
        return layers | (1 << (isGlass ? GLASS : flags & 3)) | (1 << (flags & SELECTED));
      }, 0),
    );
  }

  /** @param {number} layer */
  has(layer) {
    return this.#layers.some((layers) => layers & (1 << layer));
  }

  /** @param {Program} program @param {number} layer */
  draw(program, layer) {
    const gl = this.#gl;
    [this.#places, this.#looks].forEach((texture, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
    });
    [0, 1].forEach((attribute) => gl.enableVertexAttribArray(attribute));
    gl.vertexAttribDivisor(1, 1);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, this.#buffers.indices);
    let firstShape = 0;
    this.scene.parts.forEach((part, index) => {
      if (this.#layers[index] & (1 << layer)) {
        gl.bindBuffer(gl.ARRAY_BUFFER, this.#buffers.positions);
        gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, part.positionOffset);
        gl.bindBuffer(gl.ARRAY_BUFFER, this.#buffers.shapes);
        gl.vertexAttribIPointer(1, 1, gl.UNSIGNED_INT, 0, 4 * firstShape);
        gl.uniform4fv(program.uniform("ownColour"), part.colour);
        gl.drawElementsInstanced(
          gl.TRIANGLES,
          part.indexCount,
          part.indexType,
          part.indexOffset,
          part.shapes.length,
        );
      }
      firstShape += part.shapes.length;
    });
    [0, 1].forEach((attribute) => gl.disableVertexAttribArray(attribute));
  }

  dispose() {
    Object.values(this.#buffers).forEach((held) => this.#gl.deleteBuffer(held));
    [this.#places, this.#looks].forEach((held) => this.#gl.deleteTexture(held));
  }
}

/** @param {WebGL2RenderingContext} gl @param {number} target @param {ArrayBufferView} content */
function buffer(gl, target, content) {
  const made = gl.createBuffer();
  gl.bindBuffer(target, made);
  gl.bufferData(target, content, gl.STATIC_DRAW);
  return made;
}
