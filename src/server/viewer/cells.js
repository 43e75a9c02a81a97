// An octree of cells, each fetched as a box at a resolution. Children replace their parent on the
// screen once all of them that are in sight have arrived.

/**
 * @import { Parameters, Values } from "./api.js"
 * @import { Camera } from "./camera.js"
 * @import { Box, Survey } from "./survey.js"
 * @typedef {object} Points
 * @property {number} count
 * @property {number[]} origin In view space.
 * @property {Float32Array} positions x, y and z from the origin, and intensity.
 * @property {Uint8Array} colours Red, green, blue and class.
 * @property {number} spacing About how far apart the points are.
 * @property {boolean} [mayLackMatches] Whether the filters were applied to an overview.
 */

import { AXES } from "./api.js";
import { COLUMNS } from "./survey.js";

/** The cubes along a cell's side, in each of which it has one point. */
const CUBES = 128;
/** A cell with no more points than this is fetched whole, and has no children. */
const WHOLE_POINTS = 40_000;
/** A cell that is thought to have more than this is not counted, and its filters may use overviews. */
const LARGE_POINTS = 4_000_000;
/** A cell is split when its cubes are larger than this on the screen. */
const COARSEST_PIXELS = 2;
const MAX_REQUESTS = 5;
/** Cells out of use are kept until all hold this many times the budget. */
const KEPT_BUDGETS = 2;

class Cell {
  /** @type {Points | null} */
  points = null;
  /** @type {Cell[]} */
  children = [];
  /** @type {AbortController | null} */
  request = null;
  hasFailed = false;
  lastUsed = 0;

  /**
   * @param {number[]} corner The least corner, in the world.
   * @param {number} side
   * @param {Box} hull Where its points are thought to be, in view space.
   * @param {number} expected How many it is thought to show.
   * @param {number} total How many it is thought to have before they are filtered and thinned.
   */
  constructor(corner, side, hull, expected, total) {
    this.total = total;
    this.corner = corner;
    this.side = side;
    this.hull = hull;
    this.expected = expected;
  }

  get count() {
    return this.points?.count ?? this.expected;
  }
}

/** @param {Survey} survey @param {Cell} cell @param {Values} values @returns {Points} */
function pack(survey, cell, values) {
  const { x, y, z, intensity, classification, red, green, blue } = values;
  const [count, { corner }, { stretch }] = [x.length, cell, survey];
  const [positions, colours] = [new Float32Array(4 * count), new Uint8Array(4 * count)];
  const toByte = 255 / survey.white;
  const perBlock = survey.cubeShape.map((shape) => 15.999 / (cell.side * shape));
  const blocks = new Uint8Array(16 ** 3);
  for (let row = 0; row < count; row++) {
    const east = x[row] - corner[0], north = y[row] - corner[1], up = z[row] - corner[2];
    positions[4 * row] = east * stretch[0];
    positions[4 * row + 1] = north * stretch[1];
    positions[4 * row + 2] = up;
    if (intensity) positions[4 * row + 3] = intensity[row];
    if (red && green && blue) {
      colours[4 * row] = red[row] * toByte + 0.5;
      colours[4 * row + 1] = green[row] * toByte + 0.5;
      colours[4 * row + 2] = blue[row] * toByte + 0.5;
    }
    if (classification) colours[4 * row + 3] = classification[row];
    blocks[(east * perBlock[0]) | ((north * perBlock[1]) << 4) | ((up * perBlock[2]) << 8)] = 1;
  }
  // As if each block that has points were crossed by one surface.
  const area = blocks.reduce((sum, isUsed) => sum + isUsed, 0) * (cell.side / 16) ** 2;
  const spacing = Math.min(Math.sqrt(area / count), (2 * cell.side) / CUBES) * stretch[1];
  return { count, origin: survey.toView(corner), positions, colours, spacing };
}

/**
 * The eighths of a thinned cell that may have points. Thinning leaves one within two cubes of each.
 * @param {Survey} survey @param {Cell} cell @param {Points} points
 */
