//! An API over a lending library's SQLite file, whose tables are made by diesel migrations and keep their own names.
//! Run it with `cargo run -p existing-schema`.

mod schema;

use std::error::Error;

use diesel::{Connection, Queryable, Selectable, SqliteConnection};
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};
use rest_runtime::prelude::*;

const MIGRATIONS: EmbeddedMigrations = embed_migrations!();

/// Someone with a library card, at `/patrons/{login}`. The column `card_batch` is left to its default.
#[derive(RestResource)]
#[rest(table = schema::patron)]
struct Patron {
    #[rest(id, hidden, column = "patron_no")]
    id: i32,
    #[rest(lookup)]
    login: String,
    #[rest(column = "full_name")]
    name: String,
    #[rest(read_only, db_default)]
    joined: NaiveDateTime,
    #[rest(inverse = borrower)]
    loans: Links<BookCopy>,
}

/// One copy of a book, at `/copies/{isbn},{number}`. diesel's own derives work on the same struct.
#[derive(RestResource, Queryable, Selectable)]
#[rest(table = schema::copy, path = "copies")]
#[diesel(table_name = schema::copy)]
struct BookCopy {
    #[rest(id, filter)]
    isbn: String,
    #[rest(id)]
    number: i32,
    #[rest(column = "borrower", filter)]
    borrower: Option<Link<Patron>>,
}

/// How many copies of a book are out. It is a view.
#[derive(RestResource)]
#[rest(table = schema::loan_count, read_only)]
struct LoanCount {
    #[rest(id)]
    isbn: String,
    copies: i64,
    on_loan: i64,
}

/// Runs the migrations that the file has not had yet.
pub fn migrate(file: &str) -> Result<(), Box<dyn Error + Send + Sync>> {
    SqliteConnection::establish(file)?.run_pending_migrations(MIGRATIONS).map(drop)
}

/// The API, without its database. It makes no tables, but start-up still checks them against the structs.
pub fn api() -> Rest {
    Rest::default().title("Library", "1").resource::<Patron>().resource::<BookCopy>().resource::<LoanCount>()
}
