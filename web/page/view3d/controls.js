// Moves the camera by mouse, touch and keyboard.

/** @import { Camera } from "./camera.js" */

/** @typedef {{x: number, y: number}} Point In halves of the picture's height, from its middle, with y up. */

/**
 * @typedef {object} Listener
 * @property {() => void} moved
 * @property {(point: Point) => void} aimed A zoom or a pan begins at this point.
 * @property {(point: Point) => void} clicked
 * @property {() => void} doubleClicked
 */

const RADIANS_PER_UNIT = 2;
/** A press that moves less than this is a click. */
const SLACK = 0.012;
const PAUSE_MS = 400;

/** @type {Record<string, [number, number] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** @param {HTMLCanvasElement} canvas @param {Camera} camera @param {Listener} listener */
export function control(canvas, camera, listener) {
  /** @param {MouseEvent} event @returns {Point} */
  const pointOf = (event) => {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return { x: (2 * (event.clientX - left) - width) / height, y: 1 - (2 * (event.clientY - top)) / height };
  };
  followPointers(canvas, camera, listener, pointOf);

  let lastWheel = -Infinity;
  const zoom = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    const point = pointOf(event);
    if (event.timeStamp - lastWheel > PAUSE_MS) listener.aimed(point);
    lastWheel = event.timeStamp;
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(pixels * (event.ctrlKey ? 0.01 : 0.0015)), point.x, point.y);
    listener.moved();
  };
  canvas.addEventListener("wheel", zoom, { passive: false });
  canvas.addEventListener("dblclick", listener.doubleClicked);
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    if (arrow && event.shiftKey) camera.pan(0.1 * arrow[0], 0.1 * arrow[1]);
    else if (arrow) camera.orbit(0.15 * arrow[0], -0.15 * arrow[1]);
    else if (event.key === "+" || event.key === "=") camera.zoom(0.8);
    else if (event.key === "-") camera.zoom(1.25);
    else if (event.key === "Enter") listener.clicked({ x: 0, y: 0 });
    else return;
    event.preventDefault();
    listener.moved();
  });
}

/**
 * @param {HTMLCanvasElement} canvas @param {Camera} camera @param {Listener} listener
 * @param {(event: MouseEvent) => Point} pointOf
 */
function followPointers(canvas, camera, listener, pointOf) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let isDragging = false;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pointOf(event));
    isDragging = pressed.size > 1;
    if (event.button !== 0 || event.shiftKey) listener.aimed(pointOf(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    const from = pressed.get(event.pointerId);
    if (!from) return;
    const to = pointOf(event);
    const x = to.x - from.x;
    const y = to.y - from.y;
    isDragging ||= Math.hypot(x, y) > SLACK;
    if (!isDragging) return;
    pressed.set(event.pointerId, to);
    const other = [...pressed.values()].find((point) => point !== to);
    if (other) {
      const span = (/** @type {Point} */ point) =>
        Math.max(SLACK, Math.hypot(point.x - other.x, point.y - other.y));
      camera.pan(x / 2, y / 2);
      camera.zoom(span(from) / span(to), (to.x + other.x) / 2, (to.y + other.y) / 2);
    } else if (event.buttons !== 1 || event.shiftKey) {
      camera.pan(x, y);
    } else {
      camera.orbit(RADIANS_PER_UNIT * x, -RADIANS_PER_UNIT * y);
    }
    listener.moved();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && !isDragging && event.button === 0)
      listener.clicked(pointOf(event));
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
}