function split(survey, cell, { origin, positions, count }) {
  const half = survey.cubeShape.map((shape, axis) => (cell.side / 2) * shape * survey.stretch[axis]);
  const margin = half.map((length) => (4 * length) / CUBES);
  const children = [];
  for (let eighth = 0; eighth < 8; eighth++) {
    const start = half.map((length, axis) => ((eighth >> axis) & 1) * length);
    const [min, max] = [[Infinity, Infinity, Infinity], [-Infinity, -Infinity, -Infinity]];
    let near = 0;
    rows: for (let row = 0; row < count; row++) {
      for (let axis = 0; axis < 3; axis++) {
        const within = positions[4 * row + axis] - start[axis];
        if (within < -margin[axis] || within > half[axis] + margin[axis]) continue rows;
      }
      for (let axis = 0; axis < 3; axis++) {
        min[axis] = Math.min(min[axis], positions[4 * row + axis]);
        max[axis] = Math.max(max[axis], positions[4 * row + axis]);
      }
      near++;
    }
    if (near === 0) continue;
    const hull = {
      min: min.map((end, axis) => origin[axis] + end - margin[axis]),
      max: max.map((end, axis) => origin[axis] + end + margin[axis]),
    };
    const corner = cell.corner.map((end, axis) => end + start[axis] / survey.stretch[axis]);
    children.push(new Cell(corner, cell.side / 2, hull, 3 * near, (cell.total * near) / count));
  }
  return children;
}

export class CellTree {
  /** @type {Set<Cell>} */
  loading = new Set();
  /** @type {Set<Cell>} */
  loaded = new Set();
  clock = 0;

  /**
   * @param {Survey} survey
   * @param {Parameters} filters
   * @param {{ changed: () => void, dropped: (points: Points) => void,
   *   failed: (error: unknown) => void }} listener
   */
  constructor(survey, filters, listener) {
    this.survey = survey;
    this.filters = filters;
    this.listener = listener;
    const { min, max } = survey.bounds;
    const sides = min.map((low, axis) => (max[axis] - low + survey.steps[axis]) / survey.cubeShape[axis]);
    const hull = { min: survey.toView(min), max: survey.toView(max) };
    this.root = new Cell(min, Math.max(...sides), hull, 0, survey.archive.description.points);
  }

  /**
   * Chooses the cells for a view, asks for those that are missing, and gives up on all others.
   * @param {Camera} camera
   * @param {number} budget The most points to show.
   * @returns {Points[]} The best that can be shown now.
   */
  update(camera, budget) {
    const { splits, missing } = this.#choose(camera, budget);
    for (const cell of this.loading) if (!missing.includes(cell)) this.#abort(cell);
    for (const cell of missing) if (!cell.request && this.loading.size < MAX_REQUESTS) void this.#load(cell);
    this.#evict(KEPT_BUDGETS * budget);
    /** @param {Cell} cell @returns {Points[]} */
    const shown = (cell) => splits.get(cell)?.flatMap(shown) ?? (cell.points?.count ? [cell.points] : []);
    return shown(this.root);
  }

