//! Works out which links a write changes.

use rest_store::{
    Filter,
    catalog::{Mapping, Slot},
    model::{Key, Kind, Record},
};

use super::{LinkDiff, LinkEdit, edit::AskedOf, links_value, locks::Locks};
use crate::{
    RestError, RestResult,
    operation::{Operations, events::Event, write::Write},
};

/// Refuses an edit that would leave a row without a link that it needs.
pub(super) fn check_required(mapping: &Mapping, diff: &LinkDiff, path: impl FnOnce() -> String) -> RestResult<()> {
    let field = &mapping.model.fields[diff.field];
    if field.is_required_link() && diff.added.is_empty() && !diff.removed.is_empty() {
        let (path, name) = (path(), field.name);
        return Err(RestError::conflict(format!(
            "{path} cannot be without its `{name}`: link it to another, or delete it"
        ))
        .with_code("required")
        .with_argument("property", name));
    }
    Ok(())
}

impl Operations<'_> {
    /// For a write to one association. It puts a new to-one in the entity.
    pub(in crate::operation::write) async fn settle_link_edit(
        &mut self,
        write: &mut Write,
        edit: &LinkEdit,
    ) -> RestResult<()> {
        let mapping = self.mapping_of(write);
        let field = &mapping.model.fields[edit.field];
        if edit.event() == Event::LinkSave {
            if !matches!(field.kind, Kind::Links(_)) && edit.keys.len() > 1 {
                let (name, count) = (field.name, edit.keys.len());
                return Err(RestError::bad_request(format!("`{name}` takes one link, and got {count}"))
                    .with_code("one_link")
                    .with_argument("count", count));
            }
            if edit.asked_of == AskedOf::ThisSide {
                self.check_keys(mapping, edit.field, &edit.keys).await?;
            }
        }
        let old = self.read_locked(write, std::slice::from_ref(edit)).await?.remove(0);
        let record = &mut write.occasion.current;
        let diff = edit.diff(field.kind, &old);
        check_required(mapping, &diff, || mapping.path_of(record))?;
        if let Slot::ToOne { target, .. } = mapping.slots[edit.field] {
            record[edit.field] = links_value(field.kind, edit.result(field.kind, &old));
            for key in &diff.added {
                write.checked.add(target, key, write.seen);
            }
        }
        write.occasion.links = vec![diff];
        Ok(())
    }

    /// For a create or a save. `Previous` gets the old links of the associations that are loaded.
    pub(in crate::operation::write) async fn settle_link_changes(&mut self, write: &mut Write) -> RestResult<()> {
        let mapping = self.mapping_of(write);
        let edits = LinkEdit::all_in(mapping, write.occasion.previous.as_ref(), &write.occasion.current);
        if edits.is_empty() {
            return Ok(());
        }
        let olds = Box::pin(self.read_locked(write, &edits)).await?;
        let occasion = &mut write.occasion;
        for (edit, old) in edits.iter().zip(olds) {
            let diff = LinkDiff::between(edit.field, &old, &edit.keys);
            if let Some(previous) = occasion.previous.as_mut().filter(|previous| !previous[edit.field].has_misfit()) {
                previous[edit.field] = links_value(mapping.model.fields[edit.field].kind, old);
                if diff.is_empty() {
                    occasion.current[edit.field] = previous[edit.field].clone();
                }
            }
            if !diff.is_empty() {
                occasion.links.push(diff);
            }
        }
        Ok(())
    }

    /// The stored links that each edit is about, read when all the rows that own them are locked.
    async fn read_locked(&mut self, write: &mut Write, edits: &[LinkEdit]) -> RestResult<Vec<Vec<Key>>> {
        let mapping = self.mapping_of(write);
        let row = write.occasion.previous.as_ref();
        if !edits.iter().any(|edit| self.locks_other_rows(mapping, edit.field)) {
            return self.read_links(mapping, row, edits).await;
        }
        // This transaction's own hooks may have linked further rows, which count.
        if write.watch.lock().has_writes_since(write.locked_at) {
            write.locks = Locks::default();
        }
        let key = row.map(|row| mapping.key_of(row));
        self.lock_other_ends(mapping, key.as_ref(), edits, &mut write.locks).await?;
        let mut olds = self.read_links(mapping, row, edits).await?;
        for (edit, old) in edits.iter().zip(&mut olds).filter(|(edit, _)| write.locks.has_whole_side(edit.field)) {
            // A link that another transaction has added since comes after this write, and so stays.
            old.retain(|owner| write.locks.has(self.other_end(mapping, edit.field), owner));
        }
        Ok(olds)
    }

    async fn read_links(
        &mut self,
        mapping: &Mapping,
        row: Option<&Record>,
        edits: &[LinkEdit],
    ) -> RestResult<Vec<Vec<Key>>> {
        let Some(row) = row else { return Ok(vec![Vec::new(); edits.len()]) };
        let mut olds = Vec::new();
        for edit in edits {
            let is_partial = edit.is_partial(mapping.model.fields[edit.field].kind);
            let among = if is_partial { Filter::Keys(edit.keys.clone()) } else { Filter::default() };
            let mut linked = match edit.asked_of {
                AskedOf::ThisSide => self.linked_keys(mapping, edit.field, &[row], &among, None).await?,
                AskedOf::Targets => self.unscoped().linked_keys(mapping, edit.field, &[row], &among, None).await?,
            };
            olds.push(linked.pop().unwrap_or_default());
        }
        Ok(olds)
    }
}
