//! The traits that the derives implement.

use std::any::Any;

use rest_store::model::{Entity, Model, Record, Value};

use super::{DieselTable, FieldType, Id};
use crate::{RestError, RestResult};

/// A struct served as a REST resource. Derive it: see [the derive](macro@crate::RestResource).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a REST resource",
    label = "not a resource",
    note = "add `#[derive(RestResource)]` to its definition",
    note = "to answer with several rows, use `Hal<Page<T>>` and not `Hal<Vec<T>>`: `Page::new` makes a page of a `Vec`"
)]
pub trait RestResource: Modelled {
    /// The type of the `#[rest(id)]` field, or a tuple where there are several.
    type Id: Id;

    /// diesel's name for the type of a column that refers to this resource.
    #[doc(hidden)]
    type IdSql;

    /// The builder that [`Draft::new`](crate::Draft::new) gives.
    #[doc(hidden)]
    type __Blank;

    #[doc(hidden)]
    const __BLANK: Self::__Blank;

    /// Its routes and schemas, in a type that only the HTTP layer knows.
    #[doc(hidden)]
    const __DEFINITION: &'static dyn Any;

    /// The table, for your own diesel queries. `Task::TITLE.column()` and the like are its columns.
    fn table() -> DieselTable<Self> {
        DieselTable::default()
    }
}

/// A derived struct whose type is known.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a REST resource",
    label = "not a resource",
    note = "add `#[derive(RestResource)]` to its definition"
)]
pub trait Modelled: Entity + Sized {
    /// The name in its model, for other models, which cannot read that.
    const __NAME: &'static str;

    /// The facts about the struct.
    const MODEL: &'static Model;

    /// [`Self::MODEL`], for models that refer to one another.
    fn model() -> &'static Model {
        Self::MODEL
    }

    /// Takes each field from the row, in order.
    fn from_row(row: &mut Row) -> RestResult<Self>;

    /// The struct that holds a record's values.
    fn from_record(record: Record) -> RestResult<Self> {
        Self::from_row(&mut Row { model: Self::MODEL, values: record.into_iter() })
    }
}

/// A record on its way into a struct.
pub struct Row {
    model: &'static Model,
    values: std::vec::IntoIter<Value>,
}

impl Row {
    pub(super) fn take<T: FieldType>(&mut self) -> RestResult<T> {
        T::from_value(self.values.next().unwrap_or_default()).map_err(|why| self.unreadable(&why))
    }

    #[cold]
    pub(super) fn unreadable(&self, why: &str) -> RestError {
        let field = &self.model.fields[self.model.fields.len() - self.values.len() - 1];
        RestError::internal(format!("a stored value does not fit `{}.{}`: it {why}", self.model.name, field.ident))
    }
}

/// The struct that a part's record holds.
pub fn into_part<P: Modelled>(value: Value) -> Result<P, String> {
    match value {
        Value::Part(record) => P::from_record(record).map_err(|error| error.to_string()),
        _ => Err("must be an object".to_owned()),
    }
}
