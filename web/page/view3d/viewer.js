// A canvas that shows scenes and follows the user's hand. It draws only when something has changed.

import { element } from "../ui/dom.js";
import { Camera } from "./camera.js";
import { control } from "./controls.js";
import { Renderer } from "./renderer.js";
import { around, aroundMost } from "./vectors.js";

/** @import { Look } from "./batch.js" */
/** @import { Scene, Shape } from "./glb.js" */
/** @import { Section } from "./renderer.js" */
/** @import { Box } from "./vectors.js" */

/** How long the camera must rest before the picture is drawn in full quality. */
const REST_MS = 160;

export class Viewer {
  camera = new Camera();
  canvas = element("canvas", {
    tabindex: 0,
    role: "application",
    "aria-label": "3D view. Arrow keys turn it, and with Shift move it. Plus and minus zoom. Enter selects.",
  });
  #renderer = new Renderer(this.canvas, this.camera);
  #showAgain = () => {};
  #frame = 0;
  #rest = 0;

  /**
   * @param {(picked: {shape: Shape, scene: Scene} | undefined) => void} picked
   * @param {() => void} doubleClicked
   * @param {AbortSignal} closed
   */
  constructor(picked, doubleClicked, closed) {
    control(this.canvas, this.camera, {
      moved: () => this.redraw(true),
      aimed: ({ x, y }) => {
        const point = this.#renderer.pick(x, y)?.point;
        if (point) this.camera.focus(point);
      },
      clicked: ({ x, y }) => picked(this.#renderer.pick(x, y)),
      doubleClicked,
    });
    new ResizeObserver(() => this.redraw(true)).observe(this.canvas);
    addEventListener("themechange", () => this.redraw(), { signal: closed });
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault(), { signal: closed });
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.#renderer = new Renderer(this.canvas, this.camera);
      this.#showAgain();
    });
    closed.addEventListener("abort", () => this.#renderer.dispose());
  }

  /** @param {Scene[]} scenes @param {(shape: Shape, scene: Scene, box: Box) => Look} lookOf @param {Section} [section] */
  show(scenes, lookOf, section) {
    this.#showAgain = () => {
      this.#renderer.section = section;
      this.#renderer.show(scenes, lookOf);
      this.redraw(true);
    };
    this.#showAgain();
  }

  /** The box around the building, if anything is shown. */
  bounds() {
    const boxes = this.#renderer.boxes(() => true);
    return boxes.length > 0 ? aroundMost(boxes) : undefined;
  }

  /**
   * Fills the picture with some shapes, or with the building if none of them is shown.
   * @param {(shape: Shape, scene: Scene) => boolean} isWanted
   */
  fit(isWanted = () => false) {
    const wanted = this.#renderer.boxes(isWanted);
    const box = wanted.length > 0 ? around(wanted) : this.bounds();
    if (box) this.camera.fit(box, this.#renderer.aspect, wanted.length > 0 ? 1.8 : 1.15);
    this.redraw();
  }

  redraw(isMoving = false) {
    this.canvas.ariaBusy = "true";
    cancelAnimationFrame(this.#frame);
    clearTimeout(this.#rest);
    this.#frame = requestAnimationFrame(() => {
      const ink = getComputedStyle(this.canvas).color.match(/[\d.]+/g);
      if (!ink) return;
      this.#renderer.draw(
        !isMoving,
        ink.slice(0, 3).map((byte) => Number(byte) / 255),
      );
      if (isMoving) this.#rest = setTimeout(() => this.redraw(), REST_MS);
      else this.canvas.ariaBusy = "false";
    });
  }
}
