//! The rows of an export, a page at a time.

use std::{collections::HashMap, sync::Arc};

use rest_store::{
    Filter,
    catalog::{Mapping, MappingId},
    model::{FieldModel, Key, Kind, Operation, Record, Source, Value},
};

use super::cells::{Cells, Layout};
use crate::{
    RestError, RestResult,
    http::{Exchange, ListRequest, Listed},
    operation::{Asked, Engine, Operations, Sight, refuse_misfit},
    query::{Criteria, Found, Position, Window},
};

/// Where an export has got to. It holds no connection, so each page may be read in another transaction.
pub(super) struct Pages {
    pub(super) engine: Arc<Engine>,
    mapping: MappingId,
    view: Option<&'static str>,
    layout: Layout,
    /// The associations that have a column.
    associations: Vec<usize>,
    /// None after the last page.
    rest: Option<Listed>,
    /// Otherwise the rows end with the first page, which a search has chosen itself.
    reads_on: bool,
}

impl Pages {
    pub(super) fn new(list: ListRequest<'_>, operations: &Operations<'_>, page_rows: u64) -> RestResult<Self> {
        let ListRequest { exchange, mapping, view, unchosen, mut rows, .. } = list;
        let sight = exchange.sight.without(&unchosen);
        let mut reads_on = false;
        match &mut rows {
            Listed::Found(found) => refuse_part_of_a_list(exchange, found)?,
            Listed::Criteria(Criteria { window: Some(_), .. }) => {}
            Listed::Criteria(criteria) => {
                reads_on = true;
                criteria.window =
                    Some(Window { number: 0, size: page_rows, counted: false, after: None, only_if_needed: false });
            }
        }
        let associations = if view.is_some() { Vec::new() } else { visible_associations(operations, mapping, &sight) };
        let has_column =
            |index, field: &FieldModel| view.is_some() || !field.kind.is_association() || associations.contains(&index);
        Ok(Self {
            engine: exchange.service.engine.clone(),
            mapping: mapping.id,
            view: view.map(|view| view.name),
            layout: Layout::new(view.map_or(mapping.model, |view| view.model), &sight, &has_column),
            associations,
            rest: Some(rows),
            reads_on,
        })
    }

    pub(super) fn path(&self) -> &'static str {
        self.engine.catalog()[self.mapping].model.path
    }

    pub(super) fn header(&self) -> Cells {
        self.layout.names().into_iter().map(Value::Text).collect()
    }

    pub(super) fn has_more(&self) -> bool {
        self.rest.is_some()
    }

    pub(super) fn abandon(&mut self) {
        self.rest = None;
    }

    pub(super) async fn next(&mut self, operations: &mut Operations<'_>) -> RestResult<Vec<Cells>> {
        let mapping = &operations.catalog()[self.mapping];
        let mut records = self.next_records(operations, mapping).await?;
        for record in &records {
            (0..record.len()).try_for_each(|field| refuse_misfit(mapping.model, record, field))?;
        }
        operations.censor(mapping, &mut records);
        if let Some(view) = self.view.and_then(|name| operations.engine.views.named(mapping, name)) {
            records = operations.project(mapping, view, &records.iter().collect::<Vec<_>>()).await?;
        }
        let computed: Vec<Cells> =
            records.iter().map(|record| self.layout.computed(record)).collect::<RestResult<_>>()?;
        if !self.associations.is_empty() {
            show_links(operations, mapping, &self.associations, &mut records).await?;
        }
        records.into_iter().zip(computed).map(|(record, computed)| self.layout.row(record, computed)).collect()
    }

    async fn next_records(&mut self, operations: &mut Operations<'_>, mapping: &Mapping) -> RestResult<Vec<Record>> {
        let mut criteria = match self.rest.take() {
            None => return Ok(Vec::new()),
            Some(Listed::Found(found)) => return Ok(found.records),
            Some(Listed::Criteria(criteria)) => criteria,
        };
        let found = operations.list(mapping, &criteria).await?;
        if let (true, Some((_, values)), Some(window)) = (self.reads_on, found.next, &mut criteria.window) {
            let text = |value: &Value| (!value.is_null()).then(|| value.to_text().into_owned());
            if mapping.model.has_id() {
                window.after = Some(Position::Values(values.iter().map(text).collect()));
            } else {
                window.number += 1;
            }
            self.rest = Some(Listed::Criteria(criteria));
        }
        Ok(found.records)
    }
}

