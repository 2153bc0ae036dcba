// A reporter and an admin in headless Chromium, with axe-core on every page at two widths.
// Usage: node journey.js URL TOKEN. With SCREENSHOTS set to a folder, it saves each page there.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import axe from "axe-core";
import { chromium } from "playwright-core";

const [url, token] = process.argv.slice(2);
const MARKUP = "<img src=x onerror=alert(1)> my chest hurt";
const executablePath = execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const page = await browser.newPage();
page.setDefaultTimeout(90000);
/** @type {string[]} */
const faults = [];
page.on("request", (request) => /^(data|blob):/.test(request.url()) || request.url().startsWith(url) || faults.push(request.url()));
page.on("pageerror", (error) => faults.push(error.message));

/** @param {string} name @param {string} [path] @returns {Promise<void>} */
async function inspect(name, path) {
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
const press = (name) => page.getByRole("button", { name, exact: true }).click();
/** @param {string | RegExp} text @returns {Promise<void>} */
const see = (text) => page.getByText(text).first().waitFor();

/** @param {object[]} answers @returns {Promise<void>} */
async function send(answers) {
  const body = JSON.stringify(answers.map((features) => ({ features, description: "A generated report." })));
  const reply = await fetch(`${url}/reports/batch`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body });
  assert.equal(reply.status, 201);
}

await inspect("findings-empty", "/findings");
await inspect("sign-in", "/admin");
await page.getByLabel("Token").fill(token);
await press("Sign in");
await see("No report has arrived yet");
await inspect("overview-empty");
await inspect("alarms-empty", "/admin/alarms");
await inspect("reports-empty", "/admin/reports");
await inspect("group-empty", "/admin/groups/sex=male");
await inspect("error", "/admin/groups/none");
await inspect("ask-receipt", "/receipt");

await inspect("form", "/");
await page.getByLabel("18-29").check();
await page.getByLabel("What happened?").fill(MARKUP);
await press("Send my report");
await see("Please check your report");
assert.equal(await page.getByLabel("What happened?").inputValue(), MARKUP);
await inspect("form-errors");
await page.getByLabel("male", { exact: true }).check();
await page.getByLabel("Prefer not to say").last().check();
await page.getByRole("button", { name: "Send my report" }).dblclick();
await see("Your report has been received");
await see(MARKUP);
const receipt = await page.locator(".receipt").innerText();

await page.goto(`${url}/admin`);
await see("1 report in 71 groups");
/** @param {number} n @returns {object} */
const ordinary = (n) => ({ age: [10, 25, 40, 55, 70, 35, 60][n % 7], sex: "FM"[n % 2], region: ["north", "south", "west"][n % 3] });
await send(Array.from({ length: 400 }, (_, n) => (n > 250 && n % 5 < 2 ? { ...ordinary(n), age: 24, sex: "M" } : ordinary(n))));
await see(/People with age 18-29 and sex male made/);
await inspect("overview");
await page.locator("#flagged").getByRole("link", { name: "age=18-29,sex=male", exact: true }).click();
await see(/Alarm: report \d+/);
await inspect("group");
await inspect("findings", "/findings");
await inspect("receipt", `/receipt/${receipt}`);
await see("You are among the people with");
await page.goto(`${url}/admin/alarms`);
await page.getByLabel("Note").first().fill("Looking into it.");
await page.getByRole("button", { name: "Acknowledge" }).first().click();
await see("Looking into it.");
await press("Send a test event");
await see("webhook.test to on-call");
await inspect("alarms");
await inspect("report", "/admin/reports/1");
await inspect("reports", "/admin/reports?group=age%3D18-29,sex%3Dmale&features.region=north");
await page.goto(`${url}/admin/reports?features.age=18-29&features.sex=male`);
await page.getByText("Retract all reports").click();
await page.getByLabel("Reason").fill("Sent by a script.");
await press("Preview");
await see("Nothing has changed yet");
await inspect("retraction");
await press("Retract these reports");
await page.getByRole("link", { name: "Back to the evidence" }).click();
await see("No group is flagged");
const mistyped = [
  "age,sex,region,share\n*,male,*,0.048\n*,female,*,0.52",
  ...["0-17", "18-29", "30-49", "50-64", "65+"].map((age) => `${age},*,*,0.2`),
  ...["north", "south", "west"].map((region) => `*,*,${region},0.333`),
].join("\n");
assert.equal((await fetch(`${url}/baselines`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body: mistyped })).status, 201);
await page.getByRole("link", { name: "Changes" }).click();
await see(/levels of sex hold .* unaccounted for/);
await inspect("changes");
for (const kind of ["baseline", "retraction"]) {
  await page.getByText(`Undo ${kind}`).click();
  await page.getByLabel("Reason").first().fill(MARKUP);
  await page.getByRole("button", { name: "Preview" }).first().click();
  await see("Nothing has changed yet");
  await inspect(`undo-${kind}`);
  await press(`Undo this ${kind}`);
  await page.getByRole("link", { name: "Back to the changes" }).click();
}
await inspect("changes-undone");
await page.goto(`${url}/admin`);
await see(/People with age 18-29 and sex male made/);
await page.goto(`${url}/docs`);
await see("Send a report");

const plain = await (await browser.newContext({ javaScriptEnabled: false })).newPage();
await plain.goto(`${url}/receipt`);
await plain.getByLabel("Your receipt").fill(receipt.toLowerCase());
await plain.keyboard.press("Enter");
await plain.getByText("Withdraw this report").click();
await plain.getByRole("button", { name: "Withdraw and erase" }).click();
await plain.getByText("Your report is withdrawn").waitFor();
assert.equal(await plain.getByText(MARKUP).count(), 0);

await browser.close();
assert.deepEqual(faults, []);
console.log("the journey is complete");
