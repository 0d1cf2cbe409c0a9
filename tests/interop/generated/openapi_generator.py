"""A book from its creation to its deletion, through openapi-generator's Python client."""

import os

import openapi_client as shop

client = shop.ApiClient(shop.Configuration(host=os.environ["BOOKSHOP_URL"]))
books, orders = shop.BooksApi(client), shop.OrdersApi(client)


def links_to(href):
    return shop.RestLinksDocument(links={"any": shop.RestLink(href=href)})


def read(book_id):
    book = books.get_book(book_id, embed=["author", "tags"])
    assert (book.embedded.author.name, len(book.embedded.tags)) == ("Monty", 2)
    return book


book = books.create_book(shop.BookCreate(title="Python", price=9.5, isbn="python", page_count=7))
assert books.list_books(isbn=["python"]).embedded.books == [book]

author = shop.AuthorsApi(client).create_author(shop.AuthorCreate(name="Monty"))
books.set_book_author(book.id, links_to(f"/authors/{author.id}"))
books.patch_book_tags(book.id, links_to("/tags/gothic"))
assert books.add_book_tags(book.id, shop.TagCreate(id="python")).id == "python"

books.patch_book(book.id, shop.BookPatch(title="Python, 2", isbn=None))
changed = read(book.id)
assert (changed.title, changed.isbn, changed.page_count) == ("Python, 2", None, 7)
books.replace_book(book.id, shop.BookReplace(title="Python, 3", price=changed.price))
assert read(book.id).price == 9.5

books.delete_book(book.id)
assert books.list_books(id=[book.id]).embedded.books == []

line = shop.LineCreate(ordinal=1, item="Emma", quantity=2, unit_price=1)
order = orders.create_order(shop.OrderCreate(customer="Monty", lines=[line]))
assert orders.patch_order(order.id, shop.OrderPatch(customer="Greens")).lines == order.lines

assert shop.TagsApi(client).import_tags(file=("tags.csv", b"id\nsnake\n")).created == 1

specimens = shop.SpecimensApi(client)
bare, full = specimens.list_specimens(sort=["name"]).embedded.specimens
assert (bare.first_shape, bare.origin, full.first_shape, full.origin.town) == (None, None, "IN_PIECES", "Ur")
for found in bare, full:
    assert specimens.patch_specimen(found.id, shop.SpecimenPatch(name=found.name)) == found
