//! Changes to associations. From whichever side one comes, its rows are locked, the links are read, and only then is it
//! worked out what changes.

mod edit;
mod locks;
mod nested;
mod owners;
mod rights;
mod settle;

pub(crate) use edit::{LinkDiff, LinkEdit, LinkVerb, links_value};
pub(crate) use locks::Locks;
pub(super) use nested::{Relinked, note_owned};
