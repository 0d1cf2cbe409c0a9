//! The Rust examples of the manual, as doctests.

#[doc = include_str!("../../docs/associations.md")]
mod associations {}

#[doc = include_str!("../../docs/batches.md")]
mod batches {}

#[doc = include_str!("../../docs/browser.md")]
mod browser {}

#[doc = include_str!("../../docs/errors.md")]
mod errors {}

#[doc = include_str!("../../docs/existing-databases.md")]
mod existing_databases {}

#[doc = include_str!("../../docs/guards.md")]
mod guards {}

#[doc = include_str!("../../docs/hooks.md")]
mod hooks {}

#[doc = include_str!("../../docs/import-export.md")]
mod import_export {}

#[doc = include_str!("../../docs/migrations.md")]
mod migrations {}

#[doc = include_str!("../../docs/outbox.md")]
mod outbox {}

#[doc = include_str!("../../docs/overrides.md")]
mod overrides {}

#[doc = include_str!("../../docs/production.md")]
mod production {}

#[doc = include_str!("../../docs/queries.md")]
mod queries {}

#[doc = include_str!("../../docs/recipes.md")]
mod recipes {}

#[doc = include_str!("../../README.md")]
mod readme {}

#[doc = include_str!("../../docs/resources.md")]
mod resources {}

#[doc = include_str!("../../docs/trash.md")]
mod trash {}
