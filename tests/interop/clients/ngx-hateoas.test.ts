// Angular's packages are partly compiled, and need the compiler loaded before them.
import "@angular/compiler";
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { HttpErrorResponse, provideHttpClient, withFetch } from "@angular/common/http";
import {
  createEnvironmentInjector,
  type EnvironmentInjector,
  Injector,
  provideZonelessChangeDetection,
  ɵINJECTOR_SCOPE,
} from "@angular/core";
import {
  HateoasProjection,
  HateoasResource,
  HateoasResourceService,
  HttpMethod,
  Include,
  type PagedResourceCollection,
  provideNgxHateoasClient,
  Resource,
  type ResourceCollection,
} from "@lagoshny/ngx-hateoas-client";
import { firstValueFrom as done } from "rxjs";
import * as shop from "./shop.js";

@HateoasResource("authors")
class Author extends Resource {
  declare name: string;
}

@HateoasResource("tags")
class Tag extends Resource {}

@HateoasResource("books")
class Book extends Resource {
  declare id: number;
  declare title: string;
  declare price: number;
  declare pageCount: number | null;
}

@HateoasProjection(Book, "summary")
class BookSummary extends Resource {
  declare authorName: string | null;
}

// A root injector stands in for an application, which would need a DOM.
const service = createEnvironmentInjector(
  [
    { provide: ɵINJECTOR_SCOPE, useValue: "root" },
    provideZonelessChangeDetection(),
    provideHttpClient(withFetch()),
    provideNgxHateoasClient({
      http: { rootUrl: shop.base },
      cache: { enabled: false },
      useTypes: { resources: [Author, Book, Tag] },
      isProduction: true,
    }),
  ],
  Injector.NULL as EnvironmentInjector,
).get(HateoasResourceService);

const idOf = (url: string): string => url.slice(url.lastIndexOf("/") + 1);
const load = <T extends Resource>(type: new () => T, url: string): Promise<T> =>
  done(service.getResource(type, idOf(url)));

async function walk<T extends Resource>(first: PagedResourceCollection<T>): Promise<T[]> {
  const rows = [...first.resources];
  let page = first;
  while (page.hasNext() && rows.length < 1000) {
    page = await done(page.next());
    rows.push(...page.resources);
  }
  return rows;
}

