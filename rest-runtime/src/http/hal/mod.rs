//! Items and collections as HAL, written straight into one buffer.

mod answers;
mod curies;
mod embedded;
mod forms;
mod item;
mod links;
mod lists;
mod presenter;
mod shaping;

pub(crate) use curies::Curie;
pub(crate) use forms::title;
pub(crate) use links::{ExtraLink, write_link};
pub(super) use presenter::{Choice, Presenter};
pub(crate) use shaping::{embeddable, field_names};
