//! INSERT, UPDATE and DELETE. Those for many rows are one statement however many there are.

use super::{SqlWriter, Store, condition::all_of, fields::qualified, read::kinds};
use crate::{
    catalog::{Column, Fill, Mapping, Numbering, Table, UniqueKey, quote_path},
    dialect::{Binds, Statement, text_literal},
    model::{Key, Kind, Role, Value},
};

impl SqlWriter<'_> {
    /// Inserts one row, with values for some of its columns.
    pub fn insert(mut self, table: &Table, values: Vec<(usize, Value)>) -> Statement {
        let next_id = self.next_id(table, "0");
        if values.is_empty() && next_id.is_none() {
            return self.finish(format!("INSERT INTO {} DEFAULT VALUES", table.sql));
        }
        // With room for the RETURNING that usually follows.
        let mut sql = String::with_capacity(64 * table.columns.len());
        sql.extend(["INSERT INTO ", &table.sql]);
        let columns = values.iter().map(|(column, _)| *column).chain(next_id.as_ref().map(|(column, _)| *column));
        for (place, column) in columns.enumerate() {
            sql.extend([if place == 0 { " (" } else { ", " }, &table.columns[column].sql]);
        }
        self.binds.0.reserve(values.len());
        let mut separator = ") VALUES (";
        for (column, value) in values {
            sql.push_str(std::mem::replace(&mut separator, ", "));
            self.push_stored(&mut sql, &table.columns[column], value);
        }
        if let Some((_, id)) = &next_id {
            sql.extend([separator, id]);
        }
        sql.push(')');
        self.finish(sql)
    }

    #[inline]
    fn push_stored(&mut self, sql: &mut String, column: &Column, value: Value) {
        match column.detour {
            None => self.dialect.push_bind(sql, &mut self.binds, column, value),
            Some(_) => sql.push_str(&column.stored(self.dialect.bind(&mut self.binds, column, value))),
        }
    }

    /// The serial column and its value, unless the table gives it one. `place` counts a statement's rows from zero.
    fn next_id(&self, table: &Table, place: &str) -> Option<(usize, String)> {
        let serial = table.serial()?;
        let column = &table.columns[serial];
        let value = match column.numbering {
            Numbering::ByTable => return None,
            Numbering::Sequence(name) => format!("nextval({})", text_literal(&quote_path(name))),
            Numbering::AfterLargest => {
                format!("(SELECT coalesce(max({}), 0) + 1 FROM {}) + {place}", column.sql, table.sql)
            }
        };
        Some((serial, value))
    }

    /// Inserts rows in their order, and returns their serial ids if the table has them.
    pub fn insert_many(mut self, table: &Table, columns: &[usize], rows: &[Key]) -> Statement {
        let sql = self.insert_rows(table, columns, rows, "");
        match table.serial() {
            Some(id) => {
                let returned = self.dialect.returned(table, &table.columns[id]);
                self.finish(format!("{sql} RETURNING {returned}")).returning(kinds(&table.pick(&[id])))
            }
            None => self.finish(sql),
        }
    }

    /// Inserts rows that were deleted, with the ids that they had.
    pub fn insert_again(mut self, table: &Table, columns: &[usize], rows: &[Key]) -> Statement {
        let sql = self.insert_rows(table, columns, rows, self.dialect.overriding_ids());
        self.finish(sql)
    }

    fn insert_rows(&mut self, table: &Table, columns: &[usize], rows: &[Key], option: &str) -> String {
        let source = self.dialect.rows(&mut self.binds, &table.pick(columns), &slices(rows));
        let mut names = table.list(columns);
        let values = table.pick(columns).into_iter().enumerate().map(|(at, column)| column.stored(format!("c{at}")));
        let mut values = values.collect::<Vec<_>>().join(", ");
        if let Some((serial, id)) = self.next_id(table, "n").filter(|(serial, _)| !columns.contains(serial)) {
            names.extend([", ", &table.columns[serial].sql]);
            values.extend([", ", &id]);
        }
        format!("INSERT INTO {} ({names}){option} SELECT {values} FROM ({source}) v ORDER BY n", table.sql)
    }

    /// Gives some rows the same new values, and moves an integer version. There must be something to set.
    pub fn update(mut self, mapping: &Mapping, keys: &[Key], values: Vec<(usize, Value)>) -> Statement {
        let table = &mapping.table;
        let mut sql = String::with_capacity(64 * table.columns.len());
        sql.extend(["UPDATE ", &table.sql, " AS t0"]);
        let mut separator = " SET ";
        for (column, value) in values {
            sql.extend([std::mem::replace(&mut separator, ", "), &table.columns[column].sql, " = "]);
            self.push_stored(&mut sql, &table.columns[column], value);
        }
        if let Some(version) = mapping.column_with(Role::Version).map(|column| &table.columns[column])
            && let Some(largest) = largest_integer(version.kind)
        {
            // It starts again at zero, since a column may forbid what is less.
            let name = version.sql.as_str();
            sql.extend([
                separator,
                name,
                " = CASE WHEN ",
                name,
                " >= ",
                largest,
                " THEN 0 ELSE coalesce(",
                name,
                ", 0) + 1 END",
            ]);
        }
        sql.extend([" WHERE ", &self.among("t0", table, &table.key, keys)]);
        self.finish(sql)
    }

    /// Sets some columns to null, in rows that are about to be deleted.
    pub fn clear(mut self, table: &Table, columns: &[usize], keys: &[Key]) -> Statement {
        let nulls: Vec<String> =
            table.pick(&table.own_columns(columns)).iter().map(|column| format!("{} = NULL", column.sql)).collect();
        let condition = self.among("t0", table, &table.key, keys);
        self.finish(format!("UPDATE {} AS t0 SET {} WHERE {condition}", table.sql, nulls.join(", ")))
    }

    /// Updates some rows to what they are. None if the table has no column that may be set.
    pub fn rewrite(mut self, table: &Table, keys: &[Key]) -> Option<Statement> {
        let may_be_set = |column: &&Column| match column.fill {
            Fill::Program | Fill::Default => true,
            Fill::Serial => table.is_own,
            Fill::Generated => false,
        };
        let column = &table.columns.iter().rfind(may_be_set)?.sql;
        let condition = self.among("t0", table, &table.key, keys);
        Some(self.finish(format!("UPDATE {} AS t0 SET {column} = {column} WHERE {condition}", table.sql)))
    }

    /// Gives each row its own new values. A row of `rows` has the values of `matched` and then those of `set`.
    /// Where a value is not loaded, its row keeps the one that it has.
    pub fn update_many(mut self, table: &Table, matched: &[usize], set: &[usize], rows: &[Key]) -> Statement {
        let columns = table.pick(&[matched, set].concat());
        let flags = Column::new("given", Kind::Text);
        let with_flags: Vec<Key> = rows.iter().map(flagging_given).collect();
        let source = self.dialect.rows(&mut self.binds, &[&columns[..], &[&flags]].concat(), &slices(&with_flags));
        let equal = |(place, column): (usize, &&Column)| {
            let [stored, given] =
                [column.of("t0"), format!("v.c{place}")].map(|side| self.dialect.compared(column, side));
            format!("{stored} = {given}")
        };
        let condition = all_of(columns.iter().enumerate().take(matched.len()).map(equal).collect());
        let assign = |(place, column): (usize, &&Column)| {
            let (name, value) = (&column.sql, column.stored(format!("v.c{place}")));
            if rows.iter().all(|row| row.0[place] != Value::NotLoaded) {
                return format!("{name} = {value}");
            }
            let is_given = format!("substr(v.c{}, {}, 1) = '1'", columns.len(), place + 1);
            format!("{name} = CASE WHEN {is_given} THEN {value} ELSE t0.{name} END")
        };
        let assignments = columns.iter().enumerate().skip(matched.len()).map(assign).collect::<Vec<_>>().join(", ");
        self.finish(format!("UPDATE {} AS t0 SET {assignments} FROM ({source}) v WHERE {condition}", table.sql))
    }

    /// Deletes the rows that have one of `keys` in `columns`.
    pub fn delete(mut self, table: &Table, columns: &[usize], keys: &[Key]) -> Statement {
        let sql = self.delete_rows(table, columns, keys);
        self.finish(sql)
    }

    fn delete_rows(&mut self, table: &Table, columns: &[usize], keys: &[Key]) -> String {
        format!("DELETE FROM {} AS t0 WHERE {}", table.sql, self.among("t0", table, columns, keys))
    }

    /// Deletes the children, at any depth, of some rows of a resource.
    pub fn delete_children(mut self, child: &Mapping, owners: &[Key]) -> Statement {
        let condition = self.is_under(child, "t0", owners);
        self.finish(format!("DELETE FROM {} AS t0 WHERE {condition}", child.table.sql))
    }

    fn is_under(&mut self, child: &Mapping, alias: &str, owners: &[Key]) -> String {
        let link = child.link_to_parent();
        let parent = &self.store.catalog[link.mapping];
        if parent.parent.is_none() {
            return self.among(alias, &child.table, &link.columns, owners);
        }
        let outer = self.next_alias();
        let key = qualified(&outer, &parent.table, &parent.table.key);
        let parents =
            format!("SELECT {key} FROM {} {outer} WHERE {}", parent.table.sql, self.is_under(parent, &outer, owners));
        format!("({}) IN ({parents})", qualified(alias, &child.table, &link.columns))
    }
}

