// A form on another site reports and withdraws. This script takes a port for that site after the usual arguments.

import assert from "node:assert/strict";
import { createServer } from "node:http";
import { browser, finish, token, url } from "./visit.js";

const port = Number(process.argv[4]);
const site = createServer((_, response) => response.end("Another site.")).listen(port, "127.0.0.1");
const page = await browser.newPage();

/** The status and body that the page's script gets, or null if the browser keeps them from it.
 * @param {string} path @param {RequestInit} request @returns {Promise<[number, Record<string, string>] | null>} */
const ask = (path, request) =>
  page.evaluate(
    ([to, request]) => fetch(to, request).then(async (answer) => [answer.status, await answer.json()], () => null),
    [url + path, request],
  );
/** @param {object} features @returns {RequestInit} */
const report = (features) => ({
  method: "POST",
  headers: { "content-type": "application/json", "idempotency-key": crypto.randomUUID() },
  body: JSON.stringify({ features }),
});

await page.goto(`http://127.0.0.1:${port}/`);
for (const base of ["", "/monitors/example"]) {
  const [status, { receipt }] = await ask(`${base}/reports`, report({ age: 24 }));
  assert.equal(status, 201);
  const [withdrawal] = await ask(`${base}/receipts/${receipt}`, { method: "DELETE" });
  assert.ok(withdrawal === 200 || withdrawal === 202);
}
assert.equal((await ask("/reports", report({ age: "old" })))[0], 422);
assert.equal(await ask("/reports", { headers: { authorization: `Bearer ${token}` } }), null);

// The same server under another name is a site that is not listed.
await page.goto(`http://localhost:${port}/`);
assert.equal(await ask("/reports", report({ age: 24 })), null);
await finish();
site.close();
