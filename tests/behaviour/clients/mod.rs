//! What generated clients, Spring's clients and the authors of front ends rely on.

mod document;
mod errors;
mod finding;
mod forms;
mod members;
mod protocol;
mod shaping;

use rest_runtime::{
    Exports, Imports, Limits,
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestResponse},
};
use rest_tests::on_both;

use crate::support::*;

const HAL_FORMS: &str = "application/prs.hal-forms+json";

#[derive(RestResource)]
struct Author {
    #[rest(id)]
    id: i64,
    name: String,
    #[rest(inverse = author)]
    books: Links<Book>,
    #[rest(version)]
    version: i64,
}

#[derive(RestResource)]
#[rest(projection(summary = Summary))]
struct Book {
    #[rest(id)]
    id: i64,
    #[rest(filter, validate(not_blank, length(max = 80)))]
    title: String,
    rating: Option<i32>,
    copies_sold: Option<i64>,
    #[rest(filter)]
    published: Option<DateTime<Utc>>,
    cover_image: Option<Vec<u8>>,
    author: Option<Link<Author>>,
    #[rest(many_to_many, filter)]
    tags: Links<Tag>,
    #[rest(version)]
    version: i64,
}

#[derive(RestProjection)]
struct Summary {
    #[rest(from = title)]
    headline: String,
}

#[derive(RestResource)]
struct Tag {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    label: String,
}

#[derive(RestResource)]
struct Order {
    #[rest(id)]
    id: i64,
    #[rest(validate(pattern = "[A-Z]{3}"))]
    currency: String,
    delivery: Delivery,
    #[rest(contained, default)]
    lines: Vec<Line>,
}

#[derive(RestValue)]
enum Delivery {
    Courier,
    Pickup,
}

#[derive(RestPart)]
struct Line {
    quantity: i32,
}

#[derive(RestResource)]
#[rest(hidden)]
struct Payment {
    #[rest(id)]
    id: i64,
    order: Link<Order>,
}

#[derive(RestResource)]
#[rest(disable(list, create))]
struct Warehouse {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(projection(tree = ShelfTree))]
struct Shelf {
    #[rest(id)]
    id: i64,
    parent: Option<Link<Shelf>>,
    #[rest(inverse = parent)]
    children: Links<Shelf>,
}

#[derive(RestProjection)]
struct ShelfTree {
    id: i64,
    children: Vec<ShelfTree>,
}

struct BookSearches;

#[repository_searches(Book)]
impl BookSearches {
    #[search]
    fn by_ids(ids: Vec<i64>) -> Condition<Book> {
        Book::ID.one_of(ids)
    }
}

struct Checkout;

#[OpenApi]
impl Checkout {
    #[oai(path = "/orders/:id/payment", method = "post")]
    async fn pay(&self, order: Loaded<Order>, mut tx: Tx) -> RestResult<Created<Payment>> {
        Ok(Created(tx.repository().create(Payment { id: 0, order: Link::to(order.id) }).await?))
    }
}

fn shop() -> Rest {
    let books = Rest::default().resource::<Author>().resource::<Book>().resource::<Tag>().searches(BookSearches);
    books.resource::<Order>().resource::<Payment>().resource::<Warehouse>().routes(Checkout)
}

async fn shop_with_books(db: &TestDatabase, books: &[Value]) -> TestApi {
    let api = TestApi::start_on(db, shop()).await;
    for name in ["Ada", "Eve"] {
        create(&api, "/authors", json!({ "name": name })).await;
    }
    for label in ["gothic", "satire"] {
        create(&api, "/tags", json!({ "label": label })).await;
    }
    for book in books {
        create(&api, "/books", book.clone()).await;
    }
    api
}

struct Document(Value);

impl Document {
    fn of(rest: Rest) -> Self {
        Self(rest.openapi().unwrap().parse().unwrap())
    }

    fn operation(&self, method: &str, path: &str) -> &Value {
        &self.0["paths"][path][method]
    }

    /// The schema itself, or the one that it refers to.
    fn resolve<'a>(&'a self, schema: &'a Value) -> &'a Value {
        reference(schema).map_or(schema, |target| self.resolve(self.0.pointer(&target[1..]).unwrap()))
    }

    /// The schema of an operation's JSON body.
    fn body(&self, method: &str, path: &str) -> &Value {
        self.resolve(&self.operation(method, path)["requestBody"]["content"]["application/json"]["schema"])
    }
}

/// A `$ref`, also one that is wrapped in `allOf` to carry a description or `nullable`.
fn reference(schema: &Value) -> Option<&str> {
    schema["$ref"].as_str().or(schema["allOf"][0]["$ref"].as_str())
}

fn keys(object: &Value) -> Vec<&str> {
    object.as_object().into_iter().flatten().map(|(key, _)| key.as_str()).collect()
}

/// A value and all that is inside it.
fn descendants(value: &Value) -> Vec<&Value> {
    let members = value.as_object().into_iter().flat_map(|object| object.values());
    let inside = members.chain(value.as_array().into_iter().flatten());
    std::iter::once(value).chain(inside.flat_map(descendants)).collect()
}

/// A caller who may do all but what a test's guards refuse.
struct Reader;

fn reader() -> Caller<Reader> {
    Caller::new("reader", Reader)
}

/// The statements since the last call, as one text.
fn sql_of(api: &TestApi) -> String {
    api.take_round_trips().concat().join("; ")
}
