//! What `#[rest(diesel_table = ...)]` needs: a check of each column's type, and a struct's fields read by our own codecs.

use std::marker::PhantomData;

use diesel::{
    AppearsOnTable, Expression, QueryResult, SelectableExpression,
    backend::Backend,
    deserialize::{self, FromSql, Queryable},
    expression::ValidGrouping,
    query_builder::{AstPass, QueryFragment, QueryId},
    result::UnexpectedNullError,
    sql_types::Text,
};
use rest_store::model::{FieldModel, Key, Kind, Value};

use super::{AsField, Modelled};

#[diagnostic::on_unimplemented(
    message = "this field's column is a `{Self}`, and its `diesel_table` has it as `{Declared}`",
    label = "a macro sees only spelling",
    note = "name the type, without `Nullable` or `Array`, as in `#[rest(sql_type = BigInt)]`",
    note = "a link to a composite id needs its `column(\"a\", \"b\")`"
)]
pub trait DeclaredAs<Declared> {}

#[diagnostic::do_not_recommend]
impl<Sql> DeclaredAs<Sql> for Sql {}

pub const fn declared<Field: AsField<Sql: DeclaredAs<Column::SqlType>>, Column: Expression>() {}

/// A column in a struct's selection. It poses as text, which every database has, and [`Cell`] reads it as what it is.
#[derive(Clone, Copy)]
pub struct Selected<Column>(
    Column,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code, reason = "SQLite needs no casts"))] Kind,
);

impl<Column> Selected<Column> {
    pub fn new(column: Column, field: &FieldModel) -> Self {
        Self(column, field.kind)
    }
}

impl<Column> Expression for Selected<Column> {
    type SqlType = Text;
}

impl<Column: QueryId> QueryId for Selected<Column> {
    type QueryId = Selected<Column::QueryId>;
    const HAS_STATIC_QUERY_ID: bool = Column::HAS_STATIC_QUERY_ID;
}

impl<Column: AppearsOnTable<Source>, Source> AppearsOnTable<Source> for Selected<Column> {}

impl<Column: SelectableExpression<Source>, Source> SelectableExpression<Source> for Selected<Column> {}

impl<Column: ValidGrouping<By>, By> ValidGrouping<By> for Selected<Column> {
    type IsAggregate = Column::IsAggregate;
}

/// The value of one field of `R`.
pub struct Cell<R, const FIELD: usize>(Value, PhantomData<fn() -> R>);

impl<R: Modelled, const FIELD: usize> Cell<R, FIELD> {
    pub fn placed(self) -> (usize, Value) {
        (FIELD, self.0)
    }

    fn read(decode: impl FnOnce(Kind) -> deserialize::Result<Value>) -> deserialize::Result<Self> {
        let field = &R::MODEL.fields[FIELD];
        let value = match field.kind.target() {
            Some(target) => Value::Link(Key(vec![decode(target.key_kinds()[0])?])),
            None => with_trailing_zeros(decode(field.kind)?, field),
        };
        Ok(Self(value, PhantomData))
    }

    /// By this error diesel knows the missing side of a left join.
    fn null() -> deserialize::Result<Self> {
        if R::MODEL.fields[FIELD].nullable {
            Ok(Self(Value::Null, PhantomData))
        } else {
            Err(UnexpectedNullError.into())
        }
    }
}

fn with_trailing_zeros(mut value: Value, field: &FieldModel) -> Value {
    if let Some(digits) = field.digits {
        value.pad(digits);
    }
    value
}

impl<R, const FIELD: usize, Db: Backend> Queryable<Text, Db> for Cell<R, FIELD>
where
    Self: FromSql<Text, Db>,
{
    type Row = Self;

    fn build(row: Self) -> deserialize::Result<Self> {
        Ok(row)
    }
}

/// The fields that have no cell are associations, which come out not loaded.
pub fn from_cells<R: Modelled>(cells: impl IntoIterator<Item = (usize, Value)>) -> deserialize::Result<R> {
    let mut record = vec![Value::NotLoaded; R::MODEL.fields.len()];
    cells.into_iter().for_each(|(field, value)| record[field] = value);
    Ok(R::from_record(record)?)
}

macro_rules! database {
    ($feature:literal, $db:ty, $decode:path, |$selected:ident| $around:expr) => {
        #[cfg(feature = $feature)]
        impl<Column: QueryFragment<$db>> QueryFragment<$db> for Selected<Column> {
            fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, $db>) -> QueryResult<()> {
                let $selected = self;
                let (before, after) = $around;
                out.push_sql(before);
                $selected.0.walk_ast(out.reborrow())?;
                out.push_sql(after);
                Ok(())
            }
        }

        #[cfg(feature = $feature)]
        impl<R: Modelled, const FIELD: usize> FromSql<Text, $db> for Cell<R, FIELD> {
            fn from_sql(raw: <$db as Backend>::RawValue<'_>) -> deserialize::Result<Self> {
                Self::read(|kind| $decode(kind, raw).map_err(Into::into))
            }

            fn from_nullable_sql(raw: Option<<$db as Backend>::RawValue<'_>>) -> deserialize::Result<Self> {
                raw.map_or_else(Self::null, <Self as FromSql<Text, $db>>::from_sql)
            }
        }
    };
}

database!("postgres", diesel::pg::Pg, rest_store::postgres::decode, |selected| rest_store::postgres::selected_as(
    selected.1
));
database!("sqlite", diesel::sqlite::Sqlite, rest_store::sqlite::decode, |selected| ("", ""));
