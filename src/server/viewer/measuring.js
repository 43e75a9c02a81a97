// The distance between two points that the user picks.

/**
 * @import { Camera } from "./camera.js"
 * @import { Survey } from "./survey.js"
 */

import { element } from "./dom.js";
import { Line } from "./line.js";

export class Measuring {
  /** @type {Survey | null} */
  survey = null;

  /**
   * @param {HTMLElement} canvas
   * @param {Camera} camera
   * @param {{ moved: () => void, placeAt: (x: number, y: number) => number[] | undefined }} scene
   */
  constructor(canvas, camera, scene) {
    this.line = new Line(canvas, "measure", {
      // An end is always a real point, so a click on the background does nothing.
      placeAt: (x, y) => scene.placeAt(x, y),
      previewAt: (x, y) => camera.placeAt(x, y),
      changed: () => {
        this.#tell();
        scene.moved();
      },
      finished: () => this.#tell(),
    });
  }

  /** @param {Survey | null} survey */
  reset(survey) {
    this.survey = survey;
    this.line.clear();
  }

  #tell() {
    const { survey, line: { ends: [from, to], isDrawing } } = this;
    const note = element("measured");
    if (isDrawing || !survey || !from) {
      note.textContent = isDrawing ? "Click two points." : "";
      return;
    }
    const [across, rise] = [Math.hypot(to[0] - from[0], to[1] - from[1]), to[2] - from[2]];
    const height = rise * survey.heightInUnits;
    note.textContent = [
      `Distance ${survey.formatLength(Math.hypot(across, height))}`,
      `Horizontal ${survey.formatLength(across)}`,
      `Height ${rise < 0 ? "" : "+"}${survey.format(rise, 2)} ${survey.heightUnit}`.trim(),
      `Slope ${((Math.atan2(height, across) * 180) / Math.PI).toFixed(1)}°`,
    ].join("\n");
  }
}
