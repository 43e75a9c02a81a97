// Uses the viewer in headless Chromium. K3PC is the path of the command.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, afterEach, before, test } from "node:test";

import { picture, settled, startBrowser, startServer } from "./support.js";

const POINTS = 150_000;
const MARKUP = "<img src=x id=injected>";
const folder = mkdtempSync(join(tmpdir(), "k3pc-viewer-"));
const [survey, painted] = [join(folder, "demo", "lepcc.k3pc"), join(folder, `${MARKUP}.k3pc`)];
const k3pc = (...words) => execFileSync(process.env.K3PC, words, { encoding: "utf8", stdio: "pipe", maxBuffer: 1e8 });
const count = (...options) => Number(k3pc("query", survey, "--count", ...options));
const rows = (csv) => csv.trim().split("\n").sort();

let browser, open, guarded, page;
const faults = [];

async function visit(url) {
  await page.goto("about:blank");
  await page.goto(url);
}

async function chooseFilter(id, text) {
  await page.fill(id, text);
  await page.press(id, "Tab");
}

async function downloadCsv() {
  await page.selectOption("#format", "csv");
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
  return rows(readFileSync(await download.path(), "utf8"));
}

before(async () => {
  k3pc("demo", "--points", String(POINTS), "--keep", join(folder, "demo"));
  const header = ["ply", "format ascii 1.0", "element vertex 2500"]
    .concat(["x", "y", "z"].map((axis) => `property float ${axis}`))
    .concat(["red", "green", "blue"].map((band) => `property uchar ${band}`), "end_header");
  const vertices = Array.from({ length: 2500 }, (_, at) => `${at % 50} ${Math.floor(at / 50)} ${at % 2} 250 ${at % 9} 10`);
  writeFileSync(join(folder, "red.ply"), [...header, ...vertices, ""].join("\n"));
  k3pc("build", join(folder, "red.ply"), "-o", painted);

  open = await startServer(process.env.K3PC, [survey, painted]);
  guarded = await startServer(process.env.K3PC, [survey], "se+cret");
  browser = await startBrowser();
  page = await browser.newPage({ viewport: { width: 800, height: 480 } });
  page.setDefaultTimeout(90_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy|GL_INVALID|WebGL: /.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => /^(blob:)?http:\/\/127\.0\.0\.1:/.test(request.url()) || faults.push(request.url()));
});

afterEach(() => assert.deepEqual(faults.splice(0), []));

after(async () => {
  open?.stop();
  guarded?.stop();
  await browser?.close();
  rmSync(folder, { recursive: true });
});

test("it draws the survey in each colouring, with a legend and lighting", async () => {
  await visit(`${open.url}#archive=lepcc`);
  await settled(page);
  const byHeight = await picture(page);
  assert.ok(byHeight.coloured > 0.1, JSON.stringify(byHeight));
  assert.match(await page.textContent("#legend"), /Height≤ [-\d.]+/);

  await page.uncheck("#lighting");
  await settled(page);
  assert.ok((await picture(page)).brightness > 1.02 * byHeight.brightness);

  await page.selectOption("#colour", "intensity");
  await settled(page);
  const byIntensity = await picture(page);
  assert.ok(byIntensity.bright > 0.05 && byIntensity.coloured < 0.001, JSON.stringify(byIntensity));

  await page.selectOption("#colour", "class");
  await settled(page);
  assert.match(await page.textContent("#legend"), /2 Ground/);
  assert.ok((await picture(page)).coloured > 0.1);
});

test("it refines as the camera nears, within its budget, and gives up stale requests", async () => {
  await page.click("#top");
  await page.mouse.move(530, 240);
  await page.mouse.wheel(0, 1200);
  await page.waitForFunction(() => parseInt(document.getElementById("status").textContent.replaceAll(",", "")) < 60_000);
  const coarse = await settled(page);

  await page.locator("#budget option").first().evaluate((option) => (option.value = "1"));
  await page.selectOption("#budget", "1");
  await page.click("#fit");
  assert.equal(await settled(page), coarse);
  await page.selectOption("#budget", "1000000");
  assert.ok((await settled(page)) > 1.5 * coarse);

  // Cells below the root get no answer, until the camera leaves them.
  let asked = 0;
  await page.route(/count\?.*where/, (route) => asked++ === 0 && route.continue());
  await chooseFilter("#where", "z=-1000..");
  while (asked < 2) await page.waitForTimeout(50);
  const aborted = page.waitForEvent("requestfailed");
  await page.mouse.move(530, 200);
  await page.mouse.wheel(0, 1500);
  assert.match((await aborted).failure().errorText, /ABORTED/);
  assert.equal(await settled(page), coarse);
  await page.unrouteAll();
});

test("filters show exactly the points that match, and a bad one says why", async () => {
  await visit(`${open.url}#archive=lepcc`);
  await settled(page);
  await chooseFilter("#where", "colour=1");
  assert.match(await page.locator("#problem:visible").textContent(), /no column is named "colour"/);

  const time = k3pc("query", survey, "--columns", "gps_time").trim().split("\n").slice(1).sort((a, b) => a - b)[30_000];
  await chooseFilter("#where", `gps_time=..${time}`);
  await chooseFilter("#intensity-low", "20");
  await page.getByLabel("2 Ground").uncheck();
  const conditions = [`gps_time=..${time}`, "intensity=20..", "classification=..1,3.."];
  const expected = count(...conditions.flatMap((condition) => ["--where", condition]));
  assert.ok(expected > 0);
  assert.equal(await settled(page), expected);
  assert.ok(await page.isHidden("#problem"));
});

