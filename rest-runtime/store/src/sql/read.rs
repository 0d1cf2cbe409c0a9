//! SELECT statements, and their rows as records.

use std::borrow::Cow;

use super::{
    SqlWriter, Store,
    condition::all_of,
    fields::{Fields, qualified, selected},
    select_list::{TOP, children_order},
    sort_key::{SortKey, order_by},
};
use crate::{
    catalog::{Column, Detour, JoinSide, Mapping, Referrer, Slot, Table},
    dialect::{Lock, Statement, stored},
    error::{Error, Result},
    filter::{Filter, Nulls, Order},
    json::Json,
    model::{Direction, Key, Kind, Record, Value},
};

/// Which rows of a resource to read.
#[derive(Clone, Copy)]
pub struct Select<'a> {
    pub mapping: &'a Mapping,
    pub filter: &'a Filter,
    /// The id ends the sort. None leaves the order to the database.
    pub orders: Option<&'a [Order]>,
    /// Only the rows after one that has these values under the sort.
    pub after: Option<&'a [Value]>,
    /// The offset and the most rows.
    pub window: Option<(u64, u64)>,
    pub lock: Lock,
    /// Each row ends with its values under the sort.
    pub with_sort_values: bool,
    /// For each field, whether it is read. Null stands for the others. None reads all.
    pub fields: Option<&'a [bool]>,
}

impl<'a> Select<'a> {
    pub fn new(mapping: &'a Mapping, filter: &'a Filter) -> Self {
        Self {
            mapping,
            filter,
            orders: None,
            after: None,
            window: None,
            lock: Lock::None,
            with_sort_values: false,
            fields: None,
        }
    }

    /// In the order of their ids: locks that are always taken in one order make no deadlock.
    pub fn locked(self, lock: Lock) -> Self {
        let is_single = matches!(self.filter, Filter::Keys(keys) if keys.len() == 1);
        let orders = (lock != Lock::None && !is_single).then_some(&[][..]);
        Self { lock, orders, ..self }
    }
}

impl<'a> SqlWriter<'a> {
    /// Rows for [`Store::record`].
    pub fn select(mut self, select: &Select<'a>) -> Result<Statement> {
        let list = &self.store.select_lists[select.mapping.id];
        let cells =
            select.fields.map_or(Cow::Borrowed(list.whole.as_str()), |fields| list.only(select.mapping, fields).into());
        let (rest, keys) = self.rows(select)?;
        if !select.with_sort_values {
            return Ok(self.finish(["SELECT ", &cells, " ", &rest].concat()).returning_rows(list.whole_kinds.clone()));
        }
        let values: Vec<String> = keys.iter().map(|key| key.selected(self.dialect)).collect();
        let kinds: Vec<Kind> =
            list.whole_kinds.iter().copied().chain(keys.iter().map(|key| key.in_cursor.kind)).collect();
        Ok(self.finish(format!("SELECT {cells}, {} {rest}", values.join(", "))).returning_rows(kinds))
    }

    /// Rows with only some of the table's columns.
    pub fn select_columns(mut self, select: &Select<'a>, columns: &[usize]) -> Result<Statement> {
        let (table, (rest, _)) = (&select.mapping.table, self.rows(select)?);
        let list = selected(self.dialect, TOP, table, columns);
        Ok(self.finish(format!("SELECT {list} {rest}")).returning(kinds(&table.pick(columns))))
    }

    pub fn count(mut self, mapping: &'a Mapping, filter: &'a Filter) -> Result<Statement> {
        let (rest, _) = self.rows(&Select::new(mapping, filter))?;
        Ok(self.finish(format!("SELECT count(*) {rest}")).returning([Kind::I64]))
    }

    /// For a to-many or an inverse side, rows of an owner's id and then a target's, in the targets' order.
    pub fn links(mut self, slot: &Slot, owners: &[Key], targets: &Filter, limit: Option<u64>) -> Result<Statement> {
        let catalog = &self.store.catalog;
        let target = &catalog[slot.target().ok_or_else(|| Error::internal("not an association"))?];
        let at = Fields::of(target, TOP);
        let (table, alias, columns, join) = match slot {
            Slot::Joined { side, .. } => {
                let join = &catalog.joins[side.join];
                let on = format!(" JOIN {} j ON ({}) = ({})", join.sql, qualified("j", join, &side.far), at.key());
                (join, "j", side.near.clone(), on)
            }
            Slot::Referrers { owner, .. } => (&target.table, TOP, target.slots[*owner].columns(), String::new()),
            _ => return Err(Error::internal("a to-one is loaded with its row")),
        };
        let condition = all_of(vec![self.among(alias, table, &columns, owners), self.scoped(at, targets)?]);
        let order = order_by(&self.sort_keys(target, &Store::default_orders(target))?);
        let limit = limit.map(|limit| format!(" LIMIT {}", self.number(limit))).unwrap_or_default();
        let owner = selected(self.dialect, alias, table, &columns);
        let key = selected(self.dialect, TOP, &target.table, &target.table.key);
        let from = &target.table.sql;
        let sql = format!("SELECT {owner}, {key} FROM {from} {TOP}{join} WHERE {condition} ORDER BY {order}{limit}");
        Ok(self.finish(sql).returning(kinds(&[table.pick(&columns), target.table.pick(&target.table.key)].concat())))
    }

