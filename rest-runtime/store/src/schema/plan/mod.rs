//! Works out a migration: the tables as they are, and the same with what the model needs changed.
//!
//! Of a table that another program made, only what the model cannot work with is changed. One that looks like ours
//! becomes just what `create_tables` would make.

mod columns;
mod draft;
mod indexes;
mod links;
mod matching;
mod outcome;
mod own;
mod shapes;
mod values;
mod whole;

pub(crate) use matching::Present;
pub use outcome::{Answer, Plan, Question, Wishes};
pub(crate) use whole::{baseline, plan};
