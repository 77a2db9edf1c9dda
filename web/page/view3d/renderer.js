// Draws scenes on a canvas, and says what is at a point of it. shaders.js explains the layers.

import { Batch } from "./batch.js";
import { SPREAD } from "./camera.js";
import { Program, table } from "./program.js";
import {
  GHOST,
  GLASS,
  LIGHT_FRAGMENT,
  LIGHT_VERTEX,
  SELECTED,
  SOLID,
  SURFACE_VERTEX,
  surfaceFragment,
} from "./shaders.js";
import { around, dot, minus, plus, times, vector } from "./vectors.js";

/** @import { Look } from "./batch.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Scene, Shape } from "./glb.js" */
/** @import { Box } from "./vectors.js" */

/** @typedef {{axis: number, at: number, sign: number}} Section It cuts away all beyond `at`, towards `sign`. */
/** @typedef {{frame: WebGLFramebuffer, surfaces: WebGLTexture, depth: WebGLRenderbuffer, width: number, height: number}} Target */

const MOST_PIXELS = 9e6;

export class Renderer {
  #gl;
  #canvas;
  #camera;
  #programs;
  /** The coordinates of the first are those of the camera. @type {Batch[]} */
  #batches = [];
  /** @type {Box} */
  #all = around([]);
  #picture;
  #onePixel;
  /** @type {Section | undefined} */
  section;

  /** @param {HTMLCanvasElement} canvas @param {Camera} camera */
  constructor(canvas, camera) {
    const gl = canvas.getContext("webgl2", { antialias: false, preserveDrawingBuffer: true });
    if (!gl) throw new Error("This browser has no WebGL 2, which the 3D view needs. Everything else works.");
    this.#gl = gl;
    this.#canvas = canvas;
    this.#camera = camera;
    this.#programs = {
      whole: new Program(gl, SURFACE_VERTEX, surfaceFragment(false)),
      cut: new Program(gl, SURFACE_VERTEX, surfaceFragment(true)),
      light: new Program(gl, LIGHT_VERTEX, LIGHT_FRAGMENT),
    };
    this.#picture = this.#target(1, 1);
    this.#onePixel = this.#target(1, 1);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  get aspect() {
    return Math.max(1, this.#canvas.clientWidth) / Math.max(1, this.#canvas.clientHeight);
  }