    /// Locks the children of some parents. Each row has its parent's key and then `columns`, in the order of its list.
    pub fn children_columns(mut self, child: &Mapping, parents: &[Key], columns: &[Column]) -> Statement {
        let at = Fields::of(child, TOP);
        let link = &child.link_to_parent().columns;
        let mut list = selected(self.dialect, TOP, &child.table, link);
        for column in columns {
            let plain = format!("{TOP}.{}", column.sql);
            list.extend([", ", &if column.is_packed { self.dialect.packed(&plain) } else { plain }]);
        }
        let condition = self.among(TOP, &child.table, link, parents);
        let order = children_order(self.dialect, at);
        let lock = if child.table.habits.has_row_handles { self.dialect.lock(Lock::Update) } else { "" };
        let sql = format!("SELECT {list} FROM {} {TOP} WHERE {condition} ORDER BY {order}{lock}", child.table.sql);
        let returned: Vec<&Column> = child.table.pick(link).into_iter().chain(columns).collect();
        self.finish(sql).returning(kinds(&returned))
    }

    /// Gives a row if one of these rows has a dependent. `dependents` is from `Dialect::describe_dependents`.
    pub fn any_dependent(mut self, table: &Table, columns: &[usize], keys: &[Key], dependents: &str) -> Statement {
        let condition = self.among(TOP, table, columns, keys);
        let sql = format!(
            "SELECT TRUE FROM {} {TOP} WHERE {condition} AND EXISTS (SELECT 1 FROM {dependents}) LIMIT 1",
            table.sql
        );
        self.finish(sql).returning([Kind::Bool])
    }

    /// Rows of a join table, each with its near key and then its far one: those of `near`, if given, that lead to `far`.
    pub fn pairs(mut self, side: &JoinSide, near: Option<&[Key]>, far: &[Key]) -> Statement {
        let join = &self.store.catalog.joins[side.join];
        let mut conditions = vec![self.among(TOP, join, &side.far, far)];
        conditions.extend(near.map(|near| self.among(TOP, join, &side.near, near)));
        let columns = side.columns();
        let list = selected(self.dialect, TOP, join, &columns);
        let sql = format!("SELECT {list} FROM {} {TOP} WHERE {} ORDER BY {list}", join.sql, all_of(conditions));
        self.finish(sql).returning(kinds(&join.pick(&columns)))
    }

    /// Every link that some rows hold through a referrer, as rows of the holder's id and then the target's.
    pub fn held_links(mut self, referrer: &Referrer, holders: &[Key]) -> Statement {
        let catalog = &self.store.catalog;
        let holder = &catalog[referrer.mapping];
        let mut from = format!("{} {TOP}", holder.table.sql);
        let mut alias = TOP.to_owned();
        let mut table = &holder.table;
        let mut slots = holder.slots.as_slice();
        let mut link = Vec::new();
        for &field in &referrer.path {
            let (other, near) = match &slots[field] {
                Slot::Flat { slots: inner, .. } => {
                    slots = inner;
                    continue;
                }
                Slot::Children(child) => {
                    slots = &catalog[*child].slots;
                    (&catalog[*child].table, &catalog[*child].link_to_parent().columns)
                }
                Slot::Joined { side, .. } => {
                    link = side.far.clone();
                    (&catalog.joins[side.join], &side.near)
                }
                to_one => {
                    link = to_one.columns();
                    continue;
                }
            };
            let inner = self.next_alias();
            let on = format!("({}) = ({})", qualified(&inner, other, near), qualified(&alias, table, &table.key));
            from += &format!(" JOIN {} {inner} ON {on}", other.sql);
            alias = inner;
            table = other;
        }
        let key = &holder.table.key;
        let list = format!(
            "{}, {}",
            selected(self.dialect, TOP, &holder.table, key),
            selected(self.dialect, &alias, table, &link)
        );
        let sql = format!("SELECT DISTINCT {list} FROM {from} WHERE {}", self.among(TOP, &holder.table, key, holders));
        self.finish(sql).returning(kinds(&[holder.table.pick(key), table.pick(&link)].concat()))
    }

