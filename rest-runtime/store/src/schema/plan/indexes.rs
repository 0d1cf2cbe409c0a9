//! Indexes and the primary key. An index of ours is known by its name, and no other is dropped but with its column.

use super::{
    draft::{Draft, Planner},
    outcome::Change,
    shapes,
};
use crate::{
    catalog::quote,
    dialect::{FoundIndex, FoundTable, IndexShape, Relation},
    schema::ddl,
};

impl Planner<'_> {
    /// Call it before the spare columns are dealt with, since a key may have one.
    pub(super) fn plan_key(&mut self, draft: &mut Draft<'_>) {
        let table = draft.table;
        let wanted = draft.tags(&table.distinct_key());
        let Some(existing) = &draft.existing else {
            draft.shape.key = wanted;
            return;
        };
        let found = existing.matched.found;
        if draft.shape.key_name == shapes::key_name(&found.name) {
            draft.shape.key_name = shapes::key_name(&table.name);
        }
        let is_same = wanted.len() == draft.shape.key.len() && wanted.iter().all(|tag| draft.shape.key.contains(tag));
        let is_of_parts = self.catalog.mappings.get(draft.place).is_some_and(|mapping| mapping.parent.is_some());
        let has_none = wanted.is_empty() && !(is_of_parts && existing.looks_like_ours);
        if is_same || has_none || found.relation() == Some(Relation::Partitioned) {
            return;
        }
        let mut others = self.indexes_of_others(draft);
        others.indexes.retain(|index| !(index.is_primary && existing.looks_like_ours));
        let is_foreign = !existing.looks_like_ours || draft.shape.key.is_empty();
        let is_needless = is_foreign && !table.is_written_by_clients;
        if !is_needless && (wanted.is_empty() || !others.has_unique_id(table)) {
            self.plan.change(format!("make ({}) the key of {}", table.list(&table.distinct_key()), table.label()));
            draft.shape.key = wanted;
            draft.shape.key_name = shapes::key_name(&table.name);
        }
    }

    pub(super) fn plan_indexes(&mut self, draft: &mut Draft<'_>) {
        let table = draft.table;
        let others = self.indexes_of_others(draft);
        let mut wanted: Vec<IndexShape> = Vec::new();
        for (columns, unique) in ddl::wanted_indexes(table) {
            let index = shapes::of_index(table, columns, unique, |column| draft.tag(column));
            let is_it = |found: &&IndexShape| found.name == index.name && found.columns == index.columns;
            if let Some(found) = draft.shape.indexes.iter().find(is_it) {
                wanted.push(found.clone());
            } else if !others.has_index(table, columns, unique) && !wanted.contains(&index) {
                let is_implied =
                    table.tenant_columns == columns || table.foreign_keys.iter().any(|key| key.columns == columns);
                let what = if unique { "a unique key" } else { "an index" };
                let text = format!("add {what} on {} ({})", table.label(), table.list(columns));
                self.plan
                    .changes
                    .extend(draft.existing.as_ref().map(|_| Change { text, is_needed: unique || !is_implied }));
                wanted.push(index);
            }
        }
        let is_of_others = |index: &IndexShape| others.indexes.iter().any(|other| other.name == index.name);
        for index in std::mem::take(&mut draft.shape.indexes) {
            let has_its_columns = index.columns.iter().all(|tag| draft.shape.column(*tag).is_some());
            if has_its_columns && is_of_others(&index) {
                draft.shape.indexes.push(index);
            } else if !wanted.contains(&index) {
                self.plan.change(format!("drop the index {}", index.name));
            }
        }
        draft.shape.indexes.extend(wanted);
    }

    /// The table with only the indexes that stay whatever the model says, under the columns' new names.
    fn indexes_of_others(&self, draft: &Draft<'_>) -> FoundTable {
        let Some(existing) = &draft.existing else { return FoundTable::default() };
        let found = existing.matched.found;
        let loses_key = existing.shape.key != draft.shape.key;
        let goes = |index: &FoundIndex| is_ours(found, index) || (index.is_primary && loses_key);
        let stays = |index: &&FoundIndex| !goes(index);
        let new_name = |name: &String| {
            let tag = found.columns.iter().position(|column| column.name == *name);
            tag.and_then(|tag| draft.shape.column(tag)).map_or_else(String::new, |column| column.name.clone())
        };
        let renamed =
            |index: &FoundIndex| FoundIndex { columns: index.columns.iter().map(new_name).collect(), ..index.clone() };
        FoundTable { indexes: found.indexes.iter().filter(stays).map(renamed).collect(), ..FoundTable::default() }
    }
}

fn is_ours(table: &FoundTable, index: &FoundIndex) -> bool {
    let is_named = |columns: &[String], among: Option<&str>| ddl::index_name(&table.name, columns, among) == index.name;
    if !index.is_unique {
        return (1..=index.columns.len()).any(|count| is_named(&index.columns[..count], None));
    }
    let trashes = table.columns.iter().map(|column| format!(" WHERE {} IS NULL", quote(&column.name)));
    trashes.chain([String::new()]).any(|among| is_named(&index.columns, Some(&among)))
}
