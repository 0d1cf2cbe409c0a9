//! A book from its creation to its deletion, through openapi-generator's Rust client.

use openapi::{
    apis::{authors_api, books_api, configuration::Configuration, orders_api, specimens_api},
    models::{
        AuthorCreate, Book, BookCreate, BookPatch, BookReplace, LineCreate, OrderCreate, OrderPatch, RestLink,
        RestLinksDocument, SpecimenPatch, TagCreate,
    },
};

fn links_to(href: String) -> RestLinksDocument {
    RestLinksDocument::new([("any".to_owned(), RestLink::new(href))].into())
}

async fn with_title(shop: &Configuration, title: &str) -> Vec<Book> {
    let blank = include!("../../../build/generated/all_books.rs");
    let filter = books_api::ListBooksParams { title_starts_with: Some(title.to_owned()), ..blank };
    books_api::list_books(shop, filter).await.unwrap()._embedded.books
}

/// Its links must be as they were set.
async fn read(shop: &Configuration, id: i64) -> Book {
    let embed = Some(vec!["author".to_owned(), "tags".to_owned()]);
    let book = books_api::get_book(shop, id, None, None, embed, None).await.unwrap();
    let embedded = book._embedded.clone().unwrap();
    assert_eq!((embedded.author.unwrap().name.as_str(), embedded.tags.unwrap().len()), ("Ferris", 2));
    book
}

async fn link(shop: &Configuration, id: i64) {
    let author = authors_api::create_author(shop, AuthorCreate::new("Ferris".into()), None, None, None).await.unwrap();
    books_api::set_book_author(shop, id, links_to(format!("/authors/{}", author.id)), None, None).await.unwrap();
    books_api::patch_book_tags(shop, id, links_to("/tags/gothic".into()), None, None).await.unwrap();
    assert_eq!(books_api::add_book_tags(shop, id, TagCreate::new("rust".into()), None, None).await.unwrap().id, "rust");
}

async fn change(shop: &Configuration, id: i64) {
    let patch = BookPatch { title: Some("Rust, 2".into()), isbn: Some(None), ..BookPatch::new() };
    books_api::patch_book(shop, id, patch, None, None, None, None, None, None).await.unwrap();
    let changed = read(shop, id).await;
    assert_eq!((changed.title.as_str(), changed.isbn, changed.page_count), ("Rust, 2", None, Some(7)));

    let whole = BookReplace::new("Rust, 3".into(), changed.price);
    books_api::replace_book(shop, id, whole, None, None, None, None, None).await.unwrap();
    assert_eq!(read(shop, id).await.price, 9.5);
}

async fn keep_lines(shop: &Configuration) {
    let lines = Some(Some(vec![LineCreate::new(1, "Emma".into(), 2, 1.0)]));
    let draft = OrderCreate { lines, ..OrderCreate::new("Ferris".into()) };
    let order = orders_api::create_order(shop, draft, None, None).await.unwrap();
    let patch = OrderPatch { customer: Some("Greens".into()), ..OrderPatch::new() };
    assert_eq!(orders_api::patch_order(shop, order.id, patch, None, None, None).await.unwrap().lines, order.lines);
}

async fn keep_every_type(shop: &Configuration) {
    let page =
        specimens_api::list_specimens(shop, include!("../../../build/generated/all_specimens.rs")).await.unwrap();
    assert_eq!(page._embedded.specimens.len(), 2);
    for found in page._embedded.specimens {
        let patch = SpecimenPatch { name: Some(found.name.clone()), ..SpecimenPatch::new() };
        let id = found.id.to_string();
        assert_eq!(specimens_api::patch_specimen(shop, &id, patch, None, None, None).await.unwrap(), found);
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let shop = &Configuration { base_path: std::env::var("BOOKSHOP_URL").unwrap(), ..Configuration::new() };
    let draft = BookCreate {
        isbn: Some(Some("rust".into())),
        page_count: Some(Some(7)),
        ..BookCreate::new("Rust".into(), 9.5)
    };
    let book = books_api::create_book(shop, draft, None, None, None, None).await.unwrap();
    assert_eq!(with_title(shop, "Rust").await, std::slice::from_ref(&book));
    link(shop, book.id).await;
    change(shop, book.id).await;
    books_api::delete_book(shop, book.id, None, None, None, None, None).await.unwrap();
    assert_eq!(with_title(shop, "Rust").await, []);
    keep_lines(shop).await;
    keep_every_type(shop).await;
}
