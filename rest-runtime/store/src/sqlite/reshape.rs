//! Migrations for SQLite. A table's text is known only with its old names, so it is made anew under those: before the
//! renames on the way up, and after them on the way down.

use super::{definition::Definition, dialect::SqliteDialect, rebuild};
use crate::{
    catalog::quote,
    dialect::{Reshape, Script, Shape, TableShape, Way, text_literal},
};

impl Reshape for SqliteDialect {
    fn reshape(&self, from: &Shape, to: &Shape, way: Way) -> Script {
        let is_rebuilt = |old: &TableShape, new: &TableShape| match way {
            Way::Up => rebuild::is_needed(old, new),
            Way::Down => rebuild::is_needed(new, old) || new.columns_without(old).next().is_some(),
        };
        let (rebuilt, altered): (Vec<_>, Vec<_>) = from.shared_with(to).partition(|(old, new)| is_rebuilt(old, new));
        let mut statements = Vec::new();
        for (old, new) in &altered {
            statements.extend(old.indexes_without(Some(new)).map(|index| format!("DROP INDEX {}", quote(&index.name))));
            add_columns(old, new, &mut statements);
        }
        if way == Way::Up {
            statements.extend(rebuilt.iter().flat_map(|(old, new)| rebuild::forward(from, to, old, new)));
        }
        statements.extend(from.without(to).map(|table| format!("DROP TABLE {}", table.sql)));
        for (old, new) in altered.iter().chain(rebuilt.iter().filter(|_| way == Way::Up)) {
            let dropped = old.columns_without(new);
            statements.extend(dropped.map(|column| format!("ALTER TABLE {} DROP COLUMN {}", old.sql, column.sql())));
        }
        for (old, new) in from.shared_with(to) {
            rename(old, new, &mut statements);
        }
        for table in to.without(from) {
            statements.push(table.definition.clone());
            statements.extend(table.triggers.iter().cloned());
        }
        if way == Way::Down {
            statements.extend(rebuilt.iter().flat_map(|(old, new)| rebuild::backward(old, new)));
        }
        for table in &to.tables {
            let has_them_again = way == Way::Down && rebuilt.iter().any(|(_, new)| new.tag == table.tag);
            let indexes = table.indexes_without(from.table(table.tag)).filter(|index| !index.is_constraint);
            statements.extend(indexes.filter(|_| !has_them_again).map(|index| index.sql.clone()));
        }
        let is_framed = !rebuilt.is_empty() || from.without(to).next().is_some();
        if is_framed {
            check_foreign_keys(from, to, &mut statements);
        }
        Script { statements, is_framed }
    }

    fn frame(&self) -> [Vec<String>; 2] {
        ["OFF", "ON"].map(|setting| vec![format!("PRAGMA foreign_keys = {setting}")])
    }

    fn alters_columns(&self) -> bool {
        false
    }
}

fn add_columns(old: &TableShape, new: &TableShape, statements: &mut Vec<String>) {
    let definition = Definition::parse(&old.definition).unwrap_or_default();
    for column in new.columns_without(old) {
        let declared = definition.type_for(&column.declared);
        statements.push(format!("ALTER TABLE {} ADD COLUMN {} {declared}", old.sql, column.sql()));
        statements
            .extend(column.filler.iter().map(|filler| format!("UPDATE {} SET {} = {filler}", old.sql, column.sql())));
    }
}

fn rename(old: &TableShape, new: &TableShape, statements: &mut Vec<String>) {
    for (before, after) in old.columns_shared_with(new).filter(|(before, after)| before.name != after.name) {
        statements.push(format!("ALTER TABLE {} RENAME COLUMN {} TO {}", old.sql, before.sql(), after.sql()));
    }
    if !old.name.eq_ignore_ascii_case(&new.name) {
        statements.push(format!("ALTER TABLE {} RENAME TO {}", old.sql, new.sql));
    }
}

/// Makes the script fail if it leaves more broken links than it found, since nothing checks them meanwhile.
fn check_foreign_keys(from: &Shape, to: &Shape, statements: &mut Vec<String>) {
    let broken = |shape: &Shape| {
        let names: Vec<String> = shape.tables.iter().map(|table| text_literal(&table.name)).collect();
        let names = names.join(", ");
        format!(
            "(SELECT count(*) FROM sqlite_schema s, pragma_foreign_key_check(s.name) WHERE s.type = 'table'\n    \
             AND (s.name IN ({names}) OR EXISTS (SELECT 1 FROM pragma_foreign_key_list(s.name) WHERE \"table\" IN ({names}))))"
        )
    };
    let check = "CONSTRAINT \"no link may lead to a row that is not there\" CHECK (later <= earlier)";
    let before = [
        format!("CREATE TEMP TABLE rest_broken_links (earlier, later {check})"),
        format!("INSERT INTO rest_broken_links (earlier) SELECT {}", broken(from)),
    ];
    statements.splice(..0, before);
    statements.push(format!("UPDATE rest_broken_links SET later = {}", broken(to)));
    statements.push("DROP TABLE rest_broken_links".to_owned());
}