  /** @param {Scene[]} scenes @param {(shape: Shape, scene: Scene, box: Box) => Look} lookOf */
  show(scenes, lookOf) {
    const before = this.#batches;
    this.#batches = scenes.map(
      (scene) => before.find((batch) => batch.scene === scene) ?? new Batch(this.#gl, scene),
    );
    before.filter((batch) => !this.#batches.includes(batch)).forEach((batch) => batch.dispose());
    this.#batches.forEach((batch) =>
      batch.style((shape) => lookOf(shape, batch.scene, this.#boxOf(shape, batch))),
    );
    this.#all = around(this.boxes(() => true));
  }

  /** The boxes of some of the shapes that are shown. @param {(shape: Shape, scene: Scene) => boolean} isWanted */
  boxes(isWanted) {
    return this.#batches.flatMap((batch) =>
      batch.shown.filter((shape) => isWanted(shape, batch.scene)).map((shape) => this.#boxOf(shape, batch)),
    );
  }

  /**
   * @param {boolean} isFine Smooth lines and soft shadows, which take longer.
   * @param {number[]} ink The colour of ghosts.
   */
  draw(isFine, ink) {
    const gl = this.#gl;
    const { clientWidth, clientHeight } = this.#canvas;
    const scale = Math.min(isFine ? 2 : 1, Math.sqrt(MOST_PIXELS / (clientWidth * clientHeight)));
    this.#resize(Math.max(1, Math.round(clientWidth * scale)), Math.max(1, Math.round(clientHeight * scale)));
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const layer of [SOLID, GLASS, GHOST, SELECTED]) {
      if (!this.#batches.some((batch) => batch.has(layer))) continue;
      this.#drawSurfaces(this.#picture, [layer], [0, 0, 1, 1]);
      const { light } = this.#programs;
      this.#begin(light, layer);
      gl.bindFramebuffer(gl.FRAMEBUFFER, null);
      gl.activeTexture(gl.TEXTURE0);
      gl.bindTexture(gl.TEXTURE_2D, this.#picture.surfaces);
      gl.uniform1i(light.uniform("lineWidth"), Math.max(1, Math.round(scale)));
      gl.uniform1i(light.uniform("shadeSamples"), isFine ? 12 : 4);
      gl.uniform3fv(light.uniform("ink"), ink);
      gl.enable(gl.BLEND);
      gl.depthMask(layer === SOLID);
      if (layer === SELECTED) gl.disable(gl.DEPTH_TEST);
      gl.drawArrays(gl.TRIANGLES, 0, 3);
      gl.depthMask(true);
    }
  }

  /**
   * What is at a point. A ghost counts only where nothing else is.
   * @param {number} x @param {number} y In halves of the picture's height, from its middle.
   */
  pick(x, y) {
    const gl = this.#gl;
    const found = new Uint32Array(4);
    for (const layers of [[SOLID, GLASS], [GHOST]]) {
      this.#drawSurfaces(this.#onePixel, layers, [
        x / this.aspect,
        y,
        this.#canvas.clientWidth,
        this.#canvas.clientHeight,
      ]);
      gl.readPixels(0, 0, 1, 1, gl.RGBA_INTEGER, gl.UNSIGNED_INT, found);
      let index = found[3] - 1;
      for (const { scene } of index < 0 ? [] : this.#batches) {
        if (index < scene.shapes.length) {
          const { right, up, back } = this.#camera.axes;
          const ray = minus(times(plus(times(right, x), times(up, y)), SPREAD), back);
          const depth = new Float32Array(found.buffer)[2];
          return { scene, shape: scene.shapes[index], point: plus(this.#camera.eye, times(ray, depth)) };
        }
        index -= scene.shapes.length;
      }
    }
    return undefined;
  }

  /** A browser allows only a few canvases at a time. */
  dispose() {
    this.#gl.getExtension("WEBGL_lose_context")?.loseContext();
  }

  /** @param {Batch} batch */
  #shift(batch) {
    return minus(batch.scene.offset, this.#batches[0].scene.offset);
  }

  /** @param {Shape} shape @param {Batch} batch @returns {Box} */
  #boxOf({ box }, batch) {
    return batch === this.#batches[0]
      ? box
      : { min: plus(box.min, this.#shift(batch)), max: plus(box.max, this.#shift(batch)) };
  }

  /** @param {Program} program @param {number} layer */
  #begin(program, layer) {
    const gl = this.#gl;
    const { right, up, back } = this.#camera.axes;
    program.use();
    gl.uniform1ui(program.uniform("layer"), layer);
    gl.uniformMatrix3fv(program.uniform("turn"), false, [...right, ...up, ...back]);
    gl.uniform2fv(program.uniform("depths"), this.#camera.depths(this.#all));
    gl.uniform2f(program.uniform("spread"), SPREAD * this.aspect, SPREAD);
  }

  /**
   * @param {Target} target @param {number[]} layers
   * @param {number[]} window The middle of what is drawn, and its magnification.
   */
  #drawSurfaces(target, layers, window) {
    const gl = this.#gl;
    const { section } = this;
    const { eye, axes } = this.#camera;
    const program = section ? this.#programs.cut : this.#programs.whole;
    gl.bindFramebuffer(gl.FRAMEBUFFER, target.frame);
    gl.viewport(0, 0, target.width, target.height);
    gl.disable(gl.BLEND);
    gl.enable(gl.DEPTH_TEST);
    gl.clearBufferuiv(gl.COLOR, 0, [0, 0, 0, 0]);
    gl.clearBufferfv(gl.DEPTH, 0, [1]);
    for (const layer of layers) {
      this.#begin(program, layer);
      gl.uniform1i(program.uniform("looks"), 1);
      gl.uniform4fv(program.uniform("window"), window);
      if (section) {
        const normal = vector((axis) => (axis === section.axis ? section.sign : 0));
        const distance = section.sign * (section.at - eye[section.axis]);
        gl.uniform4f(
          program.uniform("plane"),
          dot(normal, axes.right),
          dot(normal, axes.up),
          dot(normal, axes.back),
          distance,
        );
      }
      let firstNumber = 1;
      for (const batch of this.#batches) {
        gl.uniform3fv(program.uniform("eye"), minus(eye, this.#shift(batch)));
        gl.uniform1ui(program.uniform("firstNumber"), firstNumber);
        batch.draw(program, layer);
        firstNumber += batch.scene.shapes.length;
      }
    }
  }

  /** @param {number} width @param {number} height */
  #resize(width, height) {
    const old = this.#picture;
    if (old.width === width && old.height === height) return;
    this.#gl.deleteFramebuffer(old.frame);
    this.#gl.deleteTexture(old.surfaces);
    this.#gl.deleteRenderbuffer(old.depth);
    Object.assign(this.#canvas, { width, height });
    this.#picture = this.#target(width, height);
  }

  /** @param {number} width @param {number} height @returns {Target} */
  #target(width, height) {
    const gl = this.#gl;
    const frame = gl.createFramebuffer();
    const depth = gl.createRenderbuffer();
    const surfaces = table(gl, gl.RGBA32UI, width, height);
    gl.bindFramebuffer(gl.FRAMEBUFFER, frame);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, surfaces, 0);
    gl.bindRenderbuffer(gl.RENDERBUFFER, depth);
    gl.renderbufferStorage(gl.RENDERBUFFER, gl.DEPTH_COMPONENT24, width, height);
    gl.framebufferRenderbuffer(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.RENDERBUFFER, depth);
    return { frame, surfaces, depth, width, height };
  }
}
