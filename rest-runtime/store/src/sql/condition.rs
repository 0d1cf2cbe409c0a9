//! Conditions as SQL.

use super::{
    SqlWriter,
    fields::{Fields, qualified},
    select_list::TOP,
    writer::Presence,
};
use crate::{
    catalog::{Column, Detour, Slot, Spelling, Table},
    error::{Error, Result},
    filter::{Comparison, Filter, Matching},
    model::{Key, Kind, Value},
};

pub(super) const ALWAYS: &str = "TRUE";
pub(super) const NEVER: &str = "FALSE";

/// Halves long lists, since SQLite refuses an expression that is nested 1,000 deep.
pub(super) fn joined(terms: &[String], operator: &str, empty: &str) -> String {
    match terms {
        [] => empty.to_owned(),
        [only] => only.clone(),
        _ => {
            let (left, right) = terms.split_at(terms.len() / 2);
            format!("({} {operator} {})", joined(left, operator, empty), joined(right, operator, empty))
        }
    }
}

pub(super) fn all_of(mut terms: Vec<String>) -> String {
    terms.retain(|term| term != ALWAYS);
    if terms.len() == 1 { terms.swap_remove(0) } else { joined(&terms, "AND", ALWAYS) }
}

impl SqlWriter<'_> {
    /// A filter together with the table's scope. Every read of a resource's table goes through here.
    pub(super) fn scoped(&mut self, at: Fields<'_>, filter: &Filter) -> Result<String> {
        let is_present = self.is_present(at);
        let mut condition = self.condition(at, filter)?;
        if let Some(is_present) = is_present {
            condition = all_of(vec![condition, is_present]);
        }
        let Some(rows) = self.scope.map(|scope| scope.filter(at.mapping)).transpose()?.flatten() else {
            return Ok(condition);
        };
        Ok(all_of(vec![condition, self.unscoped(at, &rows)?]))
    }

    /// A scope's own subqueries see every row, so that scopes can refer to each other.
    fn unscoped(&mut self, at: Fields<'_>, filter: &Filter) -> Result<String> {
        let scope = self.scope.take();
        let condition = self.condition(at, filter);
        self.scope = scope;
        condition
    }

    /// From a row in the trash, the rows that were live until it went can be seen, since its scope may rest on them.
    fn is_present(&mut self, at: Fields<'_>) -> Option<String> {
        let (_, deleted_at) = at.column(at.mapping.table.deleted_at?);
        if at.alias == TOP && self.presence != Presence::Live {
            self.top_deleted_at = Some(self.dialect.instant(deleted_at.clone()));
            return (self.presence == Presence::Trash).then(|| format!("{deleted_at} IS NOT NULL"));
        }
        Some(match &self.top_deleted_at {
            Some(top) => format!("({deleted_at} IS NULL OR {} >= {top})", self.dialect.instant(deleted_at.clone())),
            None => format!("{deleted_at} IS NULL"),
        })
    }

    pub(super) fn condition(&mut self, at: Fields<'_>, filter: &Filter) -> Result<String> {
        let column = |field: &usize| match at.slots[*field] {
            Slot::Column(column) => Ok(at.column(column)),
            _ => Err(Error::internal("only a plain field can be compared")),
        };
        Ok(match filter {
            _ if filter.field().is_some_and(|field| matches!(at.slots[field], Slot::Absent)) => {
                if matches!(filter, Filter::IsNull(_)) { ALWAYS } else { NEVER }.to_owned()
            }
            Filter::All(filters) => all_of(self.conditions(at, filters)?),
            Filter::Any(filters) => joined(&self.conditions(at, filters)?, "OR", NEVER),
            Filter::Not(inner) => format!("(({}) IS NOT TRUE)", self.condition(at, inner)?),
            Filter::Unscoped(inner) => self.unscoped(at, inner)?,
            Filter::OneOf(field, values) => {
                let key = |value: &Value| {
                    let mut key = Key::default();
                    key.push(value.clone());
                    key
                };
                let keys: Vec<Key> = values.iter().map(key).collect();
                self.among(at.alias, &at.mapping.table, &at.slots[*field].columns(), &keys)
            }
            Filter::Compare(field, comparison, value) => {
                let (column, expression) = column(field)?;
                self.compare(column, &expression, *comparison, value)
            }
            Filter::IsNull(field) => match &at.slots[*field] {
                slot @ (Slot::Column(_) | Slot::ToOne { .. } | Slot::Flat { .. }) => all_of(
                    at.mapping
                        .table
                        .own_columns(&slot.columns())
                        .into_iter()
                        .map(|column| format!("{} IS NULL", at.column(column).1))
                        .collect(),
                ),
                _ => format!("(({}) IS NOT TRUE)", self.within(at, *field, &Filter::default())?),
            },
            Filter::Contains { field, text, manner } => self.contains(&column(field)?.1, text, *manner),
            Filter::AnyItem(field, inner) => {
                let (list, expression) = column(field)?;
                self.any_item(list, &expression, inner)?
            }
            Filter::Within(field, inner) => self.within(at, *field, inner)?,
            Filter::Keys(keys) => self.among(at.alias, &at.mapping.table, &at.mapping.table.key, keys),
            Filter::LinksTo(field, keys) if self.may_lead_to_trash(&at.slots[*field]) => {
                self.through(at, &at.slots[*field], &Filter::Keys(keys.clone()))?
            }
            Filter::LinksTo(field, keys) => self.links_to(at, &at.slots[*field], keys)?,
            Filter::LinkedFrom { owner, field, keys } => {
                let owner = self.store.catalog.resource(owner).ok_or_else(|| Error::internal("not registered"))?;
                match &owner.slots[*field] {
                    Slot::Referrers { owner, .. } => self.links_to(at, &at.slots[*owner], keys)?,
                    Slot::Joined { side, .. } => {
                        self.links_to(at, &Slot::Joined { target: owner.id, side: side.reversed(), owner: None }, keys)?
                    }
                    _ => return Err(Error::internal("not a to-many association")),
                }
            }
        })
    }

    fn conditions(&mut self, at: Fields<'_>, filters: &[Filter]) -> Result<Vec<String>> {
        filters.iter().map(|filter| self.condition(at, filter)).collect()
    }

    fn contains(&mut self, expression: &str, text: &str, manner: Matching) -> String {
        if text.contains('\0') {
            return NEVER.to_owned();
        }
        let needle = self.dialect.placeholder(&mut self.binds, Kind::Text, Value::Text(text.to_owned()));
        let place = match manner {
            Matching::Loosely => {
                // As a subquery, it is worked out once and not for each row.
                let needle = format!("(SELECT {})", self.dialect.without_accents(&needle));
                self.dialect.find_text(&self.dialect.without_accents(expression), &needle)
            }
            Matching::Anywhere | Matching::AtStart => self.dialect.find_text(expression, &needle),
        };
        format!("{place} {}", if manner == Matching::AtStart { "= 1" } else { "> 0" })
    }

    fn any_item(&mut self, list: &Column, expression: &str, inner: &Filter) -> Result<String> {
        let Kind::List(kind) = list.kind else { return Err(Error::internal("only an array has items")) };
        let cast = list.cast.as_ref().map(|cast| cast.trim_end_matches("[]").to_owned());
        let mut item = Column { cast, ..Column::new("item", *kind) };
        let items = self.dialect.items(&mut item, expression);
        let alias = self.next_alias();
        let condition = match inner {
            Filter::OneOf(_, values) => {
                let keys: Vec<Key> = values.iter().map(|value| Key(vec![value.clone()])).collect();
                self.among(&alias, &Table { columns: vec![item], ..Table::default() }, &[0], &keys)
            }
            Filter::Compare(_, comparison, value) => self.compare(&item, &item.of(&alias), *comparison, value),
            Filter::Contains { text, manner, .. } => self.contains(&item.of(&alias), text, *manner),
            _ => return Err(Error::internal("an array's items can only be compared")),
        };
        Ok(format!("EXISTS (SELECT 1 FROM ({items}) {alias} WHERE {condition})"))
    }

    fn compare(&mut self, column: &Column, expression: &str, comparison: Comparison, value: &Value) -> String {
        let mut value = value.clone();
        if value.storable(None).is_err() {
            return NEVER.to_owned();
        }
        let bound = self.dialect.bind(&mut self.binds, column, value);
        let side = |expression: &str| match column.kind {
            // Collations differ, and every database must match the same rows.
            Kind::Text if column.spelling == Spelling::Own => self.dialect.binary_text(expression),
            _ => self.dialect.ordered(column, expression),
        };
        let operator = match comparison {
            Comparison::Less => "<",
            Comparison::AtMost => "<=",
            Comparison::Greater => ">",
            Comparison::AtLeast => ">=",
        };
        format!("{} {operator} {}", side(expression), side(&bound))
    }

    /// Holds where some columns have one of these keys.
    pub(super) fn among(&mut self, alias: &str, table: &Table, columns: &[usize], keys: &[Key]) -> String {
        if let [only] = columns
            && let Column { detour: Some(detour), sql, .. } = &table.columns[*only]
        {
            let targets = self.among_targets(detour, keys);
            return format!("{alias}.{sql} IN (SELECT d.rest_stored FROM {} WHERE {targets})", detour.pairs);
        }
        let dialect = self.dialect;
        let compared = |column: &Column| dialect.compared(column, column.of(alias));
        // A value that no column can hold matches nothing.
        let storable = |key: &Key| {
            let mut key = key.clone();
            let fits = key != Key::UNFILLED && key.0.iter_mut().all(|value| value.storable(None).is_ok());
            fits.then_some(key)
        };
        let mut keys = keys.iter().filter_map(storable);
        match (keys.next(), keys.next()) {
            (None, _) => NEVER.to_owned(),
            (Some(Key(values)), None) => {
                let mut sql = String::with_capacity(48 * columns.len());
                for (column, value) in columns.iter().map(|&index| &table.columns[index]).zip(values) {
                    sql.extend([if sql.is_empty() { "" } else { " AND " }, &compared(column), " = "]);
                    match (column.spelling, column.has_many_spellings) {
                        (Spelling::Own, false) => dialect.push_bind(&mut sql, &mut self.binds, column, value),
                        _ => sql += &dialect.compared(column, dialect.bind(&mut self.binds, column, value)),
                    }
                }
                if columns.len() > 1 { format!("({sql})") } else { sql }
            }
            (first, second) => {
                let (columns, keys) =
                    (table.pick(columns), Vec::from_iter(first.into_iter().chain(second).chain(keys)));
                let expressions: Vec<_> = columns.iter().map(|column| compared(column)).collect();
                dialect.one_of(&mut self.binds, &expressions.join(", "), &columns, &keys)
            }
        }
    }

    pub(super) fn among_targets(&mut self, detour: &Detour, keys: &[Key]) -> String {
        self.among("d", &Table { columns: vec![detour.id.clone()], ..Table::default() }, &[0], keys)
    }

    /// A row in the trash keeps the links that it owns, which their other side must not find.
    fn may_lead_to_trash(&self, slot: &Slot) -> bool {
        slot.owner().is_some_and(|(owner, _)| self.store.catalog[owner].table.deleted_at.is_some())
    }

    fn links_to(&mut self, at: Fields<'_>, slot: &Slot, keys: &[Key]) -> Result<String> {
        match slot {
            Slot::ToOne { columns, .. } => Ok(self.among(at.alias, &at.mapping.table, columns, keys)),
            Slot::Joined { side, .. } => {
                let (join, alias) = (&self.store.catalog.joins[side.join], self.next_alias());
                let (near, condition) =
                    (qualified(&alias, join, &side.near), self.among(&alias, join, &side.far, keys));
                Ok(format!("({}) IN (SELECT {near} FROM {} {alias} WHERE {condition})", at.key(), join.sql))
            }
            _ => self.through(at, slot, &Filter::Keys(keys.to_vec())),
        }
    }

    fn within(&mut self, at: Fields<'_>, field: usize, inner: &Filter) -> Result<String> {
        match &at.slots[field] {
            Slot::Flat { slots, .. } => self.condition(Fields { slots, ..at }, inner),
            slot => self.through(at, slot, inner),
        }
    }

    /// Holds where `inner` does for some row of another table.
    fn through(&mut self, at: Fields<'_>, slot: &Slot, inner: &Filter) -> Result<String> {
        let catalog = &self.store.catalog;
        let other = match slot {
            Slot::Children(child) => &catalog[*child],
            slot => &catalog[slot.target().ok_or_else(|| Error::internal("a plain field leads nowhere"))?],
        };
        let alias = self.next_alias();
        let there = Fields::of(other, &alias);
        let rows = format!("FROM {} {alias} WHERE {}", other.table.sql, self.scoped(there, inner)?);
        let (here, selected) = match (slot, &other.parent) {
            (Slot::ToOne { columns, .. }, _) => (at.list(columns), format!("{} {rows}", there.key())),
            (Slot::Referrers { owner, .. }, _) => {
                (at.key(), format!("{} {rows}", there.list(&other.slots[*owner].columns())))
            }
            (Slot::Joined { side, .. }, _) => {
                let join = &catalog.joins[side.join];
                let pairs = self.next_alias();
                let (near, far) = (qualified(&pairs, join, &side.near), qualified(&pairs, join, &side.far));
                (at.key(), format!("{near} FROM {} {pairs} WHERE ({far}) IN (SELECT {} {rows})", join.sql, there.key()))
            }
            (_, parent) => {
                (at.key(), format!("{} {rows}", there.list(parent.as_ref().map_or(&[], |parent| &parent.columns))))
            }
        };
        Ok(format!("({here}) IN (SELECT {selected})"))
    }
}
