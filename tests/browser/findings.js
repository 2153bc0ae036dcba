// The list of findings of a screen in which each of 60 harms comes with its own product, and h7 is serious.

import assert from "node:assert/strict";
import { browser, finish, inspect, MARKUP, page, press, see, token, url } from "./visit.js";

const rows = page.locator("table.findings tbody tr");
/** @param {string} name @returns {Promise<void>} */
const follow = (name) => page.getByRole("link", { name, exact: true }).click();

await page.goto(`${url}/admin/sign-in#${token}`);
await page.getByRole("heading", { name: "Newly raised" }).waitFor();
assert.match(await page.locator("#findings article").first().innerText(), /^H7 with lot 7\/a Serious/);
await inspect("many-overview");
await follow("Findings");
await see("1 to 50 of 60.");
assert.match(await rows.first().innerText(), /listed as serious/);
await follow("Who reports what (1)");
await see("Colic in people with age young");
await follow("About products (60)");
await follow("Newest");
await see("The last to be raised is first");
assert.match(await rows.first().innerText(), /H59 with.*report of 1 Jun 1999/s);

await page.getByText("Filters", { exact: true }).click();
await page.getByLabel("Product", { exact: true }).fill("lot 12/a");
await press("Filter");
await see("1 to 1 of 1.");
await page.getByLabel("Product", { exact: true }).fill("");
await page.getByLabel("Seriousness").selectOption("Not known to be");
await page.getByLabel(/^Review/).selectOption("New");
await press("Filter");
await see("1 to 50 of 59.");
await page.getByLabel("All 50 on this page").check();
for (const row of (await rows.all()).slice(20)) await row.getByRole("checkbox").uncheck();
await see("20 of 50 ticked");
await page.getByLabel("State").selectOption("Closed");
await page.getByLabel("Why").fill(" ");
await press("Record");
await see("Nothing was recorded");
assert.equal(await rows.getByRole("checkbox", { checked: true }).count(), 20);
await inspect("many-findings-error");
await page.getByLabel("Why").fill(MARKUP);
await press("Record");
await see("recorded for 20 findings");
await see("1 to 39 of 39.");
await inspect("many-findings-closed", "/admin/findings?state=closed");
await rows.first().getByRole("link").first().click();
await see(MARKUP);
await page.goBack();
await follow("lot 59/a");
await page.getByRole("heading", { name: "lot 59/a", exact: true }).waitFor();
await see("H59 with lot 59/a");
await inspect("many-product");
await inspect("many-findings-none", "/admin/findings?harm=h1&product=lot+2/a");
await follow("What the reports say about lot 2/a");
await see("H2 with lot 2/a");

const context = await browser.newContext({ javaScriptEnabled: false, storageState: await page.context().storageState() });
const plain = await context.newPage();
await plain.goto(`${url}/admin/findings?state=new`);
await plain.getByLabel("All 40 on this page").check();
await plain.getByLabel("State").selectOption("Under review");
await plain.getByLabel("New owner").fill("Desk");
await plain.getByLabel("Why").fill("Shared out.");
await plain.getByRole("button", { name: "Record" }).click();
await plain.getByText("recorded for 40 findings").waitFor();

await finish();
