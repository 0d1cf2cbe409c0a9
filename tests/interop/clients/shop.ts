// Plain HTTP, so that no client is the only witness of its own writes.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";

assert.ok(process.env.BOOKSHOP_URL, "set BOOKSHOP_URL to a running bookshop");
export const base: string = process.env.BOOKSHOP_URL;

export type Book = { id: number; title: string; isbn: string | null; price: number; pageCount: number | null };

/** A word that no other test uses. It has no hyphens, so it can be an ISBN. */
export function unique(): string {
  return `w${randomUUID().slice(0, 8)}`;
}

/** Creates a row and returns its URL. */
export async function add(collection: string, body: object): Promise<string> {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(`${base}/${collection}`, { method: "POST", headers, body: JSON.stringify(body) });
  assert.equal(response.status, 201, await response.text());
  return response.headers.get("Location") ?? assert.fail("no Location");
}

export function addBook(fields: object = {}): Promise<string> {
  return add("books", { title: "Emma", price: 9.5, ...fields });
}

/** Adds five books that share a word. They go in backwards, so only a sort gives the order of `titles`. */
export async function addSeries(): Promise<{ word: string; titles: string[] }> {
  const word = unique();
  const titles = [1, 2, 3, 4, 5].map((volume) => `${word} & söhne ${volume}`);
  for (const title of titles.toReversed()) await addBook({ title });
  return { word, titles };
}

export async function read<T = Book>(url: string): Promise<T> {
  const response = await fetch(url);
  assert.equal(response.status, 200, url);
  return (await response.json()) as T;
}

export async function statusOf(url: string): Promise<number> {
  const response = await fetch(url);
  await response.arrayBuffer();
  return response.status;
}

export async function authorOf(book: string): Promise<string> {
  return (await read<{ name: string }>(`${book}/author`)).name;
}

export async function tagsOf(book: string): Promise<string[]> {
  const { _embedded } = await read<{ _embedded: { tags: { _links: { self: { href: string } } }[] } }>(`${book}/tags`);
  return _embedded.tags.map((tag) => tag._links.self.href).sort();
}

/** Adds two tags and returns their ids and URLs, in order. */
export async function addTags(): Promise<{ ids: [string, string]; urls: [string, string] }> {
  const ids: [string, string] = [`a${unique()}`, `b${unique()}`];
  return { ids, urls: [await add("tags", { id: ids[0] }), await add("tags", { id: ids[1] })] };
}

/** Every book's id, highest first: what paging through `/books?sort=id,desc` must give. */
export async function allBookIds(): Promise<number[]> {
  const { _embedded } = await read<{ _embedded: { books: Book[] } }>(`${base}/books?size=1000`);
  return _embedded.books.map((book) => book.id).sort((a, b) => b - a);
}
