//! Projections: checked against their resource at start-up, and filled for many rows at once.

mod fill;
mod view;

pub(crate) use view::{View, Views};
