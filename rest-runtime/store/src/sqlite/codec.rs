//! Values to and from SQLite's five storage classes. The text forms here are stored format: they never change.

use diesel::{
    QueryResult,
    query_builder::{self, AstPass, QueryFragment, QueryId},
    row::Row,
    sql_types as sql,
    sqlite::{Sqlite, SqliteType, SqliteValue},
};

use crate::{
    dialect::{Binds, stored},
    model::{Kind, Value},
};

/// A value as it is stored: null, an integer, an `F64`, text or bytes.
pub(super) fn storage_form(kind: Kind, value: Value) -> Value {
    match value {
        Value::Null | Value::Int(_) | Value::F64(_) | Value::Text(_) | Value::Bytes(_) => value,
        Value::Bool(flag) => Value::Int(flag.into()),
        Value::F32(number) => Value::F64(number.into()),
        // One spelling for each number, so that a unique index works.
        Value::Decimal(number) => Value::Text(number.normalize().to_string()),
        // As diesel writes them. They sort as text.
        Value::Timestamp(moment) => Value::Text(format!("{}+00:00", moment.naive_utc())),
        Value::LocalTimestamp(moment) => Value::Text(moment.to_string()),
        Value::List(_) => Value::Text(value.to_json(kind)),
        value => Value::Text(value.to_text().into_owned()),
    }
}

/// One of our statements as diesel runs it. diesel caches it by its text.
pub(super) struct Query {
    sql: String,
    values: Vec<Value>,
}

impl Query {
    pub(super) fn new(sql: String, binds: Binds) -> Self {
        Self { sql, values: binds.0.into_iter().map(|(kind, value)| storage_form(kind, value)).collect() }
    }

    pub(super) fn sql(&self) -> &str {
        &self.sql
    }
}

impl QueryId for Query {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl query_builder::Query for Query {
    type SqlType = sql::Untyped;
}

impl QueryFragment<Sqlite> for Query {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, Sqlite>) -> QueryResult<()> {
        out.push_sql(&self.sql);
        self.values.iter().try_for_each(|value| match value {
            Value::Int(number) => out.push_bind_param_value_only::<sql::BigInt, _>(number),
            Value::F64(number) => out.push_bind_param_value_only::<sql::Double, _>(number),
            Value::Text(text) => out.push_bind_param_value_only::<sql::Text, _>(text),
            Value::Bytes(bytes) => out.push_bind_param_value_only::<sql::Binary, _>(bytes),
            _ => out.push_bind_param_value_only::<sql::Nullable<sql::Text>, _>(&None::<String>),
        })
    }
}

pub(super) fn decode_row<'a>(
    row: &impl Row<'a, Sqlite>,
    kinds: &[Kind],
    keeps_misfits: bool,
) -> QueryResult<Vec<Value>> {
    stored::decode_row(row, kinds, keeps_misfits, decode)
}

pub fn decode(kind: Kind, mut raw: SqliteValue<'_, '_, '_>) -> Result<Value, String> {
    Ok(match (kind, raw.value_type()) {
        (Kind::Bool, Some(SqliteType::Long)) => Value::Bool(raw.read_long() != 0),
        (Kind::I16 | Kind::I32 | Kind::I64, Some(SqliteType::Long)) => Value::Int(raw.read_long()),
        (Kind::F32, Some(SqliteType::Long | SqliteType::Double)) => match raw.read_double() {
            wide if wide.is_finite() && (wide as f32).is_infinite() => return Err("must fit 32 bits".to_owned()),
            wide => Value::F32(wide as f32),
        },
        (Kind::F64, Some(SqliteType::Long | SqliteType::Double)) => Value::F64(raw.read_double()),
        (Kind::Bytes, _) => Value::Bytes(raw.read_blob().to_vec()),
        (_, Some(SqliteType::Double)) => stored::from_text(kind, &raw.read_double().to_string())?,
        (_, Some(SqliteType::Long)) => stored::from_text(kind, &raw.read_long().to_string())?,
        // diesel's `read_text` would replace what is not UTF-8.
        _ => stored::from_text(kind, str::from_utf8(raw.read_blob()).map_err(|_| "must be UTF-8")?)?,
    })
}
