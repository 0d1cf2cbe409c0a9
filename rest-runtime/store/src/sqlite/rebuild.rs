//! Makes a table anew, where SQLite cannot alter it. Foreign keys must be off, or the old one's rows would take others
//! along. This follows the steps in SQLite's manual, under "Making Other Kinds Of Table Schema Changes".

use super::definition::{Clause, ColumnDefinition, Definition, Rule};
use crate::{
    catalog::quote,
    dialect::{ColumnShape, LinkShape, Shape, TableShape, text_literal},
    model::Kind,
};

const NEW: &str = "rest_rebuilt";

pub(super) fn is_needed(old: &TableShape, new: &TableShape) -> bool {
    // To fill a column in place is an UPDATE, which triggers would take for an edit.
    let can_be_filled = |column: &ColumnShape| column.filler.is_none() || old.triggers.is_empty();
    let can_be_added = |column: &ColumnShape| column.nullable && column.default.is_empty() && can_be_filled(column);
    old.key != new.key
        || old.links != new.links
        || old.indexes_without(Some(new)).any(|index| index.is_constraint)
        || old.columns_shared_with(new).any(|(before, after)| differ(before, after))
        || !new.columns_without(old).all(can_be_added)
}

/// Gives `old` all of `new` but its names and its new indexes. It keeps the columns that are to go, so that
/// `DROP COLUMN` can tell whether a view or a trigger needs them.
pub(super) fn forward(from: &Shape, to: &Shape, old: &TableShape, new: &TableShape) -> Vec<String> {
    let mut definition = Definition::parse(&old.definition).unwrap_or_default();
    for column in old.columns_without(new) {
        let is_key = |rule| matches!(rule, Rule::PrimaryKey | Rule::Unique | Rule::ForeignKey);
        definition
            .remove(|rule, columns| is_key(rule) && columns.iter().any(|name| name.eq_ignore_ascii_case(&column.name)));
    }
    for link in old.links_without(Some(new)) {
        definition.remove(|rule, columns| rule == Rule::ForeignKey && are_named(old, &link.columns, columns));
    }
    definition.columns.extend(
        new.columns_without(old)
            .map(|column| ColumnDefinition { name: column.name.clone(), ..ColumnDefinition::default() }),
    );
    for column in &new.columns {
        let before = old.column(column.tag);
        let name = &before.unwrap_or(column).name;
        let declared = definition.type_for(&column.declared);
        if let Some(defined) = definition.columns.iter_mut().find(|defined| defined.name == *name) {
            define(defined, before, column, declared);
        }
    }
    let has_other_numbering = old.columns_shared_with(new).any(|(before, after)| before.is_serial != after.is_serial);
    if old.key != new.key || has_other_numbering {
        define_key(&mut definition, old, new);
    }
    let links = new.links_without(Some(old)).filter_map(|link| foreign_key(from, to, old, new, link));
    definition.clauses.extend(links.map(|sql| Clause::new(Rule::ForeignKey, sql)));

    let mut values = Vec::new();
    for column in new.columns.iter().chain(old.columns_without(new)) {
        let before = old.column(column.tag);
        values.extend(value(before, column).map(|value| (before.unwrap_or(column).sql(), value)));
    }
    let kept = old.indexes.iter().filter(|index| new.indexes.contains(index) && !index.is_constraint);
    let attached = kept.map(|index| index.sql.clone()).chain(old.triggers.iter().cloned()).collect();
    let mut statements = replace(old, definition, values, attached);
    for (before, after) in old.columns_shared_with(new) {
        if after.conversion.is_some() || before.declared != after.declared {
            statements.extend(refuse_misfits(old, before, after.kind));
        }
    }
    statements
}

