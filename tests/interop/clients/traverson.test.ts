import assert from "node:assert/strict";
import { describe, test } from "node:test";
import traverson, { type Builder, type Callback, type Response } from "traverson";
import hal from "traverson-hal";
import * as shop from "./shop.js";

traverson.registerMediaType(hal.mediaType, hal);

type Page = { _embedded: { books: shop.Book[] }; _links: { next?: object }; page: { totalElements: number } };

const from = (url: string = shop.base): Builder => traverson.from(url).jsonHal();
const root = (parameters: object = {}): Builder => from().withTemplateParameters(parameters);
const asUriList = (builder: Builder): Builder =>
  builder.sendRawPayload().addRequestOptions({ headers: { "Content-Type": "text/uri-list" } });

function call<T>(start: (callback: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result))));
}

const get = <T>(builder: Builder): Promise<T> => call((done) => builder.getResource(done));

async function send(builder: Builder, method: "post" | "put" | "patch" | "delete", status: number, body?: unknown) {
  const response = await call<Response>((done) =>
    method === "delete" ? builder.delete(done) : builder[method](body, done),
  );
  assert.equal(response.statusCode, status, response.body);
  return response;
}

describe("traverson-hal", () => {
  test("pages through a collection", async () => {
    await shop.addSeries();
    const ids = await shop.allBookIds();
    const page = async (...hops: string[]) => {
      const { _embedded } = await get<Page>(root({ size: 2, sort: "id,desc" }).follow("books", ...hops));
      return _embedded.books.map((book) => book.id);
    };
    assert.deepEqual(await page(), ids.slice(0, 2));
    assert.deepEqual(await page("next"), ids.slice(2, 4));
    assert.deepEqual(await page("next", "next", "prev"), ids.slice(2, 4));
    assert.deepEqual(await page("last", "first"), ids.slice(0, 2));
    assert.equal((await page("last")).at(-1), ids.at(-1));
  });

  test("pages through a search", async () => {
    const { word, titles } = await shop.addSeries();
    const search = root({ text: `${word} & sö`, size: 2, sort: "title,asc" });
    const last = await get<Page>(search.follow("books", "search", "titled", "next", "next"));
    assert.deepEqual(
      last._embedded.books.map((book) => book.title),
      titles.slice(4),
    );
    assert.equal(last.page.totalElements, 5);
    assert.equal(last._links.next, undefined);
  });

  test("follows a search through an embedded book to its author", async () => {
    const title = shop.unique();
    await shop.addBook({ title, author: await shop.add("authors", { name: "Shelley" }) });
    const path = root({ text: title }).follow("books", "search", "titled", "books[0]", "author");
    assert.equal((await get<{ name: string }>(path)).name, "Shelley");
  });

  test("creates", async () => {
    const { headers } = await send(root().follow("books"), "post", 201, { title: "Mathilda", price: 7.25 });
    assert.ok(headers.location);
    assert.equal((await shop.read(headers.location)).title, "Mathilda");
  });

  test("patches a book that it found", async () => {
    const isbn = shop.unique();
    const url = await shop.addBook({ isbn });
    await send(root({ isbn }).follow("books", "search", "byIsbn", "self"), "patch", 200, { pageCount: 474 });
    const { title, pageCount } = await shop.read(url);
    assert.deepEqual({ title, pageCount }, { title: "Emma", pageCount: 474 });
  });

  test("links and unlinks an author", async () => {
    const url = await shop.addBook();
    await send(asUriList(from(url).follow("author")), "put", 204, await shop.add("authors", { name: "Shelley" }));
    assert.equal(await shop.authorOf(url), "Shelley");
    await send(from(url).follow("author"), "delete", 204);
    assert.equal(await shop.statusOf(`${url}/author`), 404);
  });

  test("links and unlinks tags", async () => {
    const [url, { ids, urls }] = [await shop.addBook(), await shop.addTags()];
    await send(asUriList(from(url).follow("tags")), "post", 204, urls.join("\n"));
    assert.deepEqual(await shop.tagsOf(url), urls);
    await send(from(`${url}/tags/${ids[0]}`), "delete", 204);
    assert.deepEqual(await shop.tagsOf(url), [urls[1]]);
  });

  test("deletes", async () => {
    const url = await shop.addBook();
    await send(from(url).follow("self"), "delete", 200);
    assert.equal(await shop.statusOf(url), 404);
  });
});
