// A straight line that the user draws over the points, by dragging or with a click at each end.

/**
 * @import { Camera } from "./camera.js"
 * @typedef {object} LineUser
 * @property {(x: number, y: number) => number[] | undefined} placeAt Where an end lies, in view space.
 * @property {(x: number, y: number) => number[] | undefined} previewAt The same, quickly, while it moves.
 * @property {() => void} changed
 * @property {() => void} finished
 */

import { element, find } from "./dom.js";

/** A pointer that moves fewer pixels between pressing and letting go has clicked. */
const CLICK_PIXELS = 4;

export class Line {
  /** None, or its two ends in view space. @type {number[][]} */
  ends = [];
  isDrawing = false;
  /** Whether the first end is set, and the second follows the pointer. */
  #isOpen = false;

  /**
   * @param {HTMLElement} canvas
   * @param {string} id That of its button. The shape that shows it is `ID-line`.
   * @param {LineUser} user
   */
  constructor(canvas, id, user) {
    this.canvas = canvas;
    this.id = id;
    this.user = user;
    let first = [0, 0];
    canvas.addEventListener("pointerdown", ({ offsetX, offsetY, button }) => {
      const place = this.isDrawing && !this.#isOpen && button === 0 && user.placeAt(offsetX, offsetY);
      if (!place) return;
      [first, this.ends, this.#isOpen] = [[offsetX, offsetY], [place, place], true];
      user.changed();
    });
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
      const place = this.#isOpen && user.previewAt(offsetX, offsetY);
      if (!place) return;
      this.ends[1] = place;
      user.changed();
    });
    canvas.addEventListener("pointerup", ({ offsetX, offsetY, button }) => {
      const isApart = Math.hypot(offsetX - first[0], offsetY - first[1]) >= CLICK_PIXELS;
      const place = this.#isOpen && isApart && button === 0 && user.placeAt(offsetX, offsetY);
      if (!place) return;
      [this.ends[1], this.#isOpen] = [place, false];
      this.setDrawing(false);
      user.finished();
    });
  }

  /** Starts or stops drawing. A line with only one end is dropped. @param {boolean} isDrawing */
  setDrawing(isDrawing) {
    if (isDrawing === this.isDrawing) return;
    if (this.#isOpen) [this.ends, this.#isOpen] = [[], false];
    this.isDrawing = isDrawing;
    this.canvas.classList.toggle(`drawing-${this.id}`, isDrawing);
    element(this.id).ariaPressed = String(isDrawing);
    this.user.changed();
  }

  clear() {
    this.setDrawing(false);
    this.ends = [];
    this.user.changed();
  }

  /** Shows it where the camera sees it. @param {Camera} camera */
  show(camera) {
    const ends = this.ends.map((end) => camera.project(end));
    const inFront = ends.every(([, , depth]) => depth > 0) ? ends : [];
    find(`${this.id}-line`, SVGPolylineElement).setAttribute("points", inFront.map(([x, y]) => `${x},${y}`).join(" "));
  }
}