/// A column takes any value, so nothing else would tell that one could not be converted.
fn refuse_misfits(table: &TableShape, column: &ColumnShape, kind: Kind) -> Vec<String> {
    let value = column.sql();
    let within = |least: i64, most: i64| format!("typeof({value}) = 'integer' AND {value} BETWEEN {least} AND {most}");
    let fits = match kind {
        Kind::Bool => within(0, 1),
        Kind::I16 => within(i16::MIN.into(), i16::MAX.into()),
        Kind::I32 => within(i32::MIN.into(), i32::MAX.into()),
        Kind::I64 => format!("typeof({value}) = 'integer'"),
        Kind::F32 | Kind::F64 => format!("typeof({value}) IN ('integer', 'real')"),
        Kind::Decimal => format!("{value} GLOB '*[0-9]*' AND {value} NOT GLOB '*[^0-9.eE+-]*'"),
        Kind::Date => format!("date({value}) = {value}"),
        Kind::Time => format!("{value} GLOB '[0-9][0-9]:*' AND time({value}) IS NOT NULL"),
        Kind::Timestamp | Kind::LocalTimestamp => format!("{value} GLOB '????-*' AND date({value}) IS NOT NULL"),
        Kind::Uuid => format!("length(unhex({value}, '-')) = 16"),
        Kind::Json => format!("json_valid({value})"),
        Kind::List(_) => format!("json_valid({value}) AND ltrim({value}) GLOB '[[]*'"),
        _ => return Vec::new(),
    };
    let why = quote(&format!("every value of {}.{} must fit its new type: see --convert", table.name, column.name));
    vec![
        format!("CREATE TEMP TABLE rest_misfits (n CONSTRAINT {why} CHECK (n = 0))"),
        format!(
            "INSERT INTO rest_misfits SELECT count(*) FROM {}\n    WHERE {value} IS NOT NULL AND ({fits}) IS NOT TRUE",
            table.sql
        ),
        "DROP TABLE rest_misfits".to_owned(),
    ]
}

/// Makes `old` what `original` was, once it has its names again.
pub(super) fn backward(old: &TableShape, original: &TableShape) -> Vec<String> {
    let definition = Definition::parse(&original.definition).unwrap_or_default();
    let value = |column: &ColumnShape| {
        let renamed = old.column(column.tag).map(|before| ColumnShape { name: column.name.clone(), ..before.clone() });
        Some((column.sql(), value(renamed.as_ref(), column)?))
    };
    let indexes = original.indexes.iter().filter(|index| !index.is_constraint).map(|index| index.sql.clone());
    let attached = indexes.chain(original.triggers.iter().cloned()).collect();
    replace(original, definition, original.columns.iter().filter_map(value).collect(), attached)
}

fn are_named(table: &TableShape, tags: &[usize], names: &[String]) -> bool {
    let is_named =
        |(tag, name): (&usize, &String)| table.column(*tag).is_some_and(|own| own.name.eq_ignore_ascii_case(name));
    tags.len() == names.len() && tags.iter().zip(names).all(is_named)
}

fn define(defined: &mut ColumnDefinition, old: Option<&ColumnShape>, new: &ColumnShape, declared: &str) {
    if old.is_none_or(|old| old.declared != new.declared) {
        defined.declared = declared.to_owned();
    }
    if old.is_none_or(|old| old.nullable != new.nullable) {
        defined.clauses.retain(|clause| clause.rule != Rule::Null);
        defined.clauses.splice(..0, (!new.nullable).then(|| Clause::new(Rule::Null, "NOT NULL")));
    }
    if old.map_or("", |old| &old.default) != new.default {
        defined.clauses.retain(|clause| clause.rule != Rule::Default);
        defined
            .clauses
            .extend((!new.default.is_empty()).then(|| Clause::new(Rule::Default, format!("DEFAULT {}", new.default))));
    }
}

fn define_key(definition: &mut Definition, old: &TableShape, new: &TableShape) {
    definition.remove(|rule, _| rule == Rule::PrimaryKey);
    let serial =
        new.columns.iter().find(|column| column.is_serial).map(|column| old.column(column.tag).unwrap_or(column));
    match serial.and_then(|serial| definition.columns.iter_mut().find(|defined| defined.name == serial.name)) {
        Some(defined) => defined.clauses.push(Clause::new(Rule::PrimaryKey, "PRIMARY KEY AUTOINCREMENT")),
        None if new.key.is_empty() => {}
        None => {
            let key = format!("PRIMARY KEY ({})", old_names(Some(old), new, &new.key));
            definition.clauses.insert(0, Clause::new(Rule::PrimaryKey, key));
        }
    }
}

/// Some columns of `new`, by the names that they have until the renames.
fn old_names(old: Option<&TableShape>, new: &TableShape, tags: &[usize]) -> String {
    let columns = tags.iter().filter_map(|tag| old.and_then(|old| old.column(*tag)).or(new.column(*tag)));
    columns.map(ColumnShape::sql).collect::<Vec<_>>().join(", ")
}

fn foreign_key(from: &Shape, to: &Shape, old: &TableShape, new: &TableShape, link: &LinkShape) -> Option<String> {
    let (tag, key) = link.target.as_ref()?;
    let target = to.table(*tag)?;
    let name = &from.table(*tag).unwrap_or(target).sql;
    let own = old_names(Some(old), new, &link.columns);
    let referred = old_names(from.table(*tag), target, key);
    let action = if link.cascades { " ON DELETE CASCADE" } else { "" };
    Some(format!("FOREIGN KEY ({own}) REFERENCES {name} ({referred}){action}"))
}

