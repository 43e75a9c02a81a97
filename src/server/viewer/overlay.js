// What is drawn over the points: the scale bar, the compass and the outline of the box.

/**
 * @import { Camera } from "./camera.js"
 * @import { Survey } from "./survey.js"
 */

import { element, find } from "./dom.js";

const LONGEST_BAR_PIXELS = 140;

/** @param {Camera} camera @param {Survey} survey @param {number[][]} outline Corners in view space. */
export function showOverlay(camera, survey, outline) {
  const perPixel = camera.distance / camera.pixelsPerUnit;
  const longest = LONGEST_BAR_PIXELS * perPixel;
  const power = 10 ** Math.floor(Math.log10(longest));
  const length = power * ([5, 2].find((times) => times * power <= longest) ?? 1);
  const scale = element("scale");
  scale.textContent = `${Number(length.toPrecision(1))} ${survey.unit || "units"}`;
  scale.style.width = `${length / perPixel}px`;
  scale.hidden = false;

  element("needle").style.rotate = `${-camera.yaw}rad`;

  const corners = outline.map((corner) => camera.project(corner));
  const inFront = corners.every(([, , depth]) => depth > 0) ? corners : [];
  find("outline-shape", SVGPolygonElement).setAttribute("points", inFront.map(([x, y]) => `${x},${y}`).join(" "));
}
