//! Test hooks and overrides on a throwaway database, with no port. Everything here panics where it cannot go on.
//!
//! ```
//! use rest_runtime::{prelude::*, testing::TestApi};
//!
//! #[derive(RestResource)]
//! struct Note {
//!     #[rest(id)]
//!     id: i64,
//!     text: String,
//! }
//!
//! # #[tokio::main] async fn main() {
//! let api = TestApi::start(Rest::default().resource::<Note>()).await;
//! let note = api.post("/notes", json!({ "text": "hello" })).await.expect_status(201);
//! assert_eq!(api.get(note.location()).await.json()["text"], "hello");
//! # }
//! ```

mod client;
mod database;

pub use client::{TestApi, TestRequest, TestResponse};
pub use database::TestDatabase;