/// Ends a row with a digit for each of its values, which says whether that is given.
fn flagging_given(row: &Key) -> Key {
    let flags = row.0.iter().map(|value| if *value == Value::NotLoaded { '0' } else { '1' }).collect();
    let values = row.0.iter().map(|value| if *value == Value::NotLoaded { Value::Null } else { value.clone() });
    Key(values.chain([Value::Text(flags)]).collect())
}

fn slices(rows: &[Key]) -> Vec<&[Value]> {
    rows.iter().map(|row| row.0.as_slice()).collect()
}

fn largest_integer(kind: Kind) -> Option<&'static str> {
    match kind {
        Kind::I16 => Some("32767"),
        Kind::I32 => Some("2147483647"),
        Kind::I64 => Some("9223372036854775807"),
        _ => None,
    }
}

impl Store {
    /// Deletes rows of several tables that refer to each other in a circle.
    pub fn delete_together(&self, rows: &[(&Table, &[Key])]) -> Vec<Statement> {
        let write = |at: usize, binds: &mut Binds| {
            let (table, keys) = rows[at];
            let mut writer = self.sql(None);
            writer.binds = std::mem::take(binds);
            let sql = writer.delete_rows(table, &table.key, keys);
            *binds = writer.binds;
            sql
        };
        self.dialect().together(rows.len(), &write)
    }

