// Joins the page, the server and the picture. A frame is drawn only when something has changed.

/**
 * @import { Points } from "./cells.js"
 * @import { Scheme } from "./colours.js"
 * @import { Line } from "./line.js"
 */

import { showAddresses } from "./addresses.js";
import { Archive, Refusal, archiveNames, setToken } from "./api.js";
import { Camera } from "./camera.js";
import { CellTree, pick } from "./cells.js";
import { schemesFor } from "./colours.js";
import { attachControls } from "./controls.js";
import { clearReport, element, find, grouped, input, report, select } from "./dom.js";
import { readFilters, resetFilters, showClasses } from "./filters.js";
import { showLegend } from "./legend.js";
import { Measuring } from "./measuring.js";
import { showOverlay } from "./overlay.js";
import { Profile } from "./profile.js";
import { Renderer } from "./renderer.js";
import { Selection } from "./selection.js";
import { Survey } from "./survey.js";

const FIRST_VIEW = { yaw: 0.45, pitch: 0.7 };

class Viewer {
  canvas = find("view", HTMLCanvasElement);
  renderer = new Renderer(this.canvas);
  camera = new Camera();
  selection = new Selection(this.canvas, this.camera, this);
  measuring = new Measuring(this.canvas, this.camera, this);
  profile = new Profile(this.canvas, this.camera, this);
  lines = [this.measuring.line, this.profile.line];
  opening = new AbortController();
  /** @type {CellTree | null} */
  tree = null;
  /** @type {Scheme[]} */
  schemes = [];
  /** @type {Points[]} */
  shown = [];
  isFrameDue = false;
  needsDrawing = false;

  constructor() {
    const { canvas, camera } = this;
    /** @param {string} id @param {string} type @param {() => void} act */
    const on = (id, type, act) => element(id).addEventListener(type, (event) => {
      event.preventDefault();
      act();
      this.moved();
    });
    on("archive", "change", () => (location.hash = new URLSearchParams({ archive: select("archive").value }).toString()));
    on("sign-in", "submit", () => {
      setToken(input("token").value.trim());
      void this.open();
    });
    on("colour", "change", () => this.tree && showLegend(this.tree.survey, this.scheme));
    on("filters", "change", () => this.tree && this.#resetCells(this.tree.survey));
    on("fit", "click", () => this.#fit(FIRST_VIEW));
    on("top", "click", () => Object.assign(camera, { yaw: 0, pitch: Math.PI / 2 }));
    on("compass", "click", () => (camera.yaw = 0));
    on("draw", "click", () => this.#drawWith(null));
    on("measure", "click", () => this.#drawWith(this.measuring.line));
    on("profile", "click", () => this.#drawWith(this.profile.line));
    on("clear-lines", "click", () => [this.measuring, this.profile].forEach((tool) => tool.reset(tool.survey)));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#drawWith(null));
    on("view", "webglcontextlost", () => report("The graphics device was lost; waiting for it to return."));
    on("view", "webglcontextrestored", () => {
      this.renderer = new Renderer(canvas);
      clearReport();
    });
    for (const id of ["size", "budget", "lighting"]) element(id).addEventListener("input", () => this.moved());
    canvas.addEventListener("dblclick", (event) => this.#centreOn(event.offsetX, event.offsetY));
    addEventListener("hashchange", () => void this.open());
    attachControls(canvas, camera, this);
    new ResizeObserver(() => this.moved()).observe(canvas);
  }

  get scheme() {
    return this.schemes[select("colour").selectedIndex];
  }

  /** Shows the archive that the address names, or else the first. */
  async open() {
    const fragment = new URLSearchParams(location.hash.slice(1).replaceAll(/(?<=token=[^&]*)\+/g, "%2B"));
    if (fragment.has("token")) {
      setToken(fragment.get("token") ?? "");
      fragment.delete("token");
      history.replaceState(null, "", `#${fragment}`);
    }
    this.#close();
    const { signal } = (this.opening = new AbortController());
    try {
      const names = await archiveNames();
      signal.throwIfAborted();
      if (names.length === 0) throw new Error("The server has no archives.");
      const name = fragment.get("archive") ?? names[0];
      select("archive").replaceChildren(...names.map((each) => new Option(each, each, false, each === name)));
      const archive = await Archive.open(name, signal);
      const { points, crs, crs_wkt: wkt } = archive.description;
      document.title = `${name} · k3pc`;
      // WKT begins with its name in quotes.
      element("facts").textContent = `${grouped(points)} points\n${wkt?.split('"')[1]?.replaceAll("_", " ") ?? crs ?? "No CRS"}`;
      showAddresses(archive);
      this.#show(await Survey.open(archive, signal));
    } catch (error) {
      if (signal.aborted) return;
      this.#fail(error);
      this.#setStatus("", false);
    }
  }

  /** Asks for a new picture. */
  moved() {
    this.needsDrawing = true;
    this.#schedule();
  }

  /** @param {number} x @param {number} y */
  placeAt(x, y) {
    return pick(this.shown, this.camera, x, y);
  }

  isDrawing() {
    return this.selection.isDrawing || this.lines.some((line) => line.isDrawing);
  }

  /** Starts drawing a line, or stops if it is being drawn. No other tool stays in use. @param {Line | null} chosen */
  #drawWith(chosen) {
    if (chosen) this.selection.setDrawing(false);
    for (const line of this.lines) line.setDrawing(line === chosen && !line.isDrawing);
  }

  #close() {
    this.opening.abort();
    this.tree?.dispose();
    [this.tree, this.shown] = [null, []];
    for (const tool of [this.selection, this.measuring, this.profile]) tool.reset(null);
    clearReport();
    for (const id of ["sign-in", "tools", "legend", "scale", "outline"]) element(id).hidden = true;
    this.canvas.style.opacity = "0";
    element("facts").textContent = "";
    this.#setStatus("Opening…", true);
  }

  /** @param {Survey} survey */
  #show(survey) {
    this.schemes = schemesFor(survey);
    select("colour").replaceChildren(...this.schemes.map(({ label, id }) => new Option(label, id)));
    for (const id of ["tools", "outline"]) element(id).hidden = false;
    this.canvas.style.opacity = "1";
    showLegend(survey, this.scheme);
    resetFilters(survey);
    for (const tool of [this.selection, this.measuring, this.profile]) tool.reset(survey);
    this.#resetCells(survey);
    this.#fit(FIRST_VIEW);
  }

  /** Starts the cells afresh, with the filters as they are now. @param {Survey} survey */
  #resetCells(survey) {
    clearReport();
    this.tree?.dispose();
    this.tree = new CellTree(survey, readFilters(), {
      changed: () => this.#schedule(),
      dropped: (points) => this.renderer.release(points),
      failed: (error) => this.#fail(error),
    });
    void this.selection.count();
    void this.profile.load();
    this.moved();
  }

  /** @param {unknown} error */
  #fail(error) {
    const status = error instanceof Refusal ? error.status : 0;
    if (status === 412) return void this.open();
    if (status === 401) element("sign-in").hidden = false;
    report(status === 401 ? "Please enter this server's token." : error);
  }

  /** @param {{ yaw: number, pitch: number }} angles */
  #fit(angles) {
    if (!this.tree) return;
    const { survey, root: { hull } } = this.tree;
    const extent = Math.hypot(...hull.max.map((end, axis) => end - hull.min[axis])) || 1;
    Object.assign(this.camera, angles, { extent, width: this.canvas.clientWidth, height: this.canvas.clientHeight });
    this.camera.frame(survey.core, survey.middleHeight);
  }

