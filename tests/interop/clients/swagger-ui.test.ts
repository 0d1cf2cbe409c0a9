import assert from "node:assert/strict";
import { test } from "node:test";
import { launchOffline } from "./chromium.js";
import * as shop from "./shop.js";

test("Swagger UI creates a book with no network", { timeout: 90_000 }, async (context) => {
  const browser = await launchOffline();
  context.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1280, height: 1000 } });

  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  await page.route(
    (url) => url.origin !== shop.base,
    (route) => {
      faults.push(`a request for ${route.request().url()}`);
      return route.abort();
    },
  );

  await page.goto(`${shop.base}/docs`);
  assert.match(await page.locator(".info .title").innerText(), /^Bookshop/);
  await page.screenshot({ path: "build/docs.png" });

  const operation = page.locator("#operations-books-createBook");
  await operation.locator(".opblock-summary-control").click();
  await operation.getByRole("button", { name: "Try it out" }).click();

  // The rest of the example stays as it is, since people send it that way first.
  const editor = operation.locator("textarea.body-param__text");
  const title = shop.unique();
  await editor.fill(JSON.stringify({ ...JSON.parse(await editor.inputValue()), title }, null, 2));
  await operation.getByRole("button", { name: "Execute" }).click();

  const answer = operation.locator(".live-responses-table tbody");
  const status = await answer.locator(".response-col_status").innerText();
  await operation.screenshot({ path: "build/docs-create.png" });
  assert.equal(status, "201", await answer.innerText());

  const shown = JSON.parse(await answer.locator(".highlight-code pre").innerText());
  assert.equal((await shop.read(shown._links.self.href)).title, title);
  assert.deepEqual(faults, []);
});
