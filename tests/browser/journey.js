// Reporters and an admin, from the first report to a confirmed finding.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { browser, finish, inspect, MARKUP, page, press, see, token, url } from "./visit.js";

/** @param {number} n @returns {string} */
const day = (n) => new Date(Date.UTC(2025, 0, 1 + n / 4)).toISOString();

/** @param {object[]} answers @returns {Promise<void>} */
async function send(answers) {
  const body = JSON.stringify(answers.map((features, n) => ({ features, occurred_at: day(n), description: "A generated report." })));
  const reply = await fetch(`${url}/reports/batch`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body });
  assert.equal(reply.status, 201);
}

await inspect("findings-empty", "/findings");
await inspect("sign-in", "/admin");
await page.getByLabel("Token").fill(token);
await press("Sign in");
await see("No report has arrived yet");
await inspect("overview-empty");
await inspect("groups-empty", "/admin/groups");
await inspect("admin-findings-empty", "/admin/findings");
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
await see("From 1 report.");
/** @param {number} n @returns {object} */
const ordinary = (n) => ({ age: [10, 25, 40, 55, 70, 35, 60][n % 7], sex: "FM"[n % 2], region: ["north", "south", "west"][n % 3] });
await send(Array.from({ length: 400 }, (_, n) => (n > 250 && n % 5 < 2 ? { ...ordinary(n), age: 24, sex: "M" } : ordinary(n))));
const finding = page.locator("#findings").getByRole("link", { name: "Age 18-29 and sex male", exact: true });
await finding.waitFor();
await inspect("overview");
await finding.click();
await see("The charts run by date");
await see("Nobody has reviewed this finding yet");
await page.getByLabel("Why").fill(" ");
await press("Record");
await see("is required; say why");
await inspect("dossier-error");
for (const [state, note] of [["Under review", MARKUP], ["Confirmed", "The clinics' records agree."]]) {
  await page.getByLabel("State").selectOption(state);
  if (note === MARKUP) await page.getByLabel("Owner").fill("Safety desk");
  await page.getByLabel("Why").fill(note);
  await press("Record");
  await page.locator(".actions .tag", { hasText: state }).waitFor();
}
await see("Owner: Safety desk");
await page.getByText("As a table").first().click();
await inspect("dossier");
await page.emulateMedia({ media: "print" });
const printed = await page.locator("body").innerText();
for (const part of ["How sure", "reached the threshold", "Caveats", "α = 0.05", MARKUP, "records agree"]) assert(printed.includes(part), part);
assert(!printed.includes("A generated report") && !printed.includes("Sign out"));
if (process.env.SCREENSHOTS) await page.pdf({ path: `${process.env.SCREENSHOTS}/dossier.pdf` });
await page.emulateMedia({ media: "screen" });
const dossier = page.url().split("#")[0];
await inspect("admin-findings", "/admin/findings?state=confirmed&q=safety");
await see("1 to 1 of 1.");
await page.goto(`${url}/admin/groups`);
await page.getByLabel("Columns").selectOption("region");
await press("Draw");
await see("by age and region");
await see("The busiest week");
await inspect("groups");
await page.locator("#table").getByRole("link", { name: "Age 18-29 and sex male", exact: true }).click();
await page.getByRole("link", { name: "Show them by report" }).click();
await see("Reports from everyone");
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
await page.getByRole("link", { name: "Back to the overview" }).click();
await see("No finding so far");
await page.goto(dossier);
await see("no longer a finding");
await inspect("dossier-lapsed");
const mistyped = [
  "age,sex,region,share\n*,male,*,0.048\n*,female,*,0.52",
  ...["0-17", "18-29", "30-49", "50-64", "65+"].map((age) => `${age},*,*,0.2`),
  ...["north", "south", "west"].map((region) => `*,*,${region},0.333`),
].join("\n");
assert.equal((await fetch(`${url}/baselines`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body: mistyped })).status, 201);
await page.getByRole("link", { name: "Changes" }).click();
await see(/levels of sex hold .* unaccounted for/);
await inspect("changes");
await page.goto(`${url}/admin/groups/sex=male`);
await see("New population");
await page.goBack();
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
await page.locator("#findings .tag", { hasText: "New again" }).waitFor();
await see("has been raised anew since the decision");
await inspect("dossier-reopened", new URL(dossier).pathname);
await see("This decision stopped holding");

await page.getByRole("link", { name: "Access" }).click();
await page.getByLabel("Name").fill("not a name");
await press("Make a token");
await see("use up to 64 letters");
await page.getByLabel("Name").fill("analyst");
await press("Make a token");
const analyst = await page.locator(".secret").innerText();
await inspect("tokens");
// A link in a message leads to its finding, by way of signing in.
const visitor = await (await browser.newContext()).newPage();
await visitor.goto(dossier.replace("/admin", "/monitors/example/admin"));
await visitor.getByLabel("Token").fill(analyst);
await visitor.keyboard.press("Enter");
await visitor.getByText("The clinics' records agree.").waitFor();
assert.equal(await visitor.getByRole("button", { name: "Record" }).count(), 0);
await page.getByText("Revoke analyst").click();
await press("Revoke it");
await see("Revoked");
await visitor.reload();
await visitor.getByLabel("Token").waitFor();
await page.getByRole("link", { name: "Reporting codes" }).click();
await page.getByLabel("How many").fill("3");
const [download] = await Promise.all([page.waitForEvent("download"), press("Issue and download")]);
const [code] = readFileSync(await download.path(), "utf8").split("\n");
assert.equal((await fetch(`${url}/reports`, { method: "POST", body: JSON.stringify({ features: {}, code }) })).status, 201);
await see("2 unused codes");
await inspect("codes");
await page.getByText("Cancel all unused codes").click();
await press("Cancel them");
await see("0 unused codes");
await page.getByRole("link", { name: "Audit trail" }).click();
for (const action of ["Decision on a finding recorded", "Token revoked", "Reporting codes issued"]) await see(action);
await inspect("audit");

await page.goto(url);
await page.getByRole("link", { name: "العربية" }).click();
assert.equal(await page.evaluate(() => getComputedStyle(document.body).direction), "rtl");
await inspect("form-arabic");
await page.getByLabel("18-29").check();
await page.getByLabel("ماذا حدث؟").fill("ألم في الصدر");
await press("أرسل بلاغي");
await see("اختر إجابة عن");
await inspect("form-errors-arabic");
await page.getByLabel("ذكر", { exact: true }).check();
await page.getByLabel("أفضّل عدم الإجابة").last().check();
await press("أرسل بلاغي");
await see("تم استلام بلاغك");
await see("ألم في الصدر");
await inspect("receipt-arabic");
await page.getByRole("link", { name: "اعرض كل النتائج" }).click();
await see(/الفئة .*العمر/);
await inspect("findings-arabic");
await inspect("error-arabic", "/receipt/none?lang=ar");
const spanish = await (await browser.newContext({ locale: "es-MX" })).newPage();
await spanish.goto(url);
await spanish.getByText("¿Qué edad tiene?").waitFor();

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

await finish();
