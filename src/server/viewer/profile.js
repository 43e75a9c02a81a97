// The heights of the points along a line that the user draws or types.

/**
 * @import { Parameters } from "./api.js"
 * @import { Camera } from "./camera.js"
 * @import { Scheme } from "./colours.js"
 * @import { Survey } from "./survey.js"
 */

import { clearReport, element, find, grouped, input, report, select } from "./dom.js";
import { readFilters } from "./filters.js";
import { Line } from "./line.js";
import { ProfileChart } from "./profile_chart.js";
import { COLUMNS } from "./survey.js";

const MAX_POINTS = 200_000;
/** Unless the user gives a width, the strip is this share of the line's length. */
const WIDTH_SHARE = 0.01;
/** The strip reaches this many steps of the grid beyond each end. */
const END_STEPS = 0.01;

export class Profile {
  /** @type {Survey | null} */
  survey = null;
  chart = new ProfileChart(find("profile-chart", HTMLCanvasElement), element("profile-reading"));
  loading = new AbortController();

  /**
   * @param {HTMLElement} canvas
   * @param {Camera} camera
   * @param {{ moved: () => void, scheme: Scheme, placeAt: (x: number, y: number) => number[] | undefined }} scene
   */
  constructor(canvas, camera, scene) {
    this.scene = scene;
    /** @param {number} x @param {number} y */
    const onLevel = (x, y) => camera.placeOnLevel(x, y, (this.line.ends[0] ?? camera.target)[2]) ?? undefined;
    /** @type {Line} */
    this.line = new Line(canvas, "profile", {
      placeAt: (x, y) => scene.placeAt(x, y) ?? onLevel(x, y),
      previewAt: onLevel,
      changed: () => scene.moved(),
      finished: () => {
        const { survey } = this;
        const texts = this.line.ends.flatMap((end) => survey?.toWorld(end).slice(0, 2).map((value, axis) => survey.format(value, axis)));
        input("profile-ends").value = texts.join(",");
        void this.load();
      },
    });
    input("profile-ends").addEventListener("change", () => {
      this.line.clear();
      this.line.ends = this.#ends().map((end) => this.survey?.toView(end).concat(this.survey.middleHeight) ?? []);
      void this.load();
    });
    input("profile-width").addEventListener("change", () => void this.load());
    select("colour").addEventListener("change", () => this.chart.colourBy(scene.scheme));
    element("profile-close").addEventListener("click", () => this.reset(this.survey));
    element("profile-download").addEventListener("click", () => {
      clearReport();
      this.survey?.archive.download(this.#query(this.survey), select("format").value).catch(report);
    });
  }

  /** @param {Survey | null} survey */
  reset(survey) {
    this.survey = survey;
    this.line.clear();
    input("profile-ends").value = "";
    void this.load();
  }

  /** Fetches the points in the strip that pass the filters, and draws them. */
  async load() {
    this.loading.abort();
    const { signal } = (this.loading = new AbortController());
    const [{ survey }, note, panel] = [this, element("profile-note"), element("profile-panel")];
    panel.hidden = !survey || !input("profile-ends").value;
    this.chart.clear();
    if (!survey || this.#ends().length === 0) {
      note.textContent = "A line is x1,y1,x2,y2, with two different ends.";
      return;
    }
    const { from, direction, length, width } = this.#strip(survey);
    input("profile-width").placeholder = String(width);
    note.textContent = "Loading…";
    try {
      const query = this.#query(survey);
      const [values, matches] = await Promise.all([
        survey.archive.points([...query, ["max-points", String(MAX_POINTS)]], COLUMNS, signal),
        survey.archive.count(query, signal),
      ]);
      const along = values.x.map((x, row) => {
        const [east, north] = survey.toView([x, values.y[row]]);
        return (east - from[0]) * direction[0] + (north - from[1]) * direction[1];
      });
      const count = matches > along.length ? `${grouped(along.length)} of ${grouped(matches)}` : grouped(matches);
      note.textContent = `${count} points, ${survey.formatLength(length)} long, ${survey.formatLength(width)} wide`;
      this.chart.show({ survey, values, along, length }, this.scene.scheme);
    } catch (error) {
      if (!signal.aborted) note.textContent = error instanceof Error ? error.message : "";
    }
  }

  /** The two ends in the world, or none if the text gives no line. */
  #ends() {
    const numbers = input("profile-ends").value.trim().split(/\s*,\s*|\s+/).map((text) => (text ? Number(text) : NaN));
    const isLine = numbers.length === 4 && numbers.every(Number.isFinite) && (numbers[0] !== numbers[2] || numbers[1] !== numbers[3]);
    return isLine ? [numbers.slice(0, 2), numbers.slice(2)] : [];
  }

  /** The line in view space, and the width around it. @param {Survey} survey */
  #strip(survey) {
    const [from, to] = this.#ends().map((end) => survey.toView(end));
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    const given = input("profile-width").valueAsNumber;
    const width = given > 0 ? given : Number((length * WIDTH_SHARE).toPrecision(1));
    return { from, to, length, width, direction: [(to[0] - from[0]) / length, (to[1] - from[1]) / length] };
  }

  /** The strip is a rectangle, since the round ends of a buffer have no place on the chart. @param {Survey} survey @returns {Parameters} */
  #query(survey) {
    if (this.#ends().length === 0) return [["polygon", "POLYGON EMPTY"]];
    const { from, to, width, direction: [east, north] } = this.#strip(survey);
    // An end is often a real point, which rounding must not leave outside.
    const [room, half] = [END_STEPS * survey.steps[1] * survey.stretch[1], width / 2];
    /** @param {number[]} end @param {number} ahead @param {number} aside */
    const corner = (end, ahead, aside) => survey.toWorld([end[0] + ahead * east - aside * north, end[1] + ahead * north + aside * east]).join(" ");
    const ring = [corner(from, -room, half), corner(to, room, half), corner(to, room, -half), corner(from, -room, -half)];
    return [["polygon", `POLYGON((${[...ring, ring[0]].join(",")}))`], ...readFilters()];
  }
}
