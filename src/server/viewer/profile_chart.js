// Draws a profile: the distance along its line from left to right, and the height upwards.

/**
 * @import { Values } from "./api.js"
 * @import { Scheme } from "./colours.js"
 * @import { Survey } from "./survey.js"
 * @typedef {{ survey: Survey, values: Values, along: Float64Array, length: number }} Section
 */

import { palette } from "./colours.js";

/** The pixels beside the points, for the numbers on the axes. */
const MARGIN = { left: 56, right: 14, top: 8, bottom: 20 };
const PIXELS_PER_TICK = { across: 90, up: 36 };
const DOT_PIXELS = 2;
/** The pointer reads a point that is no more pixels away. */
const REACH_PIXELS = 12;

/** Round numbers in a range, at most so many, as text. @param {number} low @param {number} high @param {number} most */
function ticks(low, high, most) {
  const least = (high - low) / Math.max(1, most);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((times) => times * power >= least) ?? 10);
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  const decimals = Math.min(12, Math.max(0, -Math.floor(Math.log10(step))));
  return Array.from({ length: last - first + 1 }, (_, at) => ((first + at) * step).toFixed(decimals));
}

/** The colour of each row, as the 3D view has it. @param {Section} section @param {Scheme} scheme @returns {(row: number) => ArrayLike<number>} */
function colouring({ survey, values }, scheme) {
  if (scheme.id === "rgb") return (row) => [values.red, values.green, values.blue].map((band) => (band[row] * 255) / survey.white);
  const [colours, [low, high]] = [palette(scheme), scheme.id === "class" ? [0, 255] : scheme.range];
  const source = { height: values.z, intensity: values.intensity, class: values.classification }[scheme.id];
  return (row) => {
    const entry = Math.round(255 * Math.min(1, Math.max(0, (source[row] - low) / (high - low) || 0)));
    return colours.subarray(4 * entry, 4 * entry + 3);
  };
}

export class ProfileChart {
  /** @type {{ section: Section, scheme: Scheme } | null} */
  #shown = null;
  /** The pixel of each point. */
  #pixels = [new Float64Array(), new Float64Array()];

  /** @param {HTMLCanvasElement} canvas @param {HTMLElement} reading Says what lies under the pointer. */
  constructor(canvas, reading) {
    this.canvas = canvas;
    this.reading = reading;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => this.#read(offsetX, offsetY));
  }

  /** @param {Section} section @param {Scheme} scheme */
  show(section, scheme) {
    this.#shown = { section, scheme };
    this.#draw();
  }

  /** @param {Scheme} scheme */
  colourBy(scheme) {
    if (this.#shown) this.show(this.#shown.section, scheme);
  }

  clear() {
    this.#shown = null;
    this.#draw();
  }

  #draw() {
    const { canvas, canvas: { clientWidth: width, clientHeight: height } } = this;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    this.reading.textContent = "";
    const context = canvas.getContext("2d");
    if (!context || !this.#shown?.section.along.length || width === 0) return;
    const { section, section: { survey, values: { z }, along, length }, scheme } = this.#shown;
    const [lowest, highest] = [z.reduce((a, b) => Math.min(a, b)), z.reduce((a, b) => Math.max(a, b))];
    const room = Math.max((highest - lowest) * 0.05, survey.steps[2]);
    const [low, high] = [lowest - room, highest + room];
    const [across, up] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    /** @param {number} distance */
    const toX = (distance) => MARGIN.left + (distance / length) * across;
    /** @param {number} level */
    const toY = (level) => MARGIN.top + ((high - level) / (high - low)) * up;

    context.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(canvas);
    Object.assign(context, { font: `11px ${style.fontFamily}`, fillStyle: style.color, strokeStyle: style.borderColor });
    Object.assign(context, { textAlign: "center", textBaseline: "top" });
    for (const label of ticks(0, length, across / PIXELS_PER_TICK.across)) {
      context.strokeRect(toX(Number(label)), MARGIN.top, 0, up);
      context.fillText(label, toX(Number(label)), MARGIN.top + up + 5);
    }
    Object.assign(context, { textAlign: "right", textBaseline: "middle" });
    for (const label of ticks(low, high, up / PIXELS_PER_TICK.up)) {
      context.strokeRect(MARGIN.left, toY(Number(label)), across, 0);
      context.fillText(label, MARGIN.left - 5, toY(Number(label)));
    }

    const [xs, ys] = (this.#pixels = [along.map(toX), z.map(toY)]);
    const colourOf = colouring(section, scheme);
    for (let row = 0; row < xs.length; row++) {
      context.fillStyle = `rgb(${Array.from(colourOf(row)).join()})`;
      context.fillRect(xs[row] - DOT_PIXELS / 2, ys[row] - DOT_PIXELS / 2, DOT_PIXELS, DOT_PIXELS);
    }
    const stretch = (up / ((high - low) * survey.heightInUnits)) / (across / length);
    const heights = `${survey.format(lowest, 2)} to ${survey.format(highest, 2)} ${survey.heightUnit}`.trim();
    this.reading.textContent = `Heights ${heights}, drawn at ${Number(stretch.toPrecision(2))}×`;
  }

  /** @param {number} x @param {number} y */
  #read(x, y) {
    if (!this.#shown?.section.along.length) return;
    const [[xs, ys], { survey, values, along }] = [this.#pixels, this.#shown.section];
    let [nearest, least] = [-1, REACH_PIXELS ** 2];
    for (let row = 0; row < xs.length; row++) {
      const distance = (xs[row] - x) ** 2 + (ys[row] - y) ** 2;
      if (distance < least) [nearest, least] = [row, distance];
    }
    if (nearest < 0) return;
    const height = `${survey.format(values.z[nearest], 2)} ${survey.heightUnit}`.trim();
    this.reading.textContent = `At ${survey.formatLength(along[nearest])}: height ${height}`;
  }
}
