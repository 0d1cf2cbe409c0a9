//! Reads the tables that can be served.

use std::collections::HashSet;

use rest_store::{Database, FoundColumn, FoundLink, FoundTable, ListedTable, Result};

use crate::{
    secrets::looks_secret,
    types::{self, FieldType},
};

/// rest-runtime takes no longer name, since PostgreSQL would cut it short.
const LONGEST_NAME: usize = 63;
const MOST_ID_PARTS: usize = 6;

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) notes: Vec<String>,
    /// The tables and columns that migrations are to leave alone.
    pub(crate) unmapped: Vec<String>,
}

impl Report {
    fn leave_out(&mut self, name: String, why: &str) {
        self.notes.push(format!("left out `{name}`: {why}"));
        self.unmapped.push(name);
    }
}

pub(crate) struct Source {
    pub(crate) listed: ListedTable,
    /// With only the columns that can have a field.
    pub(crate) found: FoundTable,
    /// One for each of those.
    pub(crate) types: Vec<FieldType>,
    /// Places among them. Empty if nothing tells its rows apart.
    pub(crate) key: Vec<usize>,
    /// Where Hibernate takes its ids from.
    pub(crate) sequence: Option<String>,
    /// A column that is left out needs a value.
    pub(crate) takes_no_rows: bool,
}

impl Source {
    pub(crate) fn label(&self) -> String {
        self.listed.as_table().label()
    }

    pub(crate) fn column(&self, place: usize) -> &FoundColumn {
        &self.found.columns[place]
    }

    /// None if one of them has no field.
    pub(crate) fn places(&self, names: &[String]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.found.columns.iter().position(|column| column.name == *name)).collect()
    }

    /// Those that hold for all rows, the primary key first.
    pub(crate) fn unique_keys(&self) -> Vec<Vec<usize>> {
        let mut indexes: Vec<_> =
            self.found.indexes.iter().filter(|index| index.is_unique && index.condition.is_none()).collect();
        indexes.sort_by_key(|index| (!index.is_primary, index.columns.len()));
        indexes.iter().filter_map(|index| self.places(&index.columns)).collect()
    }

    /// A key's columns may claim that they can be null, on SQLite and in a view.
    pub(crate) fn is_nullable(&self, place: usize) -> bool {
        self.column(place).nullable && !self.key.contains(&place)
    }

    /// Whether it looks like one, or refers to a column that does.
    pub(crate) fn is_secret(&self, place: usize) -> bool {
        let (name, kind) = (&self.column(place).name, self.types[place].kind);
        let refers_to_one = |link: &FoundLink| {
            let mut pairs = link.columns.iter().zip(&link.referred);
            pairs.any(|(own, referred)| own == name && looks_secret(&link.target, referred, kind))
        };
        looks_secret(&self.listed.name, name, kind) || self.found.links.iter().any(refers_to_one)
    }

    /// An id stands in every URL, so it is no secret.
    fn choose_key(&self) -> Vec<usize> {
        let primary = self.found.primary_key().and_then(|key| self.places(&key.columns));
        let can_be_id = |key: &Vec<usize>| {
            let is_never_null = Some(key) == primary.as_ref()
                || self.listed.is_view
                || key.iter().all(|&place| !self.column(place).nullable);
            let is_plain = |&place: &usize| {
                self.types[place].can_be_id() && (!self.column(place).is_computed || self.column(place).is_serial)
            };
            is_never_null
                && key.len() <= MOST_ID_PARTS
                && key.iter().all(is_plain)
                && !key.iter().any(|&place| self.is_secret(place))
        };
        self.unique_keys().into_iter().find(can_be_id).unwrap_or_default()
    }
}

pub(crate) async fn read(database: &Database, schemas: &[String], report: &mut Report) -> Result<Vec<Source>> {
    let mut all = database.list_tables().await?;
    all.retain(|table| schemas.is_empty() || table.schema.is_empty() || schemas.contains(&table.schema));
    let has_ours = all.iter().any(|table| table.name == "rest_formats");
    let mut sources = Vec::new();
    let mut names = HashSet::new();
    for listed in all {
        let label = listed.as_table().label();
        if let Some(why) = &listed.exclusion {
            report.notes.push(format!("left out `{label}`: {why}"));
        } else if (has_ours && listed.name.starts_with("rest_")) || listed.name == "__diesel_schema_migrations" {
            report.notes.push(format!("left out `{label}`: rest-runtime keeps it"));
        } else if let Some(why) = fault_of_name(&listed.name, &label, &mut names) {
            report.leave_out(label, why);
        } else {
            match read_table(database, listed, report).await {
                Ok(source) if source.types.is_empty() => report.leave_out(label, "it has no columns"),
                Ok(source) => sources.push(source),
                Err(error) => report.leave_out(label, &format!("it cannot be read: {error}")),
            }
        }
    }
    Ok(sources)
}

fn fault_of_name(name: &str, whole: &str, seen: &mut HashSet<String>) -> Option<&'static str> {
    match () {
        () if name.is_empty() || name.len() > LONGEST_NAME => Some("its name is empty or has over 63 bytes"),
        () if !seen.insert(whole.to_lowercase()) => Some("its name differs from another only in case"),
        () => None,
    }
}

async fn read_table(database: &Database, listed: ListedTable, report: &mut Report) -> Result<Source> {
    let found = database.describe(&listed).await?;
    let mut source = Source { listed, found, types: Vec::new(), key: Vec::new(), sequence: None, takes_no_rows: false };
    let mut names = HashSet::new();
    for column in std::mem::take(&mut source.found.columns) {
        let label = format!("{}.{}", source.label(), column.name);
        if let Some(why) = fault_of_name(&column.name, &column.name, &mut names) {
            source.takes_no_rows |= !column.nullable && !column.has_default;
            report.leave_out(label, why);
            continue;
        }
        let is_id = source.found.primary_key().is_some_and(|key| key.columns == [column.name.as_str()]);
        let field = types::choose(database, &source.listed, &column, is_id).await?;
        if field.has_misfits {
            let ty = field.kind.rust_type();
            report.notes.push(format!(
                "`{label}` has values that are no `{ty}`: their rows are errors until a PATCH mends them"
            ));
        }
        source.types.push(field);
        source.found.columns.push(column);
    }
    source.key = source.choose_key();
    source.sequence = find_sequence(database, &source).await?;
    Ok(source)
}

async fn find_sequence(database: &Database, source: &Source) -> Result<Option<String>> {
    let [id] = source.key[..] else { return Ok(None) };
    if source.listed.is_view || source.column(id).has_default || !source.types[id].kind.is_integer() {
        return Ok(None);
    }
    let schema = source.listed.named_schema().map(|schema| format!("{schema}.")).unwrap_or_default();
    let table = &source.listed.name;
    for name in [format!("{table}_seq"), format!("{table}_id_seq"), "hibernate_sequence".to_owned()] {
        if database.has_sequence(&format!("{schema}{name}")).await? {
            return Ok(Some(format!("{schema}{name}")));
        }
    }
    Ok(None)
}
