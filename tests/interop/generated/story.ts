// A book from its creation to its deletion, through openapi-generator's typescript-fetch client.
import assert from "node:assert/strict";
import {
  AuthorsApi,
  BooksApi,
  Configuration,
  OrdersApi,
  SpecimensApi,
  TagsApi,
} from "../build/generated/typescript-fetch/index.js";

const configuration = new Configuration({ basePath: process.env.BOOKSHOP_URL });
const [books, orders] = [new BooksApi(configuration), new OrdersApi(configuration)];
const linksTo = (href: string) => ({ links: { any: { href } } });

async function read(id: number) {
  const book = await books.getBook({ id, embed: ["author", "tags"] });
  assert.deepEqual([book.embedded?.author?.name, book.embedded?.tags?.length], ["Fetch", 2]);
  return book;
}

const book = await books.createBook({ bookCreate: { title: "Fetch", price: 9.5, isbn: "fetch", pageCount: 7 } });
const { id } = book;
assert.deepEqual((await books.listBooks({ isbn: ["fetch"] })).embedded.books, [book]);

const author = await new AuthorsApi(configuration).createAuthor({ authorCreate: { name: "Fetch" } });
await books.setBookAuthor({ id, restLinksDocument: linksTo(`/authors/${author.id}`) });
await books.patchBookTags({ id, restLinksDocument: linksTo("/tags/gothic") });
assert.equal((await books.addBookTags({ id, tagCreate: { id: "fetch" } }))?.id, "fetch");

await books.patchBook({ id, bookPatch: { title: "Fetch, 2", isbn: null } });
const changed = await read(id);
assert.deepEqual([changed.title, changed.isbn, changed.pageCount], ["Fetch, 2", null, 7]);
await books.replaceBook({ id, bookReplace: { title: "Fetch, 3", price: changed.price } });
assert.equal((await read(id)).price, 9.5);

await books.deleteBook({ id });
assert.deepEqual((await books.listBooks({ id: [id] })).embedded.books, []);

const lines = [{ ordinal: 1, item: "Emma", quantity: 2, unitPrice: 1 }];
const order = await orders.createOrder({ orderCreate: { customer: "Fetch", lines } });
assert.deepEqual((await orders.patchOrder({ id: order.id, orderPatch: { customer: "Greens" } }))?.lines, lines);

const report = await new TagsApi(configuration).importTags({ file: new File(["id\nnode\n"], "tags.csv") });
assert.ok("created" in report && report.created === 1);

const specimens = new SpecimensApi(configuration);
const all = (await specimens.listSpecimens({ sort: ["name"] })).embedded.specimens;
assert.deepEqual([all[0].firstShape, all[1].firstShape], [null, "IN_PIECES"]);
for (const found of all) {
  assert.deepEqual(await specimens.patchSpecimen({ id: found.id, specimenPatch: { name: found.name } }), found);
}
