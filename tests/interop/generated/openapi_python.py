"""A book from its creation to its deletion, through openapi-python-client."""

import io
import os

from bookshop_client import Client, models
from bookshop_client.api.authors import create_author
from bookshop_client.api.books import (
    create_book,
    delete_book,
    get_book,
    list_books,
    patch_book,
    patch_book_tags,
    replace_book,
    set_book_author,
)
from bookshop_client.api.orders import create_order, patch_order
from bookshop_client.api.specimens import list_specimens, patch_specimen
from bookshop_client.api.tags import import_tags
from bookshop_client.types import File

client = Client(os.environ["BOOKSHOP_URL"], raise_on_unexpected_status=True)


def call(operation, *path, **arguments):
    answer = operation.sync_detailed(*path, client=client, **arguments)
    assert answer.status_code < 300, answer.content
    return answer.parsed


def links_to(href):
    return models.RestLinksDocument.from_dict({"_links": {"any": {"href": href}}})


def read(book_id):
    book = call(get_book, book_id, embed=["author", "tags"])
    assert (book.field_embedded.author.name, len(book.field_embedded.tags)) == ("Attrs", 1)
    return book


book = call(create_book, body=models.BookCreate(title="Attrs", price=9.5, isbn="attrs", page_count=7))
assert call(list_books, isbn=["attrs"]).field_embedded.books == [book]

author = call(create_author, body=models.AuthorCreate(name="Attrs"))
call(set_book_author, book.id, body=links_to(f"/authors/{author.id}"))
call(patch_book_tags, book.id, body=links_to("/tags/gothic"))

call(patch_book, book.id, body=models.BookPatch(title="Attrs, 2", isbn=None))
changed = read(book.id)
assert (changed.title, changed.isbn, changed.page_count) == ("Attrs, 2", None, 7)
call(replace_book, book.id, body=models.BookReplace(title="Attrs, 3", price=changed.price))
assert read(book.id).price == 9.5

call(delete_book, book.id)
assert call(list_books, id=[book.id]).field_embedded.books == []

line = models.LineCreate(ordinal=1, item="Emma", quantity=2, unit_price=1)
order = call(create_order, body=models.OrderCreate(customer="Attrs", lines=[line]))
assert call(patch_order, order.id, body=models.OrderPatch(customer="Greens")).lines == order.lines

file = File(io.BytesIO(b"id\nhttpx\n"), "tags.csv")
assert call(import_tags, body=models.ImportTagsFilesBody(file=file)).created == 1

bare, full = call(list_specimens, sort=["name"]).field_embedded.specimens
assert (bare.first_shape, bare.origin, full.first_shape, full.origin.town) == (None, None, "IN_PIECES", "Ur")
for found in bare, full:
    assert call(patch_specimen, found.id, body=models.SpecimenPatch(name=found.name)) == found