    /// Those of these targets that lack the value by which a detour refers to them.
    pub fn unreachable(mut self, detour: &Detour, targets: &[Key]) -> Statement {
        let condition = self.among_targets(detour, targets);
        let id = self.dialect.selected(&detour.id, "d.rest_id");
        let sql = format!("SELECT {id} FROM {} WHERE {condition} AND d.rest_stored IS NULL", detour.pairs);
        self.finish(sql).returning([detour.id.kind])
    }

    /// The types of a row's values under a sort.
    pub fn sort_kinds(mut self, mapping: &'a Mapping, orders: &[Order]) -> Result<Vec<Kind>> {
        Ok(self.sort_keys(mapping, orders)?.iter().map(|key| key.in_cursor.kind).collect())
    }

    fn number(&mut self, number: u64) -> String {
        self.dialect.placeholder(&mut self.binds, Kind::I64, Value::Int(number.try_into().unwrap_or(i64::MAX)))
    }

    /// Everything from FROM on.
    fn rows(&mut self, select: &Select<'a>) -> Result<(String, Vec<SortKey<'a>>)> {
        let at = Fields::of(select.mapping, TOP);
        let from = ["FROM ", &select.mapping.table.sql, " ", TOP].concat();
        let mut condition = self.scoped(at, select.filter)?;
        let keys = select.orders.map(|orders| self.sort_keys(select.mapping, orders)).transpose()?.unwrap_or_default();
        let mut order = order_by(&keys);
        if select.orders.is_some() && select.mapping.table.key.is_empty() {
            for term in self.order_without_key(&select.mapping.table) {
                order.extend([if order.is_empty() { "" } else { ", " }, &term]);
            }
        }
        let mut tail = if order.is_empty() { order } else { format!(" ORDER BY {order}") };
        if let Some((_, limit)) = select.window {
            tail += &format!(" LIMIT {}", self.number(limit));
        }
        if let Some(after) = select.after {
            let mut ranges =
                self.ranges_after(&keys, after).into_iter().map(|range| all_of(vec![condition.clone(), range]));
            condition = if ranges.len() == 1 {
                ranges.next().unwrap_or_default()
            } else {
                // One OR over the ranges would scan every row before them. Apart, each is a short walk along an index.
                let first_of = |range| format!("SELECT * FROM (SELECT {} {from} WHERE {range}{tail}) r", at.key());
                format!("({}) IN ({})", at.key(), ranges.map(first_of).collect::<Vec<_>>().join(" UNION ALL "))
            };
        }
        if let Some((offset @ 1.., _)) = select.window {
            tail += &format!(" OFFSET {}", self.number(offset));
            if select.mapping.has_children() && select.lock == Lock::None && !keys.is_empty() {
                // PostgreSQL computes the select list of skipped rows too, and so would gather their children.
                let table = &select.mapping.table;
                let columns: Vec<String> = table.columns.iter().map(|column| format!("{TOP}.{}", column.sql)).collect();
                let columns = columns.join(", ");
                let page = format!("SELECT {columns} {from} WHERE {condition}{tail}");
                return Ok((format!("FROM ({page}) {TOP} ORDER BY {}", order_by(&keys)), keys));
            }
        }
        Ok(([&from, " WHERE ", &condition, &tail, self.dialect.lock(select.lock)].concat(), keys))
    }

    /// Ends a sort so that pages do not overlap. Rows that tie even so cannot be told apart.
    fn order_without_key(&self, table: &Table) -> Vec<String> {
        if table.habits.has_row_handles {
            return self.dialect.row_handle().iter().map(|handle| handle.of(TOP)).collect();
        }
        table.columns.iter().map(|column| self.dialect.selected(column, &column.of(TOP))).collect()
    }

