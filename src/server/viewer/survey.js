// What the viewer knows of an archive as a whole, from its description and an even sample.

/**
 * @import { Archive, Values } from "./api.js"
 * @typedef {{ min: number[], max: number[] }} Box
 */

export const COLUMNS = ["x", "y", "z", "intensity", "classification", "red", "green", "blue"];
const SAMPLE_POINTS = 30_000;
const METRES_PER_DEGREE = 111_320;

/**
 * The range of some values without a share at each end, so that outliers do not decide it.
 * @param {Float64Array | undefined} values
 * @param {number} share
 */
function trimmedRange(values, share) {
  const sorted = values?.filter(Number.isFinite).sort();
  if (!sorted?.length) return [0, 1];
  const skipped = Math.floor(sorted.length * share);
  return [sorted[skipped], sorted[sorted.length - 1 - skipped]];
}

/** The last unit in some WKT: its short name, or nothing if that is not known, and its metres. @param {string} wkt */
function unitOf(wkt) {
  const [, name = "", metres = "1"] = [...wkt.matchAll(/UNIT\["([^"]*)",\s*([\d.e+-]+)/g)].at(-1) ?? [];
  return { name: /^met(re|er)/i.test(name) ? "m" : /foot|feet/i.test(name) ? "ft" : "", metres: Number(metres) };
}

/** The decimals that tell the steps of a grid apart. @param {number} step */
const decimalsOf = (step) => Math.min(12, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));

/** View space is the world's, moved near zero for precision, and stretched if x and y are degrees. */
export class Survey {
  /** @param {Archive} archive @param {number[]} bounds @param {Values} sample */
  constructor(archive, bounds, sample) {
    const columns = archive.description.columns;
    this.archive = archive;
    /** @type {Box} */
    this.bounds = { min: bounds.slice(0, 3), max: bounds.slice(3) };
    this.steps = columns.slice(0, 3).map((column) => column.scale);
    // The server thins to cubes of this shape: steps far longer in z mean metres over degrees.
    const tallness = this.steps[2] / this.steps[0];
    this.cubeShape = [1, 1, tallness >= 1000 ? tallness : 1];
    const isSmall = bounds.every((end, at) => at % 3 === 2 || Math.abs(end) <= 360);
    const isInDegrees = isSmall && (tallness >= 1000 || /^GEOG/.test(archive.description.crs_wkt ?? ""));
    const east = Math.cos(((bounds[1] + bounds[4]) / 2) * (Math.PI / 180));
    this.stretch = isInDegrees ? [METRES_PER_DEGREE * east, METRES_PER_DEGREE, 1] : [1, 1, 1];
    const [horizontal, vertical] = (archive.description.crs_wkt ?? "").split(/VERT_CS|VERTCRS/);
    const across = isInDegrees ? { name: "m", metres: 1 } : unitOf(horizontal);
    const up = vertical ? unitOf(vertical) : across;
    this.unit = across.name;
    this.heightUnit = up.name;
    /** One unit of height, in the unit of x and y in view space. */
    this.heightInUnits = up.metres / across.metres;

    const [x, y, z] = [sample.x, sample.y, sample.z].map((values) => trimmedRange(values, 0.002));
    this.origin = [x, y, z].map(([low, high]) => (low + high) / 2);
    /** Where nearly all points are, in view space. @type {Box} */
    this.core = { min: this.toView([x[0], y[0], z[0]]), max: this.toView([x[1], y[1], z[1]]) };
    this.middleHeight = trimmedRange(sample.z, 0.499)[0] - this.origin[2];
    this.heights = trimmedRange(sample.z, 0.01);
    this.intensities = trimmedRange(sample.intensity, 0.02);
    /** The classes seen so far. */
    this.classes = new Set(sample.classification);
    // Files hold colour in 8 bits or in 16.
    const brightest = Math.max(...["red", "green", "blue"].map((band) => archive.column(band)?.max ?? 0));
    this.white = brightest > 255 ? 65535 : brightest > 1 ? 255 : 1;
  }

  /** @param {Archive} archive @param {AbortSignal} signal */
  static async open(archive, signal) {
    const { bounds } = archive.description;
    if (!bounds) throw new Error("This archive has no points.");
    const sample = await archive.points([["max-points", String(SAMPLE_POINTS)]], COLUMNS.slice(0, 5), signal);
    return new Survey(archive, bounds, sample);
  }

  /** Whether a column has more than one value. @param {string} name */
  varies(name) {
    const column = this.archive.column(name);
    return column !== undefined && (column.min === null || column.min !== column.max);
  }

  /** @param {number[]} world */
  toView(world) {
    return world.map((value, axis) => (value - this.origin[axis]) * this.stretch[axis]);
  }

  /** @param {number[]} view */
  toWorld(view) {
    return view.map((value, axis) => value / this.stretch[axis] + this.origin[axis]);
  }

  /** A coordinate with as many decimals as its grid has. @param {number} value @param {number} axis */
  format(value, axis) {
    return value.toFixed(decimalsOf(this.steps[axis]));
  }

  /** A horizontal length in view space, with its unit. @param {number} length */
  formatLength(length) {
    return `${length.toFixed(decimalsOf(this.steps[1] * this.stretch[1]))} ${this.unit}`.trim();
  }
}