/// None where the database gives it.
fn value(old: Option<&ColumnShape>, new: &ColumnShape) -> Option<String> {
    let Some(old) = old else { return new.filler.clone() };
    let kept = match &new.conversion {
        _ if old.is_computed => return None,
        Some(own) => own.clone(),
        None if old.declared != new.declared => conversion(&old.sql(), old.kind, new.kind),
        None => old.sql(),
    };
    Some(match &new.filler {
        Some(filler) if old.nullable && !new.nullable => format!("coalesce({kept}, {filler})"),
        _ => kept,
    })
}

/// A column's own affinity does the rest. What it cannot convert stays as it is.
fn conversion(name: &str, from: Kind, to: Kind) -> String {
    let is_text = matches!(to, Kind::Text | Kind::Enum(_) | Kind::Json);
    match (from, to) {
        (Kind::Bool, _) if is_text => format!("CASE {name} WHEN 0 THEN 'false' WHEN 1 THEN 'true' ELSE {name} END"),
        (Kind::Text, Kind::Bool) => format!("CASE {name} WHEN 'false' THEN 0 WHEN 'true' THEN 1 ELSE {name} END"),
        (Kind::F32 | Kind::F64, _) if is_text || matches!(to, Kind::Decimal) => {
            format!("iif(typeof({name}) = 'real', quote({name}), {name})")
        }
        (Kind::Bytes, _) if is_text => format!("CAST({name} AS TEXT)"),
        (_, Kind::Bytes) => format!("CAST({name} AS BLOB)"),
        (Kind::Date, Kind::Timestamp) => format!("iif(length({name}) = 10, {name} || ' 00:00:00+00:00', {name})"),
        (Kind::Date, Kind::LocalTimestamp) => format!("iif(length({name}) = 10, {name} || ' 00:00:00', {name})"),
        (Kind::Timestamp, Kind::Date) => format!("coalesce(date({name}), {name})"),
        _ if to.is_integer() && !from.is_integer() => {
            let number = format!("CAST({name} AS NUMERIC)");
            format!("iif(typeof({number}) = 'real' AND {number} = {name}, CAST(round({name}) AS INTEGER), {name})")
        }
        _ => name.to_owned(),
    }
}

/// Puts a table of this definition in the place of the one that has its name.
fn replace(
    named: &TableShape,
    mut definition: Definition,
    mut values: Vec<(String, String)>,
    attached: Vec<String>,
) -> Vec<String> {
    let (table, name) = (&named.sql, text_literal(&named.name));
    definition.unqualify_checks(&named.name);
    let sql = definition.to_sql(&quote(NEW));
    let upper = sql.to_uppercase();
    if !upper.contains("WITHOUT ROWID") && !has_integer_key(&definition) {
        // A full-text index may know rows by these numbers.
        values.push(("_rowid_".to_owned(), "_rowid_".to_owned()));
    }
    let (columns, values): (Vec<String>, Vec<String>) = values.into_iter().unzip();
    let mut statements = vec![sql];
    if upper.contains(" AUTOINCREMENT") {
        // The ids of deleted rows must not come again.
        statements.push(format!(
            "INSERT INTO sqlite_sequence (name, seq) SELECT '{NEW}', seq FROM sqlite_sequence WHERE name = {name}"
        ));
    }
    statements.extend([
        // A constraint's own `ON CONFLICT` could drop rows.
        format!("INSERT OR ABORT INTO {NEW} ({})\n    SELECT {} FROM {table}", columns.join(", "), values.join(", ")),
        format!("DROP TABLE {table}"),
        // Otherwise the views and triggers that need the table would stop the rename.
        "PRAGMA legacy_alter_table = ON".to_owned(),
        format!("ALTER TABLE {NEW} RENAME TO {table}"),
        "PRAGMA legacy_alter_table = OFF".to_owned(),
    ]);
    statements.extend(attached);
    statements
}

/// Such a key is the row's number.
fn has_integer_key(definition: &Definition) -> bool {
    definition.columns.iter().filter(|column| column.declared.eq_ignore_ascii_case("INTEGER")).any(|column| {
        let is_only =
            |clause: &Clause| matches!(&clause.columns[..], [only] if only.eq_ignore_ascii_case(&column.name));
        let listing = definition.clauses.iter().filter(|clause| is_only(clause));
        column.clauses.iter().chain(listing).any(|clause| clause.rule == Rule::PrimaryKey)
    })
}

/// Whether anything but the name does.
fn differ(before: &ColumnShape, after: &ColumnShape) -> bool {
    before.declared != after.declared
        || before.nullable != after.nullable
        || before.is_serial != after.is_serial
        || before.default != after.default
        || after.conversion.is_some()
}
