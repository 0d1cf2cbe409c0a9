//! Rows, pages and associations, within the caller's scope.

use std::collections::{HashMap, HashSet};

use poem::http::StatusCode;
use rest_store::{
    Filter, Lock, Order, Rows, Select, Store,
    catalog::{Mapping, Referrer, Slot},
    model::{Key, Kind, Model, Operation, Record, Value, any_float, parse_text},
};

use super::{Asked, Needs, Operations, Right, write::links_value};
use crate::{
    RestError, RestResult,
    query::{Criteria, Found, Position},
};

/// The rows that some owners link to.
pub(crate) struct Related {
    /// Each row once.
    pub(crate) rows: Vec<Record>,
    /// For each owner, the places of its rows.
    pub(crate) places: Vec<Vec<usize>>,
}

pub(super) fn no_row_with(mapping: &Mapping, key: Key) -> RestError {
    not_found(mapping, mapping.model.public_key(key))
}

pub(crate) fn not_found(mapping: &Mapping, id: impl std::fmt::Display) -> RestError {
    RestError::not_found(format!("there is no {} with the id {:.200}", mapping.model.name, id.to_string()))
        .with_code("no_such_row")
        .with_argument("entity", mapping.model.name)
        .with_argument("id", id.to_string())
}

/// For a row whose values are used without its struct. The error says where a value does not fit.
pub(crate) fn refuse_misfit(model: &Model, row: &Record, field: usize) -> RestResult<()> {
    let is_unknown_label = match (model.fields[field].kind, &row[field]) {
        (Kind::Enum(labels), Value::Text(label)) => !labels.contains(&label.as_str()),
        _ => false,
    };
    if is_unknown_label || row[field].has_misfit() {
        (model.build)(row.clone())?;
    }
    Ok(())
}

/// The row that a cursor ends at has come again.
fn stuck_cursor(mapping: &Mapping) -> RestError {
    RestError::internal(format!(
        "a cursor over `{}` does not advance, since the database does not sort its values as they are read: if another \
        program has begun to write them in its own spelling, start the server again",
        mapping.table.name
    ))
}