    /// Conditions that do not overlap, and that together hold for the rows after one with these values.
    fn ranges_after(&mut self, keys: &[SortKey<'_>], values: &[Value]) -> Vec<String> {
        let (mut ranges, mut ties) = (Vec::new(), Vec::new());
        for (key, value) in keys.iter().zip(values) {
            let (own, plain) = (&key.ordered, &key.plain);
            let (later, tie) = if value.is_null() {
                let later = (!key.has_nulls_last).then(|| format!("{plain} IS NOT NULL"));
                (Vec::from_iter(later), format!("{plain} IS NULL"))
            } else {
                let bound = key.order(self.dialect, &self.dialect.bind(&mut self.binds, &key.in_cursor, value.clone()));
                let sign = if key.direction == Direction::Asc { ">" } else { "<" };
                let mut later = vec![format!("{own} {sign} {bound}")];
                later.extend((key.nullable && key.has_nulls_last).then(|| format!("{plain} IS NULL")));
                (later, format!("{own} = {bound}"))
            };
            ranges.extend(later.into_iter().map(|later| all_of(ties.iter().cloned().chain([later]).collect())));
            ties.push(tie);
        }
        if ranges.is_empty() { vec!["FALSE".to_owned()] } else { ranges }
    }

    fn sort_keys(&mut self, mapping: &'a Mapping, orders: &[Order]) -> Result<Vec<SortKey<'a>>> {
        let mut keys = Vec::new();
        for order in orders {
            for (column, expression, is_own) in self.sort_columns(mapping, &mapping.slots, TOP, &order.path)? {
                let mut key =
                    SortKey::on_column(self.dialect, (column, expression), order.direction, order.ignore_case);
                key.nullable |= !is_own;
                if order.nulls != Nulls::AsLargest {
                    key.has_nulls_last = order.nulls == Nulls::Last;
                }
                keys.push(key);
            }
        }
        for column in mapping.table.pick(&mapping.table.key) {
            let key = SortKey::on_column(self.dialect, (column, column.of(TOP)), Direction::Asc, false);
            if !keys.iter().any(|earlier| earlier.ordered == key.ordered) {
                keys.push(key);
            }
        }
        Ok(keys)
    }

    /// The columns at the end of a path, each with its expression and whether it is in the table itself.
    fn sort_columns(
        &mut self,
        mapping: &'a Mapping,
        slots: &[Slot],
        alias: &str,
        path: &[usize],
    ) -> Result<Vec<(&'a Column, String, bool)>> {
        match (&slots[path[0]], &path[1..]) {
            (slot, []) => {
                let own = |column: &'a Column| (column, column.of(alias), true);
                Ok(mapping.table.pick(&slot.columns()).into_iter().map(own).collect())
            }
            (Slot::Flat { slots, .. }, rest) => self.sort_columns(mapping, slots, alias, rest),
            (slot @ (Slot::ToOne { target, .. } | Slot::Referrers { target, .. }), rest) => {
                let (target, inner) = (&self.store.catalog[*target], self.next_alias());
                let (here, there) = (Fields::of(mapping, alias), Fields::of(target, &inner));
                let link = match slot {
                    Slot::Referrers { owner, .. } => there.leads_to(&target.slots[*owner].columns(), here),
                    _ => format!("({}) = ({})", there.key(), here.list(&slot.columns())),
                };
                let rows = format!(
                    "FROM {} {inner} WHERE {}",
                    target.table.sql,
                    all_of(vec![link, self.scoped(there, &Filter::default())?])
                );
                let found = self.sort_columns(target, &target.slots, &inner, rest)?.into_iter();
                Ok(found
                    .map(|(column, expression, _)| (column, format!("(SELECT {expression} {rows})"), false))
                    .collect())
            }
            _ => Err(Error::internal("a sort can pass only through a to-one")),
        }
    }
}

pub(super) fn kinds(columns: &[&Column]) -> Vec<Kind> {
    columns.iter().map(|column| column.kind).collect()
}

impl Store {
    pub fn default_orders(mapping: &Mapping) -> Vec<Order> {
        mapping.model.default_sort.iter().map(|(field, direction)| Order::by(*field, *direction)).collect()
    }

    /// How many values of a row from [`SqlWriter::select`] make its record.
    pub fn record_width(&self, mapping: &Mapping) -> usize {
        self.select_lists[mapping.id].whole_kinds.len()
    }

    /// A row from [`SqlWriter::select`] as a record, with its children.
    pub fn record(&self, mapping: &Mapping, mut row: Vec<Value>) -> Result<Record> {
        let is_misfit = |column: &&usize| matches!(row[**column], Value::Misfit(_));
        if let Some(&column) = mapping.table.key.iter().find(is_misfit) {
            let Column { name, kind, .. } = &mapping.table.columns[column];
            let (table, expected) = (mapping.table.label(), kind.expectation());
            return Err(Error::internal(format!(
                "a row's id in `{table}.{name}` does not fit its field: it must be {expected}"
            )));
        }
        let mut record = mapping.gather(&mut row);
        for ((field, child), aggregate) in mapping.children().zip(&row[mapping.table.columns.len()..]) {
            let children = match aggregate {
                Value::Text(json) => self.children(&self.catalog[child], &Json::parse_trusted(json.as_bytes())?)?,
                _ => Vec::new(),
            };
            record[field] = Value::List(children);
        }
        Ok(record)
    }

    fn children(&self, mapping: &Mapping, aggregate: &Json) -> Result<Vec<Value>> {
        let kinds = &self.select_lists[mapping.id].whole_kinds;

        let child = |row: &Json| {
            let read =
                |(kind, cell): (&Kind, _)| stored::from_json(*kind, cell).unwrap_or_else(|_| Value::misfit(*kind));
            self.record(mapping, kinds.iter().zip(members(row)).map(read).collect()).map(Value::Part)
        };
        members(aggregate).into_iter().map(child).collect()
    }
}

fn members(json: &Json) -> Vec<&Json> {
    match json {
        Json::Array(items) => items.iter().collect(),
        Json::Object(members) => members.values().collect(),
        _ => Vec::new(),
    }
}