test("a drawn box downloads its points", async () => {
  await visit(`${open.url}#archive=lepcc`);
  await settled(page);
  await page.click("#draw");
  await page.mouse.move(440, 150);
  await page.mouse.down();
  await page.mouse.move(600, 300);
  await page.mouse.up();
  const box = await page.inputValue("#box");
  const inside = count("--box", box);
  assert.ok(inside > POINTS / 20 && inside < POINTS / 2, box);
  await page.getByText(`${inside.toLocaleString("en")} points in the box`).waitFor();
  assert.deepEqual(await downloadCsv(), rows(k3pc("query", survey, "--box", box)));
});

test("a drawn line shows its profile, which follows the filters and downloads its points", async () => {
  await visit(`${open.url}#archive=lepcc`);
  await settled(page);
  await page.click("#profile");
  await page.mouse.move(450, 200);
  await page.mouse.down();
  await page.mouse.move(620, 260);
  await page.mouse.up();
  await chooseFilter("#profile-width", "3");
  const [x1, y1, x2, y2] = (await page.inputValue("#profile-ends")).split(",").map(Number);
  const length = Math.hypot(x2 - x1, y2 - y1);
  const inStrip = rows(k3pc("query", survey, "--columns", "x,y,z,classification")).map((row) => row.split(",").map(Number)).filter(([x, y]) => {
    const [along, aside] = [(x - x1) * (x2 - x1) + (y - y1) * (y2 - y1), (x - x1) * (y2 - y1) - (y - y1) * (x2 - x1)];
    return along >= -1e-4 * length && along <= (length + 1e-4) * length && Math.abs(aside) <= 1.5 * length;
  });
  const shows = async (points) => {
    assert.ok(points.length > 100);
    await page.getByText(`${points.length.toLocaleString("en")} points, ${length.toFixed(2)}`).waitFor();
    const [low, high] = [Math.min, Math.max].map((end) => end(...points.map(([, , z]) => z)).toFixed(2));
    assert.match(await page.textContent("#profile-reading"), new RegExp(`Heights ${low} to ${high}`));
  };
  await shows(inStrip);
  assert.ok((await picture(page, "profile-chart")).coloured > 0.005);
  await page.selectOption("#format", "csv");
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#profile-download")]);
  assert.equal(rows(readFileSync(await download.path(), "utf8")).length, inStrip.length + 1);

  await chooseFilter("#where", "classification!=2");
  await shows(inStrip.filter(([, , , code]) => code !== 2));
  await page.click("#profile-close");
  assert.ok(await page.isHidden("#profile-panel"));
});

test("two clicks measure the distance between two points", async () => {
  await visit(`${open.url}#archive=lepcc`);
  await settled(page);
  await page.click("#measure");
  const ends = [];
  const pixels = [[470, 230], [600, 280]];
  for (const pixel of pixels) await page.mouse.click(...pixel);
  const measured = (await page.textContent("#measured")).match(/-?[\d.]+/g).map(Number);
  for (const pixel of pixels) {
    await visit(`${open.url}#archive=lepcc`);
    await settled(page);
    await page.mouse.dblclick(...pixel);
    ends.push((await page.textContent("#picked")).match(/-?[\d.]+/g).map(Number));
  }
  const [east, north, up] = ends[1].map((value, axis) => value - ends[0][axis]);
  const expected = [Math.hypot(east, north, up), Math.hypot(east, north), up];
  assert.ok(expected[1] > 10 && expected.every((value, at) => Math.abs(value - measured[at]) < 0.011), `${measured}, not ${expected}`);
});

test("another archive shows in RGB, with its name as text, and follows its replacement", async () => {
  await page.selectOption("#archive", MARKUP);
  await page.locator("#facts", { hasText: "2,500 points" }).waitFor();
  assert.equal(await settled(page), 2500);
  assert.equal(await page.inputValue("#colour"), "rgb");
  assert.ok((await picture(page)).coloured > 0.05);
  await chooseFilter("#where", `${MARKUP.replaceAll("=", "-")}=1`);
  assert.match(await page.locator("#problem:visible").textContent(), /<img src-x/);
  assert.equal(await page.locator("img").count(), 0);

  copyFileSync(survey, join(folder, "new"));
  renameSync(join(folder, "new"), painted);
  await chooseFilter("#where", "z=0..");
  await page.locator("#facts", { hasText: "150,000 points" }).waitFor();
});

test("a token can be typed or given in the address, and downloads carry it", async () => {
  await visit(guarded.url);
  await page.fill("#token", "wrong");
  await page.press("#token", "Enter");
  await page.locator("#problem:visible", { hasText: "token" }).waitFor();
  await page.fill("#token", "se+cret");
  await page.press("#token", "Enter");
  assert.ok((await settled(page)) > 0);

  await page.evaluate(() => sessionStorage.clear());
  await visit(`${guarded.url}#token=se+cret`);
  await settled(page);
  assert.doesNotMatch(page.url(), /cret/);
  const [x, y] = JSON.parse(k3pc("info", survey, "--json")).bounds;
  const box = [x, y, x + 20, y + 20].join(",");
  await chooseFilter("#box", box);
  assert.deepEqual(await downloadCsv(), rows(k3pc("query", survey, "--box", box)));
});

test("the addresses for other programs can be copied, and work without a header", async () => {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await visit(`${guarded.url}#token=se+cret`);
  await settled(page);
  const rows = await page.locator("#addresses .row").all();
  assert.equal(rows.length, 3);
  for (const row of rows) {
    await row.locator("button").click();
    await row.locator("button", { hasText: "Copied" }).waitFor();
    const answer = await (await fetch(await page.evaluate(() => navigator.clipboard.readText()))).json();
    assert.ok(answer.points === POINTS || answer.layers[0].layerType === "PointCloud");
  }
});
