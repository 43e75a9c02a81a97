// The form of filters. The server applies them, so they hold for the view and for downloads alike.

/**
 * @import { Parameters } from "./api.js"
 * @import { Survey } from "./survey.js"
 */

import { className } from "./colours.js";
import { element, find, input, make } from "./dom.js";
import { sortedClasses, swatch } from "./legend.js";

const RANGES = ["z", "intensity"];

function hiddenClasses() {
  const boxes = [...element("classes").querySelectorAll("input")];
  return boxes.filter((box) => !box.checked).map((box) => Number(box.value));
}

/** Lists the classes seen so far, and says whether any are new. @param {Survey} survey */
export function showClasses(survey) {
  if (element("classes").children.length === survey.classes.size) return false;
  const hidden = hiddenClasses();
  const rows = sortedClasses(survey).map((code) => {
    const box = Object.assign(make("input", ""), { type: "checkbox", value: String(code), checked: !hidden.includes(code) });
    return make("label", "", box, swatch(code), className(code));
  });
  element("classes").replaceChildren(...rows);
  return true;
}

/** @param {Survey} survey */
export function resetFilters(survey) {
  find("filters", HTMLFormElement).reset();
  element("classes").replaceChildren();
  element("intensity-row").hidden = !survey.varies("intensity");
  for (const name of RANGES) {
    const column = survey.archive.column(name);
    input(`${name}-low`).placeholder = String(Number((column?.min ?? 0).toFixed(2)));
    input(`${name}-high`).placeholder = String(Number((column?.max ?? 0).toFixed(2)));
  }
  showClasses(survey);
}

/** Every class but the hidden ones, since some may not have been seen yet. @param {number[]} hidden */
function allClassesBut(hidden) {
  const gaps = [-1, ...hidden].map((code, at) => [code + 1, (hidden[at] ?? Infinity) - 1]);
  return gaps.filter(([low, high]) => low <= high).map(([low, high]) => `${low}..${high === Infinity ? "" : high}`);
}

/** @returns {Parameters} */
export function readFilters() {
  const conditions = input("where").value.split(";").map((text) => text.trim()).filter(Boolean);
  for (const name of RANGES) {
    const ends = [input(`${name}-low`), input(`${name}-high`)].map((end) => (end.value ? Number(end.value) : ""));
    if (ends.some((end) => end !== "")) conditions.push(`${name}=${ends.join("..")}`);
  }
  const hidden = hiddenClasses();
  if (hidden.length) conditions.push(`classification=${allClassesBut(hidden).join(",")}`);
  return conditions.map((condition) => ["where", condition]);
}
