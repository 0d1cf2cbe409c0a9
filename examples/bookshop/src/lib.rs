//! A small shop that shows most of RestResource. Run it with `cargo run -p bookshop`, and add `-- --demo` for sample rows.

mod books;
mod demo;
mod events;
mod orders;
mod users;

use std::time::Duration;

pub use demo::add_sample_rows;
use rest_runtime::{Exports, Imports, outbox::LogSink, prelude::*};

/// The whole API, without its database.
pub fn api() -> Rest {
    Rest::default()
        .title("Bookshop", env!("CARGO_PKG_VERSION"))
        .resource::<books::Author>()
        .resource::<books::Book>()
        .resource::<books::Tag>()
        .resource::<orders::Order>()
        .resource::<users::User>()
        .resource::<events::Activity>()
        .searches(books::BookSearches)
        .handler(events::ShopEvents)
        .handler(users::Passwords)
        .routes(users::UserRoutes)
        .batch()
        .idempotency_keys(Duration::from_secs(24 * 3600))
        .outbox(Outbox::default().sink("log", LogSink))
        .health_checks()
        .browser()
        .imports(Imports::default())
        .exports(Exports::default())
        .create_tables()
}
