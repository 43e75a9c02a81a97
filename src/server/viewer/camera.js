// A camera that circles a target, with z up. Everything is in view space and in doubles.

/** @import { Box } from "./survey.js" */

/** The distance to a screen two units high. */
const FOCAL = 2.8;

/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @param {number[]} a @param {number[]} b */
const minus = (a, b) => a.map((value, axis) => value - b[axis]);
/** @param {number[]} from @param {number[]} direction @param {number} length */
const along = (from, direction, length) => from.map((value, axis) => value + direction[axis] * length);

/** @param {Box} box */
function corners(box) {
  return Array.from({ length: 8 }, (_, corner) => [0, 1, 2].map((axis) => ((corner >> axis) & 1 ? box.max : box.min)[axis]));
}

export class Camera {
  target = [0, 0, 0];
  distance = 1;
  /** The bearing of the view, clockwise from north, and its angle below the horizon. */
  yaw = 0;
  pitch = 0;
  /** The size of the screen in CSS pixels. */
  width = 1;
  height = 1;
  /** The size of the scene, which bounds the zoom and the depth. */
  extent = 1;

  // What `update` derives from the above.
  eye = [0, 0, 0];
  right = [1, 0, 0];
  up = [0, 0, 1];
  forward = [0, 1, 0];
  near = 0.1;
  far = 10;

  update() {
    this.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.pitch));
    this.distance = Math.max(this.extent * 1e-6, Math.min(this.extent * 50, this.distance));
    const [sinYaw, cosYaw] = [Math.sin(this.yaw), Math.cos(this.yaw)];
    const [sinPitch, cosPitch] = [Math.sin(this.pitch), Math.cos(this.pitch)];
    this.right = [cosYaw, -sinYaw, 0];
    this.up = [sinYaw * sinPitch, cosYaw * sinPitch, cosPitch];
    this.forward = [sinYaw * cosPitch, cosYaw * cosPitch, -sinPitch];
    this.eye = along(this.target, this.forward, -this.distance);
    this.near = this.distance / 50;
    this.far = Math.hypot(...this.eye) + 2 * this.extent;
  }

  /** The pixels that a unit covers at a depth of one. */
  get pixelsPerUnit() {
    return (FOCAL * this.height) / 2;
  }

  /** Moves so that a box fills the screen. @param {Box} box @param {number} height That of the target. */
  frame(box, height) {
    this.target = [(box.min[0] + box.max[0]) / 2, (box.min[1] + box.max[1]) / 2, height];
    this.#enclose(box);
    // Perspective pushes the near side outwards, so centre what is seen and then close in again.
    const pixels = corners(box).map((corner) => this.project(corner));
    const [x, y] = [0, 1].map((axis) => pixels.map((pixel) => pixel[axis])).map((all) => Math.min(...all) + Math.max(...all));
    if (Number.isFinite(x + y)) this.pan((this.width - x) / 2, (this.height - y) / 2);
    this.#enclose(box);
  }

  /** @param {Box} box */
  #enclose(box) {
    this.update();
    const needs = corners(box).map((corner) => {
      const offset = minus(corner, this.target);
      const across = (Math.abs(dot(offset, this.right)) * this.height) / this.width;
      return FOCAL * Math.max(across, Math.abs(dot(offset, this.up))) - dot(offset, this.forward);
    });
    this.distance = 1.03 * Math.max(...needs) || this.extent;
    this.update();
  }

  /** Drags the scene by some pixels. @param {number} across @param {number} down */
  pan(across, down) {
    const perPixel = this.distance / this.pixelsPerUnit;
    this.target = along(along(this.target, this.right, -across * perPixel), this.up, down * perPixel);
    this.update();
  }

  /** Scales the distance, and keeps a place where it is on the screen. @param {number} factor @param {number[]} place */
  zoom(factor, place) {
    const before = this.distance;
    this.distance *= factor;
    this.update();
    this.target = along(place, minus(this.target, place), this.distance / before);
    this.update();
  }

  /** Moves the target along the line of sight to the depth of a place. @param {number[]} place */
  focus(place) {
    this.distance = dot(minus(place, this.eye), this.forward);
    this.target = along(this.eye, this.forward, this.distance);
    this.update();
  }

  /** The place under a pixel, as deep as the target. @param {number} x @param {number} y */
  placeAt(x, y) {
    const perPixel = this.distance / this.pixelsPerUnit;
    const across = along(this.target, this.right, (x - this.width / 2) * perPixel);
    return along(across, this.up, (this.height / 2 - y) * perPixel);
  }

  /** The place under a pixel at a height, if there is one. @param {number} x @param {number} y @param {number} height */
  placeOnLevel(x, y, height) {
    const ray = minus(this.placeAt(x, y), this.eye);
    const length = (height - this.eye[2]) / ray[2];
    return length > 0 && Number.isFinite(length) ? along(this.eye, ray, length) : null;
  }

  /** The pixel and the depth of a place. @param {number[]} place */
  project(place) {
    const offset = minus(place, this.eye);
    const depth = dot(offset, this.forward);
    const scale = this.pixelsPerUnit / depth;
    return [this.width / 2 + dot(offset, this.right) * scale, this.height / 2 - dot(offset, this.up) * scale, depth];
  }

  /** Whether a box may reach the screen. @param {Box} box */
  sees(box) {
    const [across, upward] = [this.width, this.height].map((side) => side / 2 / this.pixelsPerUnit);
    const inwards = [1, -1].flatMap((sign) => [
      along(this.forward, this.right, sign / across),
      along(this.forward, this.up, sign / upward),
    ]);
    return inwards.every((normal) => {
      const innermost = normal.map((part, axis) => (part > 0 ? box.max : box.min)[axis]);
      return dot(minus(innermost, this.eye), normal) >= 0;
    });
  }

  /** The distance from the eye to a box. @param {Box} box */
  distanceTo(box) {
    return Math.hypot(...this.eye.map((eye, axis) => Math.max(box.min[axis] - eye, eye - box.max[axis], 0)));
  }

  /** The projection, column by column, of positions that are relative to an origin. @param {number[]} origin */
  matrix(origin) {
    const { near, far } = this;
    /** @param {number[]} axis @param {number} scale @param {number} shift */
    const row = (axis, scale, shift) => [...axis.map((part) => part * scale), dot(axis, minus(origin, this.eye)) * scale + shift];
    const rows = [
      row(this.right, (FOCAL * this.height) / this.width, 0),
      row(this.up, FOCAL, 0),
      row(this.forward, (far + near) / (far - near), (-2 * far * near) / (far - near)),
      row(this.forward, 1, 0),
    ];
    return Float32Array.from({ length: 16 }, (_, at) => rows[at % 4][at >> 2]);
  }
}