impl Operations<'_> {
    fn records(&self, mapping: &Mapping, rows: Rows) -> RestResult<Vec<Record>> {
        let records = rows.into_iter().map(|row| self.engine.store.record(mapping, row));
        let records = records.collect::<Result<Vec<_>, _>>()?;
        self.note_rows(mapping, Right::Read, &records);
        Ok(records)
    }

    /// The rows that a replay is checked by are kept whole.
    fn honoured<'n>(&self, needs: Option<&'n Needs>) -> Option<&'n Needs> {
        needs.filter(|_| self.tx.witness().is_none())
    }

    fn partial_records(&self, mapping: &Mapping, rows: Rows, needs: Option<&Needs>) -> RestResult<Vec<Record>> {
        let mut records = self.records(mapping, rows)?;
        if let Some(needs) = needs {
            records.iter_mut().for_each(|record| needs.fill(record));
        }
        Ok(records)
    }

    /// The rows that match, to be shown.
    pub(crate) async fn load_some(
        &mut self,
        mapping: &Mapping,
        filter: &Filter,
        needs: Option<&Needs>,
    ) -> RestResult<Vec<Record>> {
        let needs = self.honoured(needs);
        let select = Select { fields: needs.map(Needs::fields), ..Select::new(mapping, filter) };
        let rows = self.run(self.scoped(|sql| sql.select(&select))?).await?;
        self.partial_records(mapping, rows, needs)
    }

    /// The rows that match, in no order unless they are locked.
    pub(crate) async fn load(&mut self, mapping: &Mapping, filter: &Filter, lock: Lock) -> RestResult<Vec<Record>> {
        let mut statements = Vec::new();
        if lock != Lock::None {
            self.tx.check_writable().await?;
        }
        let select = Select::new(mapping, filter).locked(lock);
        if lock != Lock::None && mapping.has_children() {
            // A statement that had waited for the lock would show the children from before the wait.
            statements.push(self.scoped(|sql| sql.select_columns(&select, &mapping.table.key))?);
        }
        statements.push(self.scoped(|sql| sql.select(&select))?);
        let mut results = match lock {
            Lock::None => self.tx.run(statements).await?,
            _ => self.run_locking(mapping, filter, statements).await?,
        };
        self.records(mapping, results.pop().unwrap_or_default())
    }

    /// To lock the row is to say that it is about to be changed, which the caller's scope must allow.
    pub(crate) async fn find(&mut self, mapping: &Mapping, filter: &Filter, lock: Lock) -> RestResult<Option<Record>> {
        let mut rows = self.load(mapping, filter, lock).await?;
        if rows.len() > 1 && lock != Lock::None {
            // Start-up cannot see the keys of a view or of a partitioned table.
            return Err(RestError::internal(format!("several rows of `{}` have one id", mapping.table.name)));
        }
        if let Some(row) = rows.last().filter(|_| lock != Lock::None) {
            self.check_may_change(mapping, &[mapping.key_of(row)]).await?;
            self.note_rows(mapping, Right::Write, &rows);
        }
        Ok(rows.pop())
    }

    /// [`Self::find`] for a client. The write scope's refusal tells that the row is there, so the policy's comes first.
    pub(crate) async fn find_for(
        &mut self,
        operation: Operation,
        mapping: &Mapping,
        filter: &Filter,
        lock: Lock,
    ) -> RestResult<Option<Record>> {
        if lock != Lock::None {
            self.check_caller(mapping, Right::Write)?;
        }
        match self.find(mapping, filter, lock).await {
            Err(refusal) if refusal.status() == StatusCode::FORBIDDEN => {
                self.authorize(Asked::new(mapping, operation, None)).and(Err(refusal))
            }
            found => found,
        }
    }

    /// Makes other PUTs of a URL wait, which needs a lock that does not depend on the row being there.
    /// It comes before any lock on a row.
    pub(crate) async fn reserve(&mut self, mapping: &Mapping, url_key: &Key) -> RestResult<()> {
        let tenants = &self.engine.access.tenants;
        let tenant = tenants.field_of(mapping.model).and_then(|_| tenants.of(self.tx.origin())).unwrap_or_default();
        let name = format!("{}{}/{url_key}", tenant.to_text(), mapping.table.sql);
        let Some(lock) = self.engine.store.dialect().lock_name(&name) else {
            return Ok(());
        };
        if self.tx.ledger().put_locks >= self.engine.limits.put_locks {
            return Ok(());
        }
        self.tx.ledger().put_locks += 1;
        self.tx.queue(lock).await
    }

    pub(crate) async fn count(&mut self, mapping: &Mapping, filter: &Filter) -> RestResult<u64> {
        let rows = self.run(self.scoped(|sql| sql.count(mapping, filter))?).await?;
        Ok(counted(&rows))
    }

    /// Some columns of the first rows that match, as keys.
    pub(crate) async fn keys(
        &mut self,
        mapping: &Mapping,
        filter: &Filter,
        columns: &[usize],
        most: Option<u64>,
    ) -> RestResult<Vec<Key>> {
        let select = Select { window: most.map(|most| (0, most)), ..Select::new(mapping, filter) };
        Ok(self.run(self.scoped(|sql| sql.select_columns(&select, columns))?).await?.into_iter().map(Key).collect())
    }

    /// Locks the rows that match and that the caller may change, and gives some of their columns as keys.
    pub(crate) async fn locked_keys(
        &mut self,
        mapping: &Mapping,
        filter: &Filter,
        columns: &[usize],
        lock: Lock,
    ) -> RestResult<Vec<Key>> {
        self.tx.check_writable().await?;
        let changeable = self.scope(mapping, Right::Write)?.filter(|_| self.is_under_scope(mapping));
        let narrowed = changeable.map(|changeable| Filter::Unscoped(Box::new(changeable)).and(filter.clone()));
        let select = Select::new(mapping, narrowed.as_ref().unwrap_or(filter)).locked(lock);
        let select = self.scoped(|sql| sql.select_columns(&select, columns))?;
        Ok(self.run_locking(mapping, filter, vec![select]).await?.into_iter().flatten().map(Key).collect())
    }

    /// The ids of those of some rows that are there. Nobody can move one to the trash until this transaction ends, which
    /// for a real delete the foreign key sees to.
    pub(super) async fn linkable_keys(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<Vec<Key>> {
        let filter = Filter::Keys(keys);
        let lock = if mapping.model.has_trash() { Lock::Reference } else { Lock::None };
        let select = Select::new(mapping, &filter).locked(lock);
        let rows = self.run(self.scoped(|sql| sql.select_columns(&select, &mapping.table.key))?).await?;
        Ok(rows.into_iter().map(Key).collect())
    }

    /// A page, or all rows. A page and its count take one round trip.
    pub(crate) async fn list(&mut self, mapping: &Mapping, criteria: &Criteria) -> RestResult<Found> {
        self.list_some(mapping, criteria, None).await
    }

    pub(crate) async fn list_some(
        &mut self,
        mapping: &Mapping,
        criteria: &Criteria,
        needs: Option<&Needs>,
    ) -> RestResult<Found> {
        let orders = effective_orders(mapping, &criteria.orders);
        let needs = self.honoured(needs);
        let mut select = Select {
            orders: Some(&orders),
            fields: needs.map(Needs::fields),
            ..Select::new(mapping, &criteria.filter)
        };
        let Some(window) = &criteria.window else {
            let rows = self.run(self.scoped(|sql| sql.select(&select))?).await?;
            return Ok(Found { records: self.partial_records(mapping, rows, needs)?, ..Found::default() });
        };
        let after = match &window.after {
            Some(_) if !mapping.model.has_id() => {
                return Err(RestError::bad_request("rows without ids have no cursors: use pages")
                    .with_code("invalid_parameter")
                    .with_argument("name", "after"));
            }
            Some(position) => Some(self.values_at(mapping, &orders, position).await?),
            None => None,
        };
        let counts_at_once = window.counted && !window.only_if_needed;
        let offset = if after.is_some() { 0 } else { window.number.saturating_mul(window.size) };
        select.after = after.as_deref();
        select.window = Some((offset, window.size.saturating_add(u64::from(!counts_at_once))));
        select.with_sort_values = !window.counted && mapping.model.has_id();

        let mut statements = vec![self.scoped(|sql| sql.select(&select))?];
        if counts_at_once {
            statements.push(self.scoped(|sql| sql.count(mapping, &criteria.filter))?);
        }
        let mut results = self.tx.run(statements).await?.into_iter();
        let (mut rows, mut total) = (results.next().unwrap_or_default(), results.next().as_ref().map(counted));
        let has_more = rows.len() as u64 > window.size;
        if has_more {
            rows.pop();
        }
        let width = self.engine.store.record_width(mapping);
        if after.is_some_and(|after| !window.counted && rows.iter().any(|row| row[width..] == after)) {
            return Err(stuck_cursor(mapping));
        }
        let end = rows.last_mut().filter(|_| has_more && !window.counted).map(|last| last.split_off(width));
        let records = self.partial_records(mapping, rows, needs)?;
        if end.iter().flatten().any(Value::has_misfit) {
            records.iter().try_for_each(|record| (mapping.model.build)(record.clone()).map(drop))?;
            let table = mapping.table.label();
            return Err(RestError::internal(format!(
                "a linked value that `{table}` is sorted by does not fit its field"
            )));
        }
        if window.only_if_needed && !has_more {
            return Ok(Found { records, ..Found::default() });
        }
        if window.counted && total.is_none() {
            total = Some(self.count(mapping, &criteria.filter).await?);
        }
        let next = records.last().map(|last| mapping.key_of(last)).zip(end);
        Ok(Found { records, window: Some(window.clone()), total, next, orders })
    }

    async fn values_at(&mut self, mapping: &Mapping, orders: &[Order], position: &Position) -> RestResult<Vec<Value>> {
        let foreign = || {
            RestError::bad_request("the cursor in `after` belongs to another sort")
                .with_code("invalid_parameter")
                .with_argument("name", "after")
        };
        let filter = match position {
            Position::Row(id) => Filter::key(Key::parse(&mapping.model.key_kinds(), id).ok_or_else(foreign)?),
            Position::Values(texts) => {
                let kinds = self.sql().sort_kinds(mapping, orders)?;
                let read = |(kind, text): (&Kind, &Option<String>)| {
                    text.as_ref().map_or(Some(Value::Null), |text| {
                        any_float(*kind, text).or_else(|| parse_text(*kind, text).ok())
                    })
                };
                let values: Option<Vec<Value>> = kinds.iter().zip(texts).map(read).collect();
                return values.filter(|_| kinds.len() == texts.len()).ok_or_else(foreign);
            }
        };
        let select = Select { orders: Some(orders), with_sort_values: true, ..Select::new(mapping, &filter) };
        let row = self.run(self.scoped(|sql| sql.select(&select))?).await?.pop();
        let mut row = row.ok_or_else(|| {
            RestError::bad_request("the row that `after` points to is gone: start from the first page")
                .with_code("stale_cursor")
        })?;
        Ok(row.split_off(self.engine.store.record_width(mapping)))
    }

    /// The ids in an association of each owner, among the targets that match `targets`. One statement at most.
    pub(crate) async fn linked_keys(
        &mut self,
        mapping: &Mapping,
        field: usize,
        owners: &[&Record],
        targets: &Filter,
        most: Option<usize>,
    ) -> RestResult<Vec<Vec<Key>>> {
        let slot = &mapping.slots[field];
        if matches!(slot, Slot::ToOne { .. }) || owners.is_empty() {
            return Ok(owners.iter().map(|owner| owner[field].linked_keys().unwrap_or_default().to_vec()).collect());
        }
        let keys: Vec<Key> = owners.iter().map(|owner| mapping.key_of(owner)).collect();
        let rows =
            self.run(self.scoped(|sql| sql.links(slot, &keys, targets, most.map(|most| most as u64 + 1)))?).await?;
        if let Some(most) = most.filter(|&most| rows.len() > most) {
            let what = format!("`{}` has too many rows to inline", mapping.model.fields[field].name);
            return Err(RestError::over_limit(&what, "links", most));
        }
        let mut linked: HashMap<Key, Vec<Key>> = HashMap::new();
        for mut row in rows {
            let target = Key(row.split_off(mapping.table.key.len()));
            linked.entry(Key(row)).or_default().push(target);
        }
        Ok(keys.iter().map(|key| linked.get(key).cloned().unwrap_or_default()).collect())
    }

    /// Every link that some rows hold through a referrer, as the holder's id and the target's.
    pub(super) async fn held_links(&mut self, referrer: &Referrer, holders: &[Key]) -> RestResult<Vec<(Key, Key)>> {
        let width = self.catalog()[referrer.mapping].table.key.len();
        let rows = self.run(self.sql().held_links(referrer, holders)).await?;
        Ok(rows.into_iter().map(|row| Key(row).split(width)).collect())
    }

    /// Puts the ids in an association into its owners' records. Where the caller can reach no target, it is not loaded.
    pub(super) async fn load_links(
        &mut self,
        mapping: &Mapping,
        field: usize,
        owners: &mut [Record],
    ) -> RestResult<()> {
        let is_in_row = matches!(mapping.slots[field], Slot::ToOne { .. });
        if is_in_row || self.check_caller(self.other_end(mapping, field), Right::Read).is_err() {
            return Ok(());
        }
        let linked = self.linked_keys(mapping, field, &Vec::from_iter(&*owners), &Filter::default(), None).await?;
        for (owner, keys) in owners.iter_mut().zip(linked) {
            owner[field] = links_value(mapping.model.fields[field].kind, keys);
        }
        Ok(())
    }

    /// The rows in an association of some owners, in at most two statements. It asks no policy.
    pub(crate) async fn linked_rows(
        &mut self,
        mapping: &Mapping,
        field: usize,
        owners: &[&Record],
        needs: Option<&Needs>,
    ) -> RestResult<Related> {
        let linked =
            self.linked_keys(mapping, field, owners, &Filter::default(), Some(self.engine.limits.links)).await?;
        self.related(self.other_end(mapping, field), linked, needs).await
    }

    /// Loads the rows with these ids, each once. Those outside the scope are left out.
    pub(crate) async fn related(
        &mut self,
        target: &Mapping,
        linked: Vec<Vec<Key>>,
        needs: Option<&Needs>,
    ) -> RestResult<Related> {
        let wanted: HashSet<&Key> = linked.iter().flatten().collect();
        let rows = match wanted.is_empty() {
            true => Vec::new(),
            false => self.load_some(target, &Filter::Keys(wanted.into_iter().cloned().collect()), needs).await?,
        };
        let place: HashMap<Key, usize> =
            rows.iter().enumerate().map(|(place, row)| (target.key_of(row), place)).collect();
        let places =
            linked.iter().map(|keys| keys.iter().filter_map(|key| place.get(key).copied()).collect()).collect();
        Ok(Related { rows, places })
    }
}

fn effective_orders(mapping: &Mapping, orders: &[Order]) -> Vec<Order> {
    if orders.is_empty() { Store::default_orders(mapping) } else { orders.to_vec() }
}

fn counted(rows: &Rows) -> u64 {
    rows[0][0].as_int().unwrap_or_default().unsigned_abs()
}
