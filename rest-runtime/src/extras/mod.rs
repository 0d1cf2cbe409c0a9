//! The optional parts. Each joins in through `http::Extension`, and nothing else imports one.

mod activity;
mod batch;
#[cfg(feature = "browser")]
mod browser;
#[cfg(feature = "cli")]
mod cli;
mod health;
mod idempotency;
#[cfg(feature = "jwt")]
mod jwt;
pub mod outbox;
#[cfg(any(feature = "import", feature = "export"))]
mod tabular;

pub use activity::ActivityEntry;
#[cfg(feature = "jwt")]
pub use jwt::Jwt;
#[cfg(feature = "export")]
pub use tabular::Exports;
#[cfg(feature = "import")]
pub use tabular::Imports;
