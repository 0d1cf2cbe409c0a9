// The types come from the running server's document, so this file has no casts.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import createClient from "openapi-fetch";
import type { paths } from "../build/bookshop.js";
import * as shop from "./shop.js";

// Lists also come as `text/uri-list`, which this client never asks for.
const client = createClient<paths, `application/${string}json`>({ baseUrl: shop.base });

describe("a client typed by openapi-typescript", () => {
  test("creates, reads, patches and deletes", async () => {
    const created = await client.POST("/books", { body: { title: "Sanditon", price: 7.25 } });
    assert.ok(created.data);
    const params = { path: { id: created.data.id } };

    const { data, response } = await client.GET("/books/{id}", { params });
    assert.ok(data);
    assert.deepEqual([data.title, data.price, data.isbn, data.inPrint], ["Sanditon", 7.25, null, true]);

    const conditional = { ...params, header: { "If-Match": response.headers.get("ETag") ?? assert.fail("no ETag") } };
    const patched = await client.PATCH("/books/{id}", { params: conditional, body: { pageCount: 271 } });
    assert.ok(patched.data);
    assert.equal(patched.data.pageCount, 271);
    assert.equal((await client.DELETE("/books/{id}", { params: conditional })).error?.status, 412);

    assert.equal((await client.DELETE("/books/{id}", { params })).response.status, 200);
    assert.equal((await client.GET("/books/{id}", { params })).error?.status, 404);
  });

  test("filters, sorts and pages", async () => {
    const { word, titles } = await shop.addSeries();
    const { data } = await client.GET("/books", {
      params: { query: { "title.startsWith": word, "price.gte": 9.5, sort: ["title,asc"], size: 2, page: 1 } },
    });
    assert.deepEqual(
      data?._embedded.books.map((book) => book.title),
      titles.slice(2, 4),
    );
    assert.equal(data?.page?.totalElements, 5);
  });

  test("links, searches and unlinks", async () => {
    const isbn = shop.unique();
    const params = { path: { id: (await shop.read(await shop.addBook({ isbn }))).id } };
    const author = await shop.add("authors", { name: "Austen" });
    const headers = { "Content-Type": "text/uri-list" };
    const linked = await client.PUT("/books/{id}/author", { params, headers, body: author, bodySerializer: String });
    assert.equal(linked.response.status, 204);

    const found = await client.GET("/books/search/byIsbn", { params: { query: { isbn, projection: "summary" } } });
    assert.ok(found.data && "authorName" in found.data);
    assert.equal(found.data.authorName, "Austen");

    const count = async (): Promise<number | undefined> =>
      (await client.GET("/books/search/countByAuthor", { params: { query: { author } } })).data;
    assert.equal(await count(), 1);
    await client.DELETE("/books/{id}/author", { params });
    assert.equal(await count(), 0);
  });

  test("creates an order with lines", async () => {
    const lines = [{ ordinal: 1, item: "Emma", quantity: 2, unitPrice: 9.5 }];
    const { data } = await client.POST("/orders", { body: { customer: "Ann", status: "PAID", lines } });
    assert.ok(data);
    assert.deepEqual([data.status, data.total, data.lines[0]?.item], ["PAID", 19, "Emma"]);
  });

  test("what the types refuse, the server refuses", async () => {
    // @ts-expect-error: a book needs a price.
    const book = await client.POST("/books", { body: { title: "Sanditon" } });
    assert.deepEqual([book.error?.status, book.error?.errors?.[0]?.property], [400, "price"]);
    // @ts-expect-error: there is no such status.
    const order = await client.POST("/orders", { body: { customer: "Ann", status: "LOST" } });
    assert.equal(order.error?.status, 400);
    // @ts-expect-error: activities are read-only.
    const activity = await client.POST("/activities", {});
    assert.equal(activity.response.status, 405);
  });
});
