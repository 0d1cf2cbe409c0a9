//! Takes a row out of the trash, with the rows that went with it and the links that were lost to them.
//!
//! To hooks, a restore is a save whose previous row has a `deleted_at`. Each row comes after the one that it went with.

mod party;

use indexmap::IndexMap;
use rest_store::{
    Filter, Follower, Lock, Presence,
    catalog::{Mapping, MappingId, Slot},
    model::{Key, Record, Role, Value},
};

use self::party::Party;
use super::{Intent, LinkEdit, LinkVerb, Proposed};
use crate::{
    RestError, RestResult,
    operation::{
        Operations,
        events::{Event, Occasion},
        input::Lineage,
    },
};

impl Operations<'_> {
    /// Restores take turns, since one may leave rows to wait for a row that another is bringing back.
    /// It comes before any lock on a row.
    pub(crate) async fn take_turn_to_restore(&mut self) -> RestResult<()> {
        match self.engine.store.dialect().lock_name("rest_trash") {
            Some(lock) => self.tx.queue(lock).await,
            None => Ok(()),
        }
    }

    /// For a row that is locked, and that the caller may change. Gives it as it is in the end.
    pub(crate) async fn restore(&mut self, mapping: &Mapping, stored: &Record) -> RestResult<Record> {
        let mark = self.tx.ledger().enter_write();
        // Whoever deleted the others could reach them, and a scope may rest on a row that is not back yet.
        let result = self.unscoped().seeing(Presence::Live).restore_party(mapping, stored).await;
        self.tx.ledger().leave_write(mark, result.as_ref().err());
        result
    }

    async fn restore_party(&mut self, mapping: &Mapping, stored: &Record) -> RestResult<Record> {
        let Party { rows, lost_links, left_behind } = self.find_party(mapping, stored).await?;
        for follower in &left_behind {
            if let Some(field) = follower.lost_link {
                let edit = LinkEdit::from_targets(field, LinkVerb::Remove, vec![follower.leader.1.clone()]);
                self.edit_owners_in_trash(&self.catalog()[follower.row.0], vec![follower.row.1.clone()], &edit).await?;
            }
        }
        let mut statements = Vec::new();
        for (mapping, keys) in &rows {
            statements.extend(self.engine.store.forget_restored(&self.catalog()[*mapping], keys));
        }
        statements.extend((!left_behind.is_empty()).then(|| self.engine.store.remember_followers(&left_behind)));
        self.tx.ledger().note_change();
        self.tx.run(statements).await?;
        for (mapping, keys) in rows {
            self.restore_rows(&self.catalog()[mapping], keys).await?;
        }
        self.relink(lost_links).await?;
        let restored = self.read_again(mapping, mapping.key_of(stored)).await?;
        restored.ok_or_else(|| {
            RestError::conflict(format!("{} was deleted while it was being restored", mapping.path_of(stored)))
                .with_code("deleted_meanwhile")
        })
    }

    async fn restore_rows(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<()> {
        let field = mapping.model.field_with(Role::DeletedAt).expect("it has a trash");
        if !self.is_observed(mapping.id, Event::Save) {
            let values = mapping.slots[field].columns().into_iter().map(|column| (column, Value::Null)).collect();
            if let Some(update) = self.seeing(Presence::Trash).stamped_update(mapping, &keys, None, values).await? {
                self.change(&mapping.table, update).await?;
            }
            return Ok(());
        }
        for key in keys {
            // An earlier row's hook may have purged or restored it.
            let Some(stored) = self.seeing(Presence::Trash).read_again(mapping, key).await? else { continue };
            let mut restored = stored.clone();
            restored[field] = Value::Null;
            let occasion = Occasion::new(mapping, Event::Save, Some(stored), restored);
            Box::pin(self.write(Proposed::new(self.tx, occasion, Intent::Restore, Lineage::default()))).await?;
        }
        Ok(())
    }

    /// A to-one that has been given another target since then keeps that.
    async fn relink(&mut self, lost_links: Vec<Follower>) -> RestResult<()> {
        let mut holders: IndexMap<(MappingId, usize, Key), Vec<Key>> = IndexMap::new();
        for Follower { leader, row, lost_link } in lost_links {
            holders.entry((row.0, lost_link.expect("it lost a link"), leader.1)).or_default().push(row.1);
        }
        for ((mapping, field, target), keys) in holders {
            let mapping = &self.catalog()[mapping];
            let is_back = self.linkable_keys(self.other_end(mapping, field), vec![target.clone()]).await?.len() == 1;
            if !is_back {
                continue;
            }
            let mut filter = Filter::Keys(keys);
            if matches!(mapping.slots[field], Slot::ToOne { .. }) {
                filter = filter.and(Filter::IsNull(field));
            }
            let owners =
                self.seeing(Presence::Both).locked_keys(mapping, &filter, &mapping.table.key, Lock::Update).await?;
            let edit = LinkEdit::from_targets(field, LinkVerb::Add, vec![target]);
            if mapping.model.has_trash() {
                self.edit_owners_in_trash(mapping, owners.clone(), &edit).await?;
            }
            Box::pin(self.edit_owners(mapping, owners, &edit)).await?;
        }
        Ok(())
    }
}
