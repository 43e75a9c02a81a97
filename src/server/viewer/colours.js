// The ways to colour points. The shader and the legend read the same tables.

/**
 * @import { Survey } from "./survey.js"
 * @typedef {object} Scheme
 * @property {"height" | "intensity" | "class" | "rgb"} id
 * @property {string} label
 * @property {string[]} ramp Evenly spaced colours over the range, if it has one.
 * @property {number[]} range
 */

const BANDS = ["red", "green", "blue"];
const HEIGHT_RAMP = ["#3a4cc0", "#2490d6", "#27bfae", "#6fd05a", "#e6dc46", "#f59b36", "#e2493a"];
const GREY_RAMP = ["#404040", "#949494", "#c0c0c0", "#e2e2e2", "#ffffff"];

/** The classes of the LAS standard, by code. @type {Record<number, [string, string]>} */
const CLASSES = {
  0: ["Never classified", "#9aa0a8"],
  1: ["Unclassified", "#c9ccd1"],
  2: ["Ground", "#b58a58"],
  3: ["Low vegetation", "#b5dd76"],
  4: ["Medium vegetation", "#6fc04f"],
  5: ["High vegetation", "#349a47"],
  6: ["Building", "#e8613f"],
  7: ["Low noise", "#e654d8"],
  8: ["Key point", "#f3a7a7"],
  9: ["Water", "#3f8fe8"],
  10: ["Rail", "#8d6bd1"],
  11: ["Road surface", "#6f7682"],
  12: ["Overlap", "#d9d27a"],
  13: ["Wire guard", "#ffe9a0"],
  14: ["Wire conductor", "#ffd21f"],
  15: ["Transmission tower", "#ff9d1f"],
  16: ["Wire connector", "#c7f0ec"],
  17: ["Bridge deck", "#59c7c9"],
  18: ["High noise", "#ff4f93"],
};
const OTHER_CLASS_COLOURS = ["#7fb2f0", "#f0c27f", "#c49af2", "#7ff0c8", "#f08fb1", "#d6f07f", "#8f97f0"];

/** @param {number} code */
export const className = (code) => (CLASSES[code] ? `${code} ${CLASSES[code][0]}` : `Class ${code}`);
/** @param {number} code */
export const classColour = (code) => CLASSES[code]?.[1] ?? OTHER_CLASS_COLOURS[code % OTHER_CLASS_COLOURS.length];

/** The schemes that a survey has values for, the most telling first. @param {Survey} survey */
export function schemesFor(survey) {
  const hasColour = BANDS.every((band) => survey.archive.column(band)) && BANDS.some((band) => survey.varies(band));
  /** @type {[boolean, Scheme][]} */
  const all = [
    [hasColour, { id: "rgb", label: "RGB", ramp: [], range: [] }],
    [true, { id: "height", label: "Height", ramp: HEIGHT_RAMP, range: survey.heights }],
    [survey.varies("intensity"), { id: "intensity", label: "Intensity", ramp: GREY_RAMP, range: survey.intensities }],
    [survey.classes.size > 0, { id: "class", label: "Class", ramp: [], range: [] }],
  ];
  return all.filter(([isPossible]) => isPossible).map(([, scheme]) => scheme);
}

/** @param {string} colour */
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

/** 256 RGBA colours: the ramp, or else one for each class. @param {Scheme} scheme */
export function palette({ ramp }) {
  const bytes = new Uint8Array(4 * 256);
  for (let entry = 0; entry < 256; entry++) {
    const place = (entry / 255) * (ramp.length - 1);
    const ends = ramp.length ? [ramp[Math.floor(place)], ramp[Math.ceil(place)]] : Array(2).fill(classColour(entry));
    const [from, to] = ends.map(channels);
    bytes.set([...from.map((value, band) => value + (to[band] - value) * (place % 1)), 255], 4 * entry);
  }
  return bytes;
}
