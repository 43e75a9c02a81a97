// The box that the user draws or types, and its download.

/**
 * @import { Parameters } from "./api.js"
 * @import { Camera } from "./camera.js"
 * @import { Survey } from "./survey.js"
 */

import { clearReport, element, find, grouped, input, report, select } from "./dom.js";
import { readFilters } from "./filters.js";

export class Selection {
  /** @type {Survey | null} */
  survey = null;
  /** minx, miny, maxx and maxy in the world. @type {number[] | null} */
  box = null;
  /** The height in view space that the outline is drawn at. */
  level = 0;
  isDrawing = false;
  counting = new AbortController();

  /**
   * @param {HTMLElement} canvas
   * @param {Camera} camera
   * @param {{ moved: () => void, placeAt: (x: number, y: number) => number[] | undefined }} scene
   */
  constructor(canvas, camera, scene) {
    this.canvas = canvas;
    this.scene = scene;
    /** @type {number[] | null} */
    let start = null;
    canvas.addEventListener("pointerdown", ({ offsetX, offsetY, button }) => {
      if (!this.isDrawing || button !== 0) return;
      this.level = (scene.placeAt(offsetX, offsetY) ?? camera.target)[2];
      start = camera.placeOnLevel(offsetX, offsetY, this.level);
    });
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
      const end = start && camera.placeOnLevel(offsetX, offsetY, this.level);
      if (start && end && this.isDrawing) this.#span(start, end);
    });
    canvas.addEventListener("lostpointercapture", () => {
      if (!start) return;
      start = null;
      this.setDrawing(false);
      void this.count();
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.setDrawing(false));
    element("draw").addEventListener("click", () => {
      this.setDrawing(!this.isDrawing);
      // From above and with north up, the box is the rectangle that the pointer spans.
      if (this.isDrawing) Object.assign(camera, { yaw: 0, pitch: Math.PI / 2 }).update();
      scene.moved();
    });
    element("clear").addEventListener("click", () => this.reset(this.survey));
    input("box").addEventListener("change", () => {
      this.#read();
      void this.count();
    });
    element("download").addEventListener("click", () => void this.#download());
  }

  /** @param {Survey | null} survey */
  reset(survey) {
    this.survey = survey;
    this.level = survey?.middleHeight ?? 0;
    input("box").value = "";
    this.setDrawing(false);
    this.#read();
    void this.count();
  }

  /** The corners in view space, in order round the box. */
  outline() {
    const { survey, box } = this;
    if (!survey || !box) return [];
    const [[west, south], [east, north]] = [survey.toView(box.slice(0, 2)), survey.toView(box.slice(2))];
    return [[west, south], [east, south], [east, north], [west, north]].map((corner) => [...corner, this.level]);
  }

  /** Shows how many points a download would have. */
  async count() {
    this.counting.abort();
    const { signal } = (this.counting = new AbortController());
    const [note, button] = [element("selected"), find("download", HTMLButtonElement)];
    button.disabled = true;
    if (!this.survey || !this.box) {
      note.textContent = input("box").value ? "A box is minx,miny,maxx,maxy." : "No box yet.";
      return;
    }
    note.textContent = "Counting…";
    try {
      const count = await this.survey.archive.count(this.#query(), signal);
      note.textContent = `${grouped(count)} points${readFilters().length ? " pass the filters" : " in the box"}`;
      button.disabled = count === 0;
    } catch (error) {
      if (!signal.aborted) note.textContent = error instanceof Error ? error.message : "";
    }
  }

  /** @returns {Parameters} */
  #query() {
    return [["box", String(this.box)], ...readFilters()];
  }

  async #download() {
    const button = find("download", HTMLButtonElement);
    clearReport();
    Object.assign(button, { disabled: true, textContent: "Preparing…" });
    await this.survey?.archive.download(this.#query(), select("format").value).catch(report);
    Object.assign(button, { disabled: !this.box, textContent: "Download" });
  }

  /** @param {number[]} from @param {number[]} to */
  #span(from, to) {
    const { survey } = this;
    if (!survey) return;
    const [a, b] = [survey.toWorld(from), survey.toWorld(to)];
    const ends = [Math.min, Math.max].flatMap((end) => [0, 1].map((axis) => survey.format(end(a[axis], b[axis]), axis)));
    input("box").value = ends.join(",");
    this.#read();
  }

  #read() {
    const numbers = input("box").value.trim().split(/\s*,\s*|\s+/).map((text) => (text ? Number(text) : NaN));
    this.box = numbers.length === 4 && numbers.every(Number.isFinite) ? numbers : null;
    this.scene.moved();
  }

  /** @param {boolean} isDrawing */
  setDrawing(isDrawing) {
    this.isDrawing = isDrawing;
    this.canvas.classList.toggle("drawing", isDrawing);
    element("draw").ariaPressed = String(isDrawing);
  }
}
