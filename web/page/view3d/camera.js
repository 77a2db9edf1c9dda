// Where the model is seen from. The camera never rolls.

import { centre, corners, dot, minus, plus, radius, times } from "./vectors.js";

/** @import { Box, Vector } from "./vectors.js" */

/** The tangent of half the angle of view, from bottom to top. */
export const SPREAD = 0.3;

export class Camera {
  /** @type {Vector} */
  target = [0, 0, 0];
  distance = 10;
  /** The angle from the x axis to the eye, seen from above. */
  heading = -0.95;
  /** The angle from the horizon up to the eye. */
  pitch = 0.42;

  /** @returns {{right: Vector, up: Vector, back: Vector}} */
  get axes() {
    const x = Math.cos(this.heading);
    const y = Math.sin(this.heading);
    const level = Math.cos(this.pitch);
    const rise = Math.sin(this.pitch);
    return { right: [-y, x, 0], up: [-x * rise, -y * rise, level], back: [x * level, y * level, rise] };
  }

  get eye() {
    return plus(this.target, times(this.axes.back, this.distance));
  }

  /** @param {number} sideways @param {number} upwards Both in radians. */
  orbit(sideways, upwards) {
    this.heading -= sideways;
    this.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.pitch + upwards));
  }

  /** @param {number} x @param {number} y How far the model moves, in halves of the picture's height. */
  pan(x, y) {
    const { right, up } = this.axes;
    this.target = minus(this.target, times(plus(times(right, x), times(up, y)), this.distance * SPREAD));
  }

  /**
   * Goes nearer, keeping one point of the picture where it is.
   * @param {number} factor @param {number} x @param {number} y The point, in halves of the height from the middle.
   */
  zoom(factor, x = 0, y = 0) {
    const distance = Math.max(0.05, Math.min(1e8, this.distance * factor));
    const share = distance / this.distance - 1;
    this.pan(x * share, y * share);
    this.distance = distance;
  }

  /** Makes later moves turn about the depth of a point. The picture stays as it is. @param {Vector} point */
  focus(point) {
    const { eye, axes } = this;
    this.distance = Math.max(0.05, dot(minus(eye, point), axes.back));
    this.target = minus(eye, times(axes.back, this.distance));
  }

  /** @param {Box} box @param {number} aspect Width over height. @param {number} margin */
  fit(box, aspect, margin) {
    const { right, up, back } = this.axes;
    this.target = centre(box);
    const needs = corners(box).map((corner) => {
      const away = minus(corner, this.target);
      const extent = Math.max(Math.abs(dot(away, right)) / aspect, Math.abs(dot(away, up)));
      return dot(away, back) + (extent * margin) / SPREAD;
    });
    this.distance = Math.max(1, ...needs);
  }

  /** The nearest and the farthest depth to draw. @param {Box} all @returns {[number, number]} */
  depths(all) {
    const middle = dot(minus(this.eye, centre(all)), this.axes.back);
    const near = Math.max(this.distance / 100, 0.9 * (middle - radius(all)));
    return [near, Math.max(2 * near, 1.1 * (middle + radius(all)))];
  }
}
