//! Values to and from PostgreSQL's binary form.

use diesel::{
    QueryResult,
    deserialize::{self, FromSql},
    pg::{Pg, PgValue, data_types::PgNumeric},
    query_builder::{self, AstPass, QueryFragment, QueryId},
    row::Row,
    sql_types as sql,
};

use crate::{
    dialect::{Statement, stored},
    model::{Kind, Value},
};

/// In microseconds.
const END_OF_DAY: i64 = 24 * 3600 * 1_000_000;

/// One of our statements as diesel runs it. diesel caches it by its text, even an UPDATE.
pub(super) struct Query<'a>(pub(super) &'a Statement);

impl QueryId for Query<'_> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl query_builder::Query for Query<'_> {
    type SqlType = sql::Untyped;
}

impl QueryFragment<Pg> for Query<'_> {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, Pg>) -> QueryResult<()> {
        out.push_sql(&self.0.sql);
        self.0.binds.0.iter().try_for_each(|(kind, value)| bind(&mut out, *kind, value))
    }
}

fn bind<'b>(out: &mut AstPass<'_, 'b, Pg>, kind: Kind, value: &'b Value) -> QueryResult<()> {
    macro_rules! bind {
        ($sql:ty, $variant:ident, $rust:ty) => {
            match value {
                Value::$variant(inner) => out.push_bind_param_value_only::<$sql, $rust>(inner),
                _ => out.push_bind_param_value_only::<sql::Nullable<$sql>, Option<$rust>>(&None),
            }
        };
    }
    match kind {
        Kind::Bool => bind!(sql::Bool, Bool, bool),
        Kind::I16 | Kind::I32 | Kind::I64 => bind!(sql::BigInt, Int, i64),
        Kind::F32 => bind!(sql::Float, F32, f32),
        Kind::F64 => bind!(sql::Double, F64, f64),
        Kind::Decimal => bind!(sql::Numeric, Decimal, rust_decimal::Decimal),
        Kind::Uuid => bind!(sql::Uuid, Uuid, uuid::Uuid),
        Kind::Date => bind!(sql::Date, Date, chrono::NaiveDate),
        Kind::Time => bind!(sql::Time, Time, chrono::NaiveTime),
        Kind::Timestamp => bind!(sql::Timestamptz, Timestamp, chrono::DateTime<chrono::Utc>),
        Kind::LocalTimestamp => bind!(sql::Timestamp, LocalTimestamp, chrono::NaiveDateTime),
        Kind::Bytes => bind!(sql::Binary, Bytes, Vec<u8>),
        _ => bind!(sql::Text, Text, String),
    }
}

pub(super) fn decode_row<'a>(row: &impl Row<'a, Pg>, kinds: &[Kind], keeps_misfits: bool) -> QueryResult<Vec<Value>> {
    stored::decode_row(row, kinds, keeps_misfits, decode)
}

/// What stands before and after a column in a select list, so that [`decode`] can read it.
pub fn selected_as(kind: Kind) -> (&'static str, &'static str) {
    match kind {
        Kind::Json => ("CAST(", " AS text)"),
        Kind::List(_) => ("CAST(to_json(", ") AS text)"),
        _ => ("", ""),
    }
}

pub fn decode(kind: Kind, raw: PgValue<'_>) -> deserialize::Result<Value> {
    fn read<Sql, T: FromSql<Sql, Pg>>(raw: PgValue<'_>) -> deserialize::Result<T> {
        T::from_sql(raw)
    }
    Ok(match kind {
        Kind::Bool => Value::Bool(read::<sql::Bool, _>(raw)?),
        Kind::I16 => Value::Int(read::<sql::SmallInt, i16>(raw)?.into()),
        Kind::I32 => Value::Int(read::<sql::Integer, i32>(raw)?.into()),
        Kind::I64 => Value::Int(read::<sql::BigInt, _>(raw)?),
        Kind::F32 => Value::F32(read::<sql::Float, _>(raw)?),
        Kind::F64 => Value::F64(read::<sql::Double, _>(raw)?),
        Kind::Decimal => decimal(read::<sql::Numeric, PgNumeric>(raw)?)?,
        Kind::Uuid => Value::Uuid(read::<sql::Uuid, _>(raw)?),
        Kind::Date => Value::Date(read::<sql::Date, _>(raw)?),
        // diesel would read it as the day's start.
        Kind::Time if raw.as_bytes() == END_OF_DAY.to_be_bytes() => return Err("must be before 24:00".into()),
        Kind::Time => Value::Time(read::<sql::Time, _>(raw)?),
        Kind::Timestamp => Value::Timestamp(read::<sql::Timestamptz, _>(raw)?),
        Kind::LocalTimestamp => Value::LocalTimestamp(read::<sql::Timestamp, _>(raw)?),
        Kind::Bytes => Value::Bytes(raw.as_bytes().to_vec()),
        // JSON and arrays are selected as text.
        _ => stored::from_text(kind, std::str::from_utf8(raw.as_bytes())?)?,
    })
}

fn decimal(number: PgNumeric) -> deserialize::Result<Value> {
    /// Of four digits each. rust_decimal's own conversion is exact within these, and can lose digits or panic beyond.
    const GROUPS: usize = 7;
    let (sign, weight, scale, digits) = match &number {
        PgNumeric::Positive { weight, scale, digits } => ("", i64::from(*weight), *scale, digits),
        PgNumeric::Negative { weight, scale, digits } => ("-", i64::from(*weight), *scale, digits),
        PgNumeric::NaN => return Err("must be a number".into()),
    };
    let whole_groups = usize::try_from(weight + 1).unwrap_or(0);
    if whole_groups + usize::from(scale).div_ceil(4) <= GROUPS {
        return Ok(Value::Decimal(rust_decimal::Decimal::try_from(number)?.normalize()));
    }
    let group = |power: i64| {
        let place = usize::try_from(weight - power).ok();
        format!("{:04}", place.and_then(|place| digits.get(place)).unwrap_or(&0))
    };
    let whole: String = (0..=weight.max(0)).rev().map(group).collect();
    let fraction: String = (1..=GROUPS as i64 + 1).map(|place| group(-place)).collect();
    Ok(stored::from_text(Kind::Decimal, &format!("{sign}{whole}.{fraction}"))?)
}
