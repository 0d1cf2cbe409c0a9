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
        Self::from_row(&mut Row { model: Self::MODEL, values: record, taken: 0 })
    }
}

/// A record on its way into a struct.
pub struct Row {
    model: &'static Model,
    values: Record,
    taken: usize,
}

impl Row {
    pub(super) fn take<T: FieldType>(&mut self) -> RestResult<T> {
        let value = self.next_value()?;
        T::from_value(value).map_err(|why| self.unreadable(&why))
    }

    fn next_value(&mut self) -> RestResult<Value> {
        let field = &self.model.fields[self.taken];
        self.taken += 1;
        match &mut self.values[self.taken - 1] {
            Value::Misfit(why) => {
                let why = why.clone();
                Err(self.unreadable(&why))
            }
            // An error names its row by it.
            id if field.is_id() => Ok(id.clone()),
            value => Ok(std::mem::take(value)),
        }
    }

    /// For the value that was taken last.
    #[cold]
    pub(super) fn unreadable(&self, why: &str) -> RestError {
        let (model, field) = (self.model, &self.model.fields[self.taken - 1]);
        let id = model.key_of(&self.values);
        let row = if id.0.is_empty() { String::new() } else { format!(" of the row {id}") };
        let place = model.place_of(field);
        let why = if field.kind.part().is_some() { why.to_owned() } else { format!("it {why}") };
        RestError::internal(format!(
            "a stored value does not fit `{}.{}`, in `{place}`{row}: {why}",
            model.name, field.ident
        ))
    }
}

/// The struct that a part's record holds.
pub fn into_part<P: Modelled>(value: Value) -> Result<P, String> {
    match value {
        Value::Part(record) => P::from_record(record).map_err(|error| error.to_string()),
        _ => Err("must be an object".to_owned()),
    }
}
