//! The type of each column's field. On SQLite the values decide, since a column's declared type binds nobody.

use rest_store::{
    Database, FoundColumn, ListedTable, Result,
    catalog::Column,
    model::{Digits, Kind, Value},
};

/// Of each column.
const VALUES_LOOKED_AT: usize = 100_000;

#[derive(Clone, Copy)]
pub(crate) struct FieldType {
    pub(crate) kind: Kind,
    pub(crate) digits: Option<Digits>,
    pub(crate) has_null_items: bool,
    /// Some values do not fit it, and no other type would do.
    pub(crate) has_misfits: bool,
}

impl FieldType {
    fn new(kind: Kind, found: &FoundColumn) -> Self {
        let digits = found.digits_of_field().filter(|_| matches!(kind, Kind::Decimal | Kind::List(Kind::Decimal)));
        Self { kind, digits, has_null_items: false, has_misfits: false }
    }

    pub(crate) fn as_column(self) -> Column {
        Column { digits: self.digits, ..Column::new("", self.kind) }
    }

    pub(crate) fn can_be_id(self) -> bool {
        self.kind.is_comparable() && !matches!(self.kind, Kind::F32 | Kind::F64)
    }
}

pub(crate) async fn choose(
    database: &Database,
    table: &ListedTable,
    column: &FoundColumn,
    is_id: bool,
) -> Result<FieldType> {
    let declared = database.dialect().kind_of(column);
    match database.storage_classes(table, column, VALUES_LOOKED_AT).await? {
        Some(classes) => by_values(database, table, column, &classes, is_id).await,
        None if matches!(declared, Kind::List(_)) => of_array(database, table, column, declared).await,
        None => Ok(FieldType::new(declared, column)),
    }
}

async fn of_array(database: &Database, table: &ListedTable, column: &FoundColumn, kind: Kind) -> Result<FieldType> {
    // A view may be slow, or have no rows yet.
    let values =
        if table.is_view { Vec::new() } else { database.values(table, column, kind, VALUES_LOOKED_AT).await? };
    let items = || values.iter().flat_map(|value| if let Value::List(items) = value { items.as_slice() } else { &[] });
    let has_null_items = table.is_view || items().any(Value::is_null);
    let list = FieldType { has_null_items, ..FieldType::new(kind, column) };
    let needs_text_form = values.iter().any(Value::has_misfit) || (has_null_items && list.digits.is_some());
    Ok(if needs_text_form { FieldType::new(Kind::Text, column) } else { list })
}

async fn by_values(
    database: &Database,
    table: &ListedTable,
    column: &FoundColumn,
    classes: &[String],
    is_id: bool,
) -> Result<FieldType> {
    let declared = match database.dialect().kind_of(column) {
        Kind::I16 | Kind::I32 => Kind::I64,
        Kind::F32 => Kind::F64,
        Kind::Timestamp => Kind::LocalTimestamp,
        kind => kind,
    };
    let are_among = |allowed: &[&str]| classes.iter().all(|class| allowed.contains(&class.as_str()));
    let is_untyped = column.declared.is_empty() || column.declared.eq_ignore_ascii_case("ANY");
    let first = (!is_untyped || classes.is_empty()).then_some(declared);
    for kind in first.into_iter().chain([Kind::I64, Kind::F64, Kind::Text, Kind::Bytes]) {
        let is_stored_so = match kind {
            Kind::I64 => are_among(&["integer"]),
            Kind::F64 | Kind::Decimal => are_among(&["integer", "real"]),
            Kind::Bytes => are_among(&["blob"]) || (!matches!(declared, Kind::Bytes) && are_among(&["blob", "text"])),
            _ => are_among(&["integer", "real", "text"]),
        };
        let field = FieldType::new(kind, column);
        if !is_stored_so || !database.dialect().holds(column, &field.as_column()) {
            continue;
        }
        if matches!(kind, Kind::I64 | Kind::F64 | Kind::Bytes) || (matches!(kind, Kind::Text) && !is_id) {
            return Ok(field);
        }
        let texts = database.values(table, column, Kind::Text, VALUES_LOOKED_AT).await?;
        if !database.values(table, column, kind, VALUES_LOOKED_AT).await?.iter().any(Value::has_misfit)
            && let Some(kind) = refined(kind, column, &texts)
        {
            return Ok(FieldType { kind, ..field });
        }
    }
    Ok(FieldType { has_misfits: true, ..FieldType::new(declared, column) })
}

/// For values that all read as `kind`. None if some would then say less than they do.
fn refined(kind: Kind, column: &FoundColumn, texts: &[Value]) -> Option<Kind> {
    let has_zone = |text: &str| text.get(11..).is_some_and(|time| time.contains(['Z', '+', '-', 'U']));
    let is_uuid = |text: &str| match rest_store::model::parse_text(Kind::Uuid, text) {
        // A hash has 32 such digits too.
        Ok(Value::Uuid(id)) => matches!(id.get_version_num(), 1 | 4 | 7) && id.as_bytes()[8] >> 6 == 2,
        _ => false,
    };
    let any = |holds: &dyn Fn(&str) -> bool| texts.iter().any(|text| holds(&text.to_text()));
    match kind {
        Kind::Bool if any(&|text| text.parse::<i64>().is_ok_and(|number| number != 0 && number != 1)) => None,
        Kind::LocalTimestamp if any(&has_zone) => Some(Kind::Timestamp),
        Kind::Text
            if !texts.is_empty()
                && column.max_length().is_none_or(|most| most >= 32)
                && !any(&|text| !is_uuid(text)) =>
        {
            Some(Kind::Uuid)
        }
        kind => Some(kind),
    }
}