  /** Splits the cell that looks coarsest for as long as the budget allows. @param {Camera} camera @param {number} budget */
  #choose(camera, budget) {
    /** The children in sight of each cell that they can replace. @type {Map<Cell, Cell[]>} */
    const splits = new Map();
    /** @type {Cell[]} */
    const missing = [];
    /** @type {{ cell: Cell, pixels: number }[]} */
    const candidates = [];
    this.clock++;
    /** @param {Cell} cell */
    const use = (cell) => {
      cell.lastUsed = this.clock;
      if (!cell.points && !cell.hasFailed) missing.push(cell);
      const cube = (cell.side / CUBES) * this.survey.stretch[1];
      const pixels = (cube * camera.pixelsPerUnit) / Math.max(camera.distanceTo(cell.hull), camera.near);
      if (cell.points && cell.children.length && pixels > COARSEST_PIXELS) candidates.push({ cell, pixels });
    };
    use(this.root);
    let total = this.root.count;
    for (let next; (next = candidates.sort((a, b) => a.pixels - b.pixels).pop()); ) {
      const children = next.cell.children.filter((child) => camera.sees(child.hull));
      const more = children.reduce((sum, child) => sum + child.count, -next.cell.count);
      if (total + more > budget) continue;
      total += more;
      children.forEach(use);
      if (children.every((child) => child.points)) splits.set(next.cell, children);
    }
    return { splits, missing };
  }

  /** @param {Cell} cell */
  async #load(cell) {
    const { survey } = this;
    const { signal } = (cell.request = new AbortController());
    this.loading.add(cell);
    const far = cell.corner.map((low, axis) => low + cell.side * survey.cubeShape[axis]);
    /** @type {Parameters} */
    const [box, resolution] = [["box", [...cell.corner, ...far].join(",")], ["resolution", String(cell.side / CUBES)]];
    const query = [box, ...this.filters];
    const isLarge = cell.total > LARGE_POINTS;
    const mayLackMatches = isLarge && this.filters.length > 0;
    try {
      const isWhole = !isLarge && (await survey.archive.count(query, signal)) <= WHOLE_POINTS;
      if (!isWhole) query.push(resolution);
      if (mayLackMatches) query.push(["filter-overviews", "true"]);
      const values = await survey.archive.points(query, COLUMNS, signal);
      const points = { ...pack(survey, cell, values), mayLackMatches };
      const canSplit = !isWhole && cell.side / CUBES > Math.min(survey.steps[0], survey.steps[1]);
      if (canSplit && cell.children.length === 0) {
        // Matches that the overview lacks must appear on a closer look, wherever there are points.
        const all = mayLackMatches ? pack(survey, cell, await survey.archive.points([box, resolution], AXES, signal)) : points;
        cell.children = split(survey, cell, all);
      }
      signal.throwIfAborted();
      [cell.points, cell.expected] = [points, points.count];
      values.classification?.forEach((code) => survey.classes.add(code));
      this.loaded.add(cell);
    } catch (error) {
      if (signal.aborted) return;
      cell.hasFailed = true;
      this.listener.failed(error);
    }
    cell.request = null;
    this.loading.delete(cell);
    this.listener.changed();
  }

  /** @param {Cell} cell */
  #abort(cell) {
    cell.request?.abort();
    cell.request = null;
    this.loading.delete(cell);
  }

  /** Drops the cells longest out of use, down to so many points. @param {number} most */
  #evict(most) {
    const cells = [...this.loaded].sort((a, b) => a.lastUsed - b.lastUsed);
    let total = cells.reduce((sum, cell) => sum + cell.count, 0);
    for (const cell of cells) {
      if (total <= most || cell.lastUsed === this.clock) break;
      total -= cell.count;
      if (cell.points) this.listener.dropped(cell.points);
      cell.points = null;
      this.loaded.delete(cell);
    }
  }

  dispose() {
    this.loading.forEach((cell) => this.#abort(cell));
    this.clock++;
    this.#evict(-1);
  }
}

/**
 * The foremost point near a pixel, in view space.
 * @param {Points[]} shown @param {Camera} camera @param {number} x @param {number} y
 */
export function pick(shown, camera, x, y) {
  const [wantedX, wantedY] = [(2 * x) / camera.width - 1, 1 - (2 * y) / camera.height];
  const [reachX, reachY] = [12 / camera.width, 12 / camera.height];
  let [best, least] = [/** @type {number[] | undefined} */ (undefined), Infinity];
  for (const { origin, positions, count } of shown) {
    const m = camera.matrix(origin);
    for (let at = 0; at < 4 * count; at += 4) {
      const east = positions[at], north = positions[at + 1], up = positions[at + 2];
      const depth = m[3] * east + m[7] * north + m[11] * up + m[15];
      if (depth < camera.near || depth >= least) continue;
      if (Math.abs((m[0] * east + m[4] * north + m[8] * up + m[12]) / depth - wantedX) > reachX) continue;
      if (Math.abs((m[1] * east + m[5] * north + m[9] * up + m[13]) / depth - wantedY) > reachY) continue;
      [best, least] = [[origin[0] + east, origin[1] + north, origin[2] + up], depth];
    }
  }
  return best;
}
