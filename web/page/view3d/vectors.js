// Points and boxes in the model's coordinates: metres, with z up.

/** @typedef {[number, number, number]} Vector */
/** @typedef {{min: Vector, max: Vector}} Box */

/** @param {(axis: number) => number} part @returns {Vector} */
export const vector = (part) => [part(0), part(1), part(2)];

/** @param {Vector} a @param {Vector} b */
export const plus = (a, b) => vector((axis) => a[axis] + b[axis]);

/** @param {Vector} a @param {Vector} b */
export const minus = (a, b) => vector((axis) => a[axis] - b[axis]);

/** @param {Vector} a @param {number} factor */
export const times = (a, factor) => vector((axis) => a[axis] * factor);

/** @param {Vector} a @param {Vector} b */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @param {Box} box */
export const centre = (box) => times(plus(box.min, box.max), 0.5);

/** @param {Box} box */
export const radius = (box) => Math.hypot(...minus(box.max, box.min)) / 2;

/** @param {Box} box @returns {Vector[]} */
export const corners = (box) =>
  [0, 1, 2, 3, 4, 5, 6, 7].map((n) => vector((axis) => (n & (1 << axis) ? box.max : box.min)[axis]));

/** @param {Box[]} boxes @returns {Box} */
export function around(boxes) {
  return {
    min: vector((axis) => boxes.reduce((least, box) => Math.min(least, box.min[axis]), Infinity)),
    max: vector((axis) => boxes.reduce((most, box) => Math.max(most, box.max[axis]), -Infinity)),
  };
}

/**
 * The box around all but the strays. One survey marker a kilometre off would shrink a house to a dot.
 * @param {Box[]} boxes
 */
export function aroundMost(boxes) {
  /** @param {number[]} numbers @param {number} share */
  const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length * share)];
  const middle = vector((axis) =>
    quantile(
      boxes.map((box) => centre(box)[axis]),
      0.5,
    ),
  );
  const reaches = boxes.map((box) => Math.hypot(...minus(centre(box), middle)) + radius(box));
  const limit = 3 * quantile(reaches, 0.9);
  return around(boxes.filter((_, index) => reaches[index] <= limit));
}
