// Moves the camera with the mouse, fingers and keys.

/**
 * @import { Camera } from "./camera.js"
 * @typedef {object} Scene
 * @property {() => void} moved
 * @property {(x: number, y: number) => number[] | undefined} placeAt The point under a pixel.
 * @property {() => boolean} isDrawing Whether a drag belongs to somebody else.
 */

const RADIANS_PER_PIXEL = 0.006;
const KEY_PIXELS = 40;
/** Finding the point under the pointer is too slow to do for every turn of a wheel. */
const WHEEL_GESTURE_MS = 400;

/** @param {HTMLElement} canvas @param {Camera} camera @param {Scene} scene */
export function attachControls(canvas, camera, scene) {
  /** @type {Map<number, number[]>} */
  const pointers = new Map();
  let wheel = { time: -Infinity, pixel: [0, 0], place: [0, 0, 0] };

  /** @param {number} across @param {number} down @param {boolean} pans */
  function drag(across, down, pans) {
    if (pans) return camera.pan(across, down);
    camera.yaw += across * RADIANS_PER_PIXEL;
    camera.pitch += down * RADIANS_PER_PIXEL;
    camera.update();
  }

  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    if (!scene.isDrawing() || event.button !== 0) pointers.set(event.pointerId, [event.clientX, event.clientY]);
  });
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const now = [event.clientX, event.clientY];
    const other = [...pointers.values()].find((pointer) => pointer !== before);
    if (other) {
      const [was, is] = [before, now].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1);
      camera.zoom(was / is, camera.target);
      camera.pan((now[0] - before[0]) / 2, (now[1] - before[1]) / 2);
    } else {
      drag(now[0] - before[0], now[1] - before[1], event.shiftKey || event.buttons > 1);
    }
    pointers.set(event.pointerId, now);
    scene.moved();
  });

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const [x, y] = [event.offsetX, event.offsetY];
    if (event.timeStamp - wheel.time > WHEEL_GESTURE_MS || Math.hypot(x - wheel.pixel[0], y - wheel.pixel[1]) > 8) {
      const point = scene.placeAt(x, y);
      if (point) camera.focus(point);
      wheel = { time: 0, pixel: [x, y], place: camera.placeAt(x, y) };
    }
    wheel.time = event.timeStamp;
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(pixels * 0.0015), wheel.place);
    scene.moved();
  }, { passive: false });

  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { "+": 0.8, "=": 0.8, "-": 1.25 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
    if (step) drag(step[0] * KEY_PIXELS, step[1] * KEY_PIXELS, !event.shiftKey);
    if (factor) camera.zoom(factor, camera.target);
    event.preventDefault();
    scene.moved();
  });
}