    /// Deletes those of a table's first rows whose time is before `limit`, and returns a row for each.
    /// It reads no others, so it suits a table whose times grow with its ids.
    pub fn delete_oldest(&self, table: &Table, time: &Column, limit: Value, most: usize) -> Statement {
        let (name, id, time) = (&table.sql, table.list(&table.key), &time.sql);
        let first = format!("SELECT {id}, {time} FROM {name} ORDER BY {id} LIMIT {most}");
        let old = self.dialect().in_query(&format!("SELECT o.{id} FROM ({first}) o WHERE o.{time} < $1"));
        self.dialect()
            .statement(&format!("DELETE FROM {name} WHERE {id} {old} RETURNING TRUE"), [limit])
            .returning([Kind::Bool])
    }

    /// Makes an INSERT pass over a row that a unique key refuses.
    pub fn unless_taken(&self, table: &Table, key: &UniqueKey, mut insert: Statement) -> Statement {
        let among = if key.ignores_trash { table.outside_trash() } else { String::new() };
        insert.sql.extend([" ON CONFLICT (", &table.list(&key.columns), ")", &among, " DO NOTHING"]);
        insert
    }

    /// Makes a write return its rows' columns, for [`Mapping::gather`].
    pub fn returning_columns(&self, mapping: &Mapping, mut write: Statement) -> Statement {
        let list = &self.select_lists[mapping.id];
        write.sql.extend([" RETURNING ", &list.columns]);
        write.returning_rows(list.column_kinds.clone())
    }
}
