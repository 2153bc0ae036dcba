// A screen with no population and hundreds of harms, in which h1 comes with p1.

import assert from "node:assert/strict";
import { browser, finish, inspect, page, press, see, token, url } from "./visit.js";

await page.goto(url);
await page.getByLabel("Search the list").fill("fievre");
await page.getByLabel("Fièvre <b>").check();
await page.getByLabel("Search the list").fill("harm 299");
await page.keyboard.press("Enter");
assert.equal(await page.locator("#harms").getByRole("checkbox").count(), 2);
await page.getByLabel("harm 299").check();
await page.getByLabel("p1").check();
await inspect("screen-form");
await press("Send my report");
await see("Please check your report");
assert.equal(await page.getByRole("checkbox", { checked: true }).count(), 3);
await inspect("screen-form-errors");
for (const answer of await page.getByLabel("Prefer not to say").all()) await answer.check();
await press("Send my report");
await see("Fièvre <b> · harm 299");
await inspect("screen-receipt");

const plain = await (await browser.newContext({ javaScriptEnabled: false, locale: "es" })).newPage();
await plain.goto(url);
await plain.getByLabel("Fiebre").check();
for (const answer of await plain.getByLabel("Prefiero no decirlo").all()) await answer.check();
await plain.getByRole("button", { name: "Enviar mi informe" }).click();
await plain.getByRole("definition").filter({ hasText: "Fiebre" }).waitFor();

await page.goto(`${url}/admin/sign-in#${token}`);
await see("the usual odds");
await inspect("screen-overview");
await page.getByRole("link", { name: "Findings", exact: true }).click();
await page.getByRole("searchbox").fill("h1 p2");
await press("Search");
await see("also name p1, for which the evidence is stronger");
await inspect("screen-findings");
await page.goto(`${url}/admin/findings`);
await page.getByRole("link", { name: "H1 with p1", exact: true }).click();
for (const part of ["Among whom it shows", "How the evidence reached the threshold", /Products: .*p1/]) await see(part);
await page.getByLabel("State").selectOption("Refuted");
await page.getByLabel("Why").fill("The data are generated.");
await press("Record");
await page.locator(".actions .tag", { hasText: "Refuted" }).waitFor();
await inspect("screen-dossier");
await page.getByRole("link", { name: "Filter, export or retract its reports" }).click();
assert.equal(await page.getByLabel("Product").inputValue(), "p1");
await inspect("screen-reports");
await page.getByRole("link", { name: /^Report \d+/ }).first().click();
await see("Harms");
await inspect("screen-report");
await inspect("screen-groups", "/admin/groups");
await see("Reports, by age and sex");
await inspect("screen-alarms", "/admin/alarms");
await page.getByRole("link", { name: "Its finding" }).first().click();
await see("How sure");
await finish();
