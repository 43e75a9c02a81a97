// Starts the server and the browser, and reads the viewer's state as a user would see it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

export async function startServer(k3pc, archives, token) {
  const child = spawn(k3pc, ["serve", ...archives, "--bind", "127.0.0.1:0", "--quiet"], {
    env: { ...process.env, K3PC_TOKEN: token },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const failure = once(child, "exit").then(() => []);
  const [url] = await Promise.race([once(createInterface(child.stdout), "line"), failure]);
  if (!url) throw new Error("the server did not start");
  return { url, stop: () => child.kill() };
}

export function startBrowser() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"],
  });
}

/** Waits until nothing is left to load or draw, and returns the number of points shown. */
export async function settled(page) {
  const status = page.locator('#status[aria-busy="false"]', { hasText: "points shown" });
  return Number((await status.textContent()).replace(/\D/g, ""));
}

/** The shares of the canvas that are bright and that are coloured, and its mean brightness. */
export function picture(page, canvas = "view") {
  return page.evaluate((id) => {
    const view = document.getElementById(id);
    const copy = new OffscreenCanvas(view.width, view.height).getContext("2d");
    copy.drawImage(view, 0, 0);
    const { data } = copy.getImageData(0, 0, view.width, view.height);
    const found = { bright: 0, coloured: 0, brightness: 0 };
    for (let at = 0; at < data.length; at += 4) {
      const bands = [data[at], data[at + 1], data[at + 2]];
      found.bright += Math.max(...bands) > 60;
      found.coloured += Math.max(...bands) - Math.min(...bands) > 25;
      found.brightness += Math.max(...bands);
    }
    return Object.fromEntries(Object.entries(found).map(([name, sum]) => [name, (4 * sum) / data.length]));
  }, canvas);
}
