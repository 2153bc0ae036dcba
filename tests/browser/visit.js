// What the journeys share: headless Chromium, with axe-core on every page at two widths.
// A journey takes a URL and the admin token. With SCREENSHOTS set to a folder, it saves each page there.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import axe from "axe-core";
import { chromium } from "playwright-core";

export const [url, token] = process.argv.slice(2);
export const MARKUP = "<img src=x onerror=alert(1)> my chest hurt";
const executablePath = execSync("command -v chromium").toString().trim();
export const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
export const page = await browser.newPage();
page.setDefaultTimeout(90000);
/** @type {string[]} */
const faults = [];
page.on("request", (request) => /^(data|blob):/.test(request.url()) || request.url().startsWith(url) || faults.push(request.url()));
page.on("pageerror", (error) => faults.push(error.message));

/** Opens `path`, if given, and notes any fault of accessibility or overflow for `finish` to fail on.
 * @param {string} name @param {string} [path] @returns {Promise<void>} */
export async function inspect(name, path) {
  if (path) await page.goto(url + path);
  await page.waitForLoadState();
  await page.evaluate(axe.source);
  for (const width of [375, 1200]) {
    await page.setViewportSize({ width, height: 800 });
    const { violations } = await page.evaluate(() => axe.run({ preload: false }));
    faults.push(...violations.map((violation) => `${name}: ${violation.id} at ${violation.nodes[0].html}`));
    if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth)) faults.push(`${name}: wider than ${width}`);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${width}.png`, fullPage: true });
  }
}

/** @param {string} name @returns {Promise<void>} */
export const press = (name) => page.getByRole("button", { name, exact: true }).click();
/** @param {string | RegExp} text @returns {Promise<void>} */
export const see = (text) => page.getByText(text).first().waitFor();

/** @returns {Promise<void>} */
export async function finish() {
  await browser.close();
  assert.deepEqual(faults, []);
  console.log("the journey is complete");
}