describe("ngx-hateoas-client", () => {
  test("pages through a collection", async () => {
    await shop.addSeries();
    const ids = await shop.allBookIds();
    const first = await done(service.getPage(Book, { pageParams: { size: 2 }, sort: { id: "DESC" } }));
    assert.deepEqual([first.pageNumber, first.pageSize, first.totalElements], [0, 2, ids.length]);
    assert.ok(first.resources[0] instanceof Book);
    assert.deepEqual(
      (await walk(first)).map((book) => book.id),
      ids,
    );
  });

  test("pages through a search", async () => {
    const { word, titles } = await shop.addSeries();
    const options = { params: { text: `${word} & sö` }, pageParams: { size: 2 }, sort: { title: "ASC" } } as const;
    const first = await done(service.searchPage(Book, "titled", options));
    assert.equal(first.totalPages, 3);
    assert.deepEqual(
      (await walk(first)).map((book) => book.title),
      titles,
    );
    assert.deepEqual(
      (await done(first.page(1))).resources.map((book) => book.title),
      titles.slice(2, 4),
    );
  });

  test("reads an empty page", async () => {
    const page = await done(service.searchPage(Book, "titled", { params: { text: shop.unique() } }));
    assert.deepEqual([page.resources, page.totalElements, page.hasNext()], [[], 0, false]);
  });

  test("searches for one book, a projection and a number", async () => {
    const [isbn, author] = [shop.unique(), await shop.add("authors", { name: "Verne" })];
    const url = await shop.addBook({ isbn, author });
    assert.equal((await done(service.searchResource(Book, "byIsbn", { params: { isbn } }))).getSelfLinkHref(), url);
    assert.equal((await done(service.searchResource(BookSummary, "byIsbn", { params: { isbn } }))).authorName, "Verne");
    const params = { author: await load(Author, author) };
    assert.equal(
      await done(service.customSearchQuery(Book, HttpMethod.GET, "countByAuthor", undefined, { params })),
      1,
    );
  });

  test("creates a book with an author", async () => {
    const author = await load(Author, await shop.add("authors", { name: "Verne" }));
    const body = Object.assign(new Book(), { title: "Off on a Comet", price: 7.25, author });
    const book = await done(service.createResource(Book, { body }));
    assert.ok(book instanceof Book);
    assert.equal((await shop.read(book.getSelfLinkHref())).title, "Off on a Comet");
    assert.equal(await shop.authorOf(book.getSelfLinkHref()), "Verne");
  });

  test("patches a value and a null", async () => {
    const url = await shop.addBook({ pageCount: 474 });
    const change = { body: { price: 12, pageCount: null }, valuesOption: { include: Include.NULL_VALUES } };
    await done(service.patchResource(await load(Book, url), change));
    const { title, price, pageCount } = await shop.read(url);
    assert.deepEqual({ title, price, pageCount }, { title: "Emma", price: 12, pageCount: null });
  });

  test("puts back the resource that it read", async () => {
    const url = await shop.addBook({ author: await shop.add("authors", { name: "Verne" }) });
    const book = await load(Book, url);
    book.title = "Emma, revised";
    await done(service.updateResource(book));
    assert.equal((await shop.read(url)).title, "Emma, revised");
    assert.equal(await shop.authorOf(url), "Verne");
  });

  test("links and unlinks an author", async () => {
    const url = await shop.addBook();
    const book = await load(Book, url);
    await done(book.bindRelation("author", await load(Author, await shop.add("authors", { name: "Verne" }))));
    assert.equal((await done(book.getRelation<Author>("author"))).name, "Verne");
    await done(book.unbindRelation("author"));
    assert.equal(await shop.statusOf(`${url}/author`), 404);
  });

  test("links and unlinks tags", async () => {
    const [url, { urls }] = [await shop.addBook(), await shop.addTags()];
    const [book, first, second] = [await load(Book, url), await load(Tag, urls[0]), await load(Tag, urls[1])];
    await done(book.addCollectionRelation("tags", [first, second]));
    const linked = await done(book.getRelatedCollection<ResourceCollection<Tag>>("tags"));
    assert.deepEqual(linked.resources.map((tag) => tag.getSelfLinkHref()).sort(), urls);
    await done(book.deleteRelation("tags", first));
    assert.deepEqual(await shop.tagsOf(url), [urls[1]]);
    await done(book.unbindCollectionRelation("tags"));
    assert.deepEqual(await shop.tagsOf(url), []);
  });

  test("reads an inverse association", async () => {
    const url = await shop.add("authors", { name: "Verne" });
    const urls = [await shop.addBook({ author: url }), await shop.addBook({ author: url })];
    const author = await load(Author, url);
    const books = await done(author.getRelatedCollection<ResourceCollection<Book>>("books"));
    assert.deepEqual(books.resources.map((book) => book.getSelfLinkHref()).sort(), urls.sort());
  });

  test("pages through an association", async () => {
    const { urls } = await shop.addTags();
    const book = await load(Book, await shop.addBook({ tags: urls }));
    const options = { pageParams: { size: 1 }, sort: { id: "ASC" } } as const;
    const first = await done(book.getRelatedPage<PagedResourceCollection<Tag>>("tags", options));
    assert.equal(first.totalPages, 2);
    assert.deepEqual(
      (await walk(first)).map((tag) => tag.getSelfLinkHref()),
      urls,
    );
  });

  test("deletes", async () => {
    const url = await shop.addBook();
    await done(service.deleteResource(await load(Book, url)));
    assert.equal(await shop.statusOf(url), 404);
  });

  test("reads which property was refused", async () => {
    const body = Object.assign(new Book(), { title: "", price: 1 });
    await assert.rejects(done(service.createResource(Book, { body })), (error) => {
      assert.ok(error instanceof HttpErrorResponse);
      assert.deepEqual([error.status, error.error.errors[0].property], [400, "title"]);
      return true;
    });
  });
});
