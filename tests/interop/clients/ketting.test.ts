import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Client, Problem, type Resource } from "ketting";
import * as shop from "./shop.js";

const go = (url: string = shop.base): Resource => new Client(shop.base).go(url);
const uriList = (...urls: string[]) => ({ data: urls.join("\n"), headers: { "Content-Type": "text/uri-list" } });

async function walk(first: Resource): Promise<shop.Book[][]> {
  const pages: shop.Book[][] = [];
  for (let state = await first.get(); pages.length < 100; state = await state.follow("next").get()) {
    pages.push(await Promise.all(state.followAll<shop.Book>("books").map(async (book) => (await book.get()).data)));
    if (!state.links.has("next")) break;
  }
  return pages;
}

describe("ketting", () => {
  test("pages through a collection", async () => {
    await shop.addSeries();
    const pages = await walk(await go().follow("books", { size: 2, sort: ["id,desc"] }));
    assert.equal(pages[0]?.length, 2);
    assert.deepEqual(
      pages.flat().map((book) => book.id),
      await shop.allBookIds(),
    );
  });

  test("pages through a search", async () => {
    const { word, titles } = await shop.addSeries();
    const parameters = { text: `${word} & sö`, size: 2, sort: ["title,asc"] };
    const pages = await walk(await go().follow("books").follow("search").follow("titled", parameters));
    assert.deepEqual(
      pages.map((page) => page.map((book) => book.title)),
      [titles.slice(0, 2), titles.slice(2, 4), titles.slice(4)],
    );
  });

  test("searches for one book", async () => {
    const isbn = shop.unique();
    const url = await shop.addBook({ isbn });
    const found = await go().follow("books").follow("search").follow("byIsbn", { isbn });
    assert.equal((await found.get()).links.get("self")?.href, url);
  });

  test("creates", async () => {
    const books = await go().follow("books");
    const book = await books.postFollow({ data: { title: "Persuasion", price: 7.25 } });
    assert.equal((await book.get()).data.title, "Persuasion");
    assert.equal((await shop.read(book.uri)).price, 7.25);
  });

  test("patches", async () => {
    const url = await shop.addBook();
    const answer = await go(url).patch({ data: { pageCount: 474 } });
    assert.equal(answer?.data.pageCount, 474);
    const { title, pageCount } = await shop.read(url);
    assert.deepEqual({ title, pageCount }, { title: "Emma", pageCount: 474 });
  });

  test("puts back the state that it read", async () => {
    const url = await shop.addBook({ author: await shop.add("authors", { name: "Austen" }) });
    const book = go(url);
    const state = await book.get();
    state.data.title = "Emma, revised";
    // `put(state)` would replay the answer's framing headers, which Node refuses whatever the server.
    await book.put({ serializeBody: () => state.serializeBody(), headers: { "Content-Type": "application/hal+json" } });
    assert.equal((await shop.read(url)).title, "Emma, revised");
    assert.equal(await shop.authorOf(url), "Austen");
  });

  test("links and unlinks an author", async () => {
    const url = await shop.addBook();
    const author = await go(url).follow("author");
    await author.put(uriList(await shop.add("authors", { name: "Austen" })));
    assert.equal((await author.get()).data.name, "Austen");
    await author.delete();
    assert.equal(await shop.statusOf(`${url}/author`), 404);
  });

  test("links and unlinks tags", async () => {
    const [url, { ids, urls }] = [await shop.addBook(), await shop.addTags()];
    const tags = await go(url).follow("tags");
    await tags.post(uriList(...urls));
    assert.deepEqual((await tags.followAll("tags")).map((tag) => tag.uri).sort(), urls);
    await tags.go(`tags/${ids[0]}`).delete();
    assert.deepEqual(await shop.tagsOf(url), [urls[1]]);
  });

  test("deletes", async () => {
    const url = await shop.addBook();
    await go(url).delete();
    assert.equal(await shop.statusOf(url), 404);
  });

  test("reads a refusal as a problem", async () => {
    const books = await go().follow("books");
    await assert.rejects(books.post({ data: { title: "", price: 1 } }), (error) => {
      assert.ok(error instanceof Problem);
      assert.equal(error.status, 400);
      assert.match(error.body.detail ?? "", /title/);
      return true;
    });
  });
});