  /** @param {number} x @param {number} y */
  #centreOn(x, y) {
    const [place, survey] = [this.placeAt(x, y), this.tree?.survey];
    if (!place || !survey) return;
    this.camera.focus(place);
    this.camera.target = place;
    const coordinates = survey.toWorld(place).map((value, axis) => `${"xyz"[axis]} ${survey.format(value, axis)}`);
    element("picked").textContent = coordinates.join(" · ");
    this.moved();
  }

  #schedule() {
    if (this.isFrameDue) return;
    this.isFrameDue = true;
    if (this.tree) element("status").ariaBusy = "true";
    requestAnimationFrame(() => this.#frame());
  }

  #frame() {
    this.isFrameDue = false;
    const { tree, camera, canvas } = this;
    if (!tree) return;
    Object.assign(camera, { width: canvas.clientWidth, height: canvas.clientHeight }).update();
    const shown = tree.update(camera, Number(select("budget").value));
    if (showClasses(tree.survey)) showLegend(tree.survey, this.scheme);
    if (this.needsDrawing || shown.length !== this.shown.length || shown.some((cell, at) => cell !== this.shown[at])) {
      const outline = this.selection.outline();
      const [size, isLit] = [input("size").valueAsNumber, input("lighting").checked];
      this.renderer.draw(shown, camera, { scheme: this.scheme, datum: tree.survey.origin[2], size, isLit, outline });
      showOverlay(camera, tree.survey, outline);
      for (const line of this.lines) line.show(camera);
    }
    [this.shown, this.needsDrawing] = [shown, false];
    const count = shown.reduce((sum, points) => sum + points.count, 0);
    const caveat = shown.some((points) => points.mayLackMatches) ? " (from overviews: zoom in for rare matches)" : "";
    this.#setStatus(`${grouped(count)} points shown${caveat}${tree.loading.size ? ", refining…" : ""}`, tree.loading.size > 0);
  }

  /** @param {string} text @param {boolean} isBusy */
  #setStatus(text, isBusy) {
    Object.assign(element("status"), { textContent: text, ariaBusy: String(isBusy) });
  }
}

try {
  void new Viewer().open();
} catch (error) {
  report(error);
}
