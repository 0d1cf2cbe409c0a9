// The HAL Explorer that Spring Data REST ships, served beside the API as it is there.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import type { Locator, Page } from "playwright-core";
import { launchOffline } from "./chromium.js";
import * as shop from "./shop.js";

const browser = await launchOffline();
after(() => browser.close());

async function open(url: string): Promise<Page> {
  const page = await browser.newPage();
  page.on("pageerror", (error) => assert.fail(error));
  await page.route(`${shop.base}/explorer/**`, (route) => {
    const file = new URL(route.request().url()).pathname.replace("/explorer/", "");
    return route.fulfill({ path: `build/hal-explorer/${file}` });
  });
  await page.goto(`${shop.base}/explorer/index.html#uri=${url}`);
  return page;
}

/** Text is typed, and a list is chosen by its prompts. */
type Entries = Record<string, string | string[]>;

/** Not key by key: the dialog takes the focus when it has opened. */
async function type(control: Locator, text: string): Promise<void> {
  await control.fill(text);
  await control.dispatchEvent("keyup");
}

async function fill(page: Page, entries: Entries): Promise<void> {
  for (const [name, value] of Object.entries(entries)) {
    const control = page.locator(`#httpRequestModal [id^=request-][id$="-${name}"]`);
    if (Array.isArray(value)) await control.selectOption(value.map((label) => ({ label })));
    else await type(control, value);
  }
}

/** Gives the URL of the item that the answer shows. */
async function submit(page: Page, method: string): Promise<string> {
  const answered = page.waitForResponse((response) => response.request().method() === method);
  await page.locator("#requestDialogGoButton").click();
  const answer = await answered;
  assert.ok(answer.ok(), await answer.text());
  const url: string = (await answer.json())._links.self.href;
  await page.close();
  return url;
}

async function send(url: string, method: string, entries: Entries): Promise<string> {
  const page = await open(url);
  await page.locator(`button[title="${method} Request"]:enabled`).click();
  await fill(page, entries);
  return submit(page, method);
}

const RESOURCES: Record<string, { entries: Entries; made: object; edited: string }> = {
  authors: { entries: { name: "Ada", born: "1815-12-10" }, made: { born: "1815-12-10", email: null }, edited: "name" },
  books: {
    entries: {
      title: "Emma",
      price: "9.5",
      pageCount: "7",
      inPrint: ["false"],
      author: ["Jane Austen"],
      tags: ["gothic"],
    },
    made: { price: 9.5, pageCount: 7, inPrint: false, isbn: null },
    edited: "title",
  },
  tags: { entries: { id: shop.unique() }, made: {}, edited: "label" },
  orders: {
    entries: { customer: "Ada", status: ["PAID"], lines: '[{"ordinal":1,"item":"Emma","quantity":2,"unitPrice":3}]' },
    made: { status: "PAID", total: 6 },
    edited: "customer",
  },
  user: { entries: { name: "Ada", age: "36", password: "secret" }, made: { age: 36 }, edited: "name" },
};

for (const [path, { entries, made, edited }] of Object.entries(RESOURCES)) {
  test(`HAL Explorer creates and edits ${path} by their templates`, { timeout: 90_000 }, async () => {
    const url = await send(`${shop.base}/${path}`, "POST", entries);
    for (const method of ["PATCH", "PUT"]) {
      await send(url, method, { [edited]: method });
      const item = await shop.read<object>(url);
      assert.deepEqual(item, { ...item, ...made, [edited]: method });
    }
    if (path === "books")
      assert.deepEqual(
        [await shop.authorOf(url), await shop.tagsOf(url)],
        ["Jane Austen", [`${shop.base}/tags/gothic`]],
      );
  });
}

test("HAL Explorer makes a form of a profile with optional fields", { timeout: 90_000 }, async () => {
  const page = await open(shop.base);
  await page.locator("tr", { hasText: "books" }).locator('button[title="POST Request"]').first().click();
  for (const [label, text] of Object.entries({ Title: "Kim", Price: "3", "Page count": "7" })) {
    await type(page.locator("#httpRequestModal .row", { hasText: label }).locator("input"), text);
  }
  assert.equal((await shop.read(await submit(page, "POST"))).pageCount, 7);
});