/// The user's own code has read one page. Unless the client asked for a page, it would take that for all rows.
fn refuse_part_of_a_list(exchange: &Exchange, found: &Found) -> RestResult<()> {
    let (page, size) = (&exchange.settings().page_parameter, &exchange.settings().size_parameter);
    let has_more = found.next.is_some() || found.total.is_some_and(|total| total > found.records.len() as u64);
    if has_more && !exchange.params.iter().any(|(name, _)| name == page || name == size) {
        return Err(RestError::bad_request(format!(
            "this list has several pages and can be exported only one at a time: give `{page}` and `{size}`"
        ))
        .with_code("export_needs_page"));
    }
    Ok(())
}

/// Those that the caller could follow. The inverse side is left out: importing it would take rows from their owners.
fn visible_associations(operations: &Operations<'_>, mapping: &Mapping, sight: &Sight) -> Vec<usize> {
    let may_list = |target: MappingId| operations.could_list(&operations.catalog()[target]);
    let is_visible = |(index, field): &(usize, &FieldModel)| {
        mapping.model.allows(Operation::Read)
            && sight.sees(mapping.model, field.name)
            && !matches!(field.source, Source::Inverse(_))
            && mapping.slots[*index].target().is_some_and(may_list)
    };
    mapping.model.shown_associations().filter(is_visible).map(|(index, _)| index).collect()
}

/// Makes associations hold what stands in their targets' URLs, and only for targets that the caller may see.
async fn show_links(
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    fields: &[usize],
    records: &mut [Record],
) -> RestResult<()> {
    let may_read = |record| operations.authorize(Asked::new(mapping, Operation::Read, Some(record))).is_ok();
    let readable: Vec<bool> = records.iter().map(may_read).collect();
    let mut columns = Vec::new();
    for &field in fields {
        let owners: Vec<&Record> = records.iter().collect();
        let linked = operations.linked_keys(mapping, field, &owners, &Filter::default(), None).await?;
        let target = &operations.catalog()[mapping.slots[field].target().unwrap_or_default()];
        let url_keys = url_keys(operations, target, linked.concat()).await?;
        columns.push((field, linked, url_keys));
    }
    for (field, linked, url_keys) in columns {
        let is_many = matches!(mapping.model.fields[field].kind, Kind::Links(_));
        for ((record, ids), is_readable) in records.iter_mut().zip(linked).zip(&readable) {
            let mut keys = ids.iter().filter(|_| *is_readable).filter_map(|id| url_keys.get(id).cloned());
            record[field] =
                if is_many { Value::Links(keys.collect()) } else { keys.next().map_or(Value::Null, Value::Link) };
        }
    }
    Ok(())
}

/// What stands in the URL of each of these rows that is within the caller's scope.
async fn url_keys(operations: &mut Operations<'_>, target: &Mapping, ids: Vec<Key>) -> RestResult<HashMap<Key, Key>> {
    let lookup = target.model.lookup_field();
    if ids.is_empty() || (lookup.is_none() && !operations.engine.access.hides_rows(target.model)) {
        return Ok(ids.into_iter().map(|id| (id.clone(), id)).collect());
    }
    let key = &target.table.key;
    let columns = [key.clone(), lookup.map_or_else(|| key.clone(), |field| target.slots[field].columns())].concat();
    let rows = operations.keys(target, &Filter::Keys(ids), &columns, None).await?;
    let split = |Key(mut values): Key| {
        let url_key = Key(values.split_off(key.len()));
        (Key(values), url_key)
    };
    Ok(rows.into_iter().map(split).collect())
}
