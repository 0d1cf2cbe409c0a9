//! INSERT, UPDATE and DELETE. Those for many rows are one statement however many there are.

use super::{SqlWriter, Statement, dialect::row_columns, filter_sql::all_of, read::kinds};
use crate::{
    catalog::{Mapping, Slot, Table},
    model::{Key, Role, Value},
};

impl SqlWriter<'_> {
    /// Inserts one row, with values for some of its columns.
    pub(crate) fn insert(mut self, table: &Table, values: Vec<(usize, Value)>) -> Statement {
        if values.is_empty() {
            return self.finish(format!("INSERT INTO {} DEFAULT VALUES", table.sql));
        }
        // With room for the RETURNING that usually follows.
        let mut sql = String::with_capacity(64 * table.columns.len());
        sql.extend(["INSERT INTO ", &table.sql]);
        for (place, (column, _)) in values.iter().enumerate() {
            sql.extend([if place == 0 { " (" } else { ", " }, &table.columns[*column].sql]);
        }
        self.binds.0.reserve(values.len());
        for (place, (column, value)) in values.into_iter().enumerate() {
            sql.push_str(if place == 0 { ") VALUES (" } else { ", " });
            self.dialect.push_bind(&mut sql, &mut self.binds, &table.columns[column], value);
        }
        sql.push(')');
        self.finish(sql)
    }

    /// Inserts rows in their order, and returns their serial ids if the table has them.
    pub(crate) fn insert_many(mut self, table: &Table, columns: &[usize], rows: &[&[Value]]) -> Statement {
        let source = self.dialect.rows(&mut self.binds, &table.pick(columns), rows);
        let (names, values) = (table.list(columns), row_columns(columns.len()));
        let sql = format!("INSERT INTO {} ({names}) SELECT {values} FROM ({source}) v ORDER BY n", table.sql);
        match table.serial() {
            Some(id) => {
                self.finish(format!("{sql} RETURNING {}", table.list(&[id]))).returning(kinds(&table.pick(&[id])))
            }
            None => self.finish(sql),
        }
    }

    /// Gives some rows the same new values, and moves their version. There must be something to set.
    pub(crate) fn update(mut self, mapping: &Mapping, keys: &[Key], values: Vec<(usize, Value)>) -> Statement {
        let table = &mapping.table;
        let mut sql = String::with_capacity(64 * table.columns.len());
        sql.extend(["UPDATE ", &table.sql, " AS t0"]);
        let mut separator = " SET ";
        for (column, value) in values {
            sql.extend([std::mem::replace(&mut separator, ", "), &table.columns[column].sql, " = "]);
            self.dialect.push_bind(&mut sql, &mut self.binds, &table.columns[column], value);
        }
        if let Some(Slot::Column(version)) = mapping.model.field_with(Role::Version).map(|field| &mapping.slots[field])
        {
            let version = &table.columns[*version].sql;
            sql.extend([separator, version, " = ", version, " + 1"]);
        }
        sql.extend([" WHERE ", &self.among("t0", table, &table.key, keys)]);
        self.finish(sql)
    }

    /// Gives each row its own new values. A row of `rows` has the values of `matched` and then those of `set`.
    pub(crate) fn update_many(
        mut self,
        table: &Table,
        matched: &[usize],
        set: &[usize],
        rows: &[&[Value]],
    ) -> Statement {
        let columns = table.pick(&[matched, set].concat());
        let source = self.dialect.rows(&mut self.binds, &columns, rows);
        let mut pairs = columns.iter().enumerate().map(|(index, column)| format!("{} = v.c{index}", column.sql));
        let condition = all_of(pairs.by_ref().take(matched.len()).map(|pair| format!("t0.{pair}")).collect());
        let assignments = pairs.collect::<Vec<_>>().join(", ");
        self.finish(format!("UPDATE {} AS t0 SET {assignments} FROM ({source}) v WHERE {condition}", table.sql))
    }

    /// Deletes the rows that have one of `keys` in `columns`.
    pub(crate) fn delete(mut self, table: &Table, columns: &[usize], keys: &[Key]) -> Statement {
        let condition = self.among("t0", table, columns, keys);
        self.finish(format!("DELETE FROM {} AS t0 WHERE {condition}", table.sql))
    }
}

impl super::Store {
    /// Makes a write return its rows' columns, for [`Mapping::gather`].
    pub(crate) fn returning_columns(&self, mapping: &Mapping, mut write: Statement) -> Statement {
        let list = &self.select_lists[mapping.id];
        write.sql.extend([" RETURNING ", &list.columns]);
        write.returning(list.column_kinds.clone())
    }
}
