// The addresses at which other programs open the archive.

import { element, make, report } from "./dom.js";

const ADDRESSES = [
  ["EPT", "For QGIS, PDAL and Potree", "ept/ept.json"],
  ["EPT zstd", "For QGIS and PDAL, with Zstandard tiles", "ept-zstandard/ept.json"],
  ["I3S", "For ArcGIS and PDAL", "i3s/SceneServer"],
];
const CONFIRMATION_MS = 1500;

/** @param {HTMLInputElement} field @param {HTMLButtonElement} button */
async function copy(field, button) {
  field.select();
  // Browsers have no clipboard for a page that came over plain HTTP from another machine.
  if (navigator.clipboard) await navigator.clipboard.writeText(field.value);
  else if (!document.execCommand("copy")) return;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy"), CONFIRMATION_MS);
}

/** @param {import("./api.js").Archive} archive */
export function showAddresses(archive) {
  const rows = ADDRESSES.map(([label, title, path]) => {
    const [field, button] = [make("input", ""), make("button", "", "Copy")];
    Object.assign(field, { type: "text", readOnly: true, value: archive.addressOf(path), ariaLabel: label });
    field.addEventListener("focus", () => field.select());
    button.addEventListener("click", () => copy(field, button).catch(report));
    return Object.assign(make("div", "row", make("span", "", label), field, button), { title });
  });
  element("addresses").replaceChildren(...rows);
}
