// Says what the colours mean.

/**
 * @import { Scheme } from "./colours.js"
 * @import { Survey } from "./survey.js"
 */

import { classColour, className } from "./colours.js";
import { element, make } from "./dom.js";

/** @param {number} code */
export function swatch(code) {
  const made = make("i", "swatch");
  made.style.background = classColour(code);
  return made;
}

/** @param {Survey} survey */
export const sortedClasses = (survey) => [...survey.classes].sort((a, b) => a - b);

/** @param {Scheme} scheme */
function rampLegend({ ramp, range: [low, high] }) {
  const bar = make("div", "ramp");
  bar.style.background = `linear-gradient(to right, ${ramp.join(",")})`;
  const decimals = high > low ? Math.max(0, Math.min(8, 2 - Math.ceil(Math.log10(high - low)))) : 2;
  const labels = [`≤ ${low.toFixed(decimals)}`, ((low + high) / 2).toFixed(decimals), `≥ ${high.toFixed(decimals)}`];
  return [bar, make("div", "ticks", ...labels.map((label) => make("span", "", label)))];
}

/** @param {Survey} survey @param {Scheme} scheme */
export function showLegend(survey, scheme) {
  const classes = () => sortedClasses(survey).map((code) => make("div", "", swatch(code), className(code)));
  const body = scheme.id === "class" ? classes() : scheme.id === "rgb" ? ["As recorded"] : rampLegend(scheme);
  element("legend").replaceChildren(make("h2", "", scheme.label), ...body);
  element("legend").hidden = false;
}
