//! Deletes of rows that have a trash. No live row links to one that is in there, so only a restore needs to know of it.

use chrono::{DateTime, SubsecRound, Utc};
use rest_store::{
    Filter, Follower, Lock, Presence, Statement,
    catalog::{Mapping, MappingId, Referrer, Slot},
    model::{Key, now},
};
use std::collections::HashSet;

use super::{
    Deletion,
    plan::{Place, Plan},
};
use crate::{
    RestResult,
    operation::{
        Operations,
        events::Event,
        write::{LinkEdit, LinkVerb, stamps::timestamp},
    },
};

impl Operations<'_> {
    /// Removes rows that are in the trash and are locked, with all that cascades from them.
    pub(crate) async fn purge(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<()> {
        self.seeing(Presence::Trash).delete_keys(mapping, keys).await
    }

    fn is_purge(&self) -> bool {
        self.manner.presence == Presence::Trash
    }

    pub(super) fn goes_to_trash(&self, mapping: &Mapping) -> bool {
        mapping.table.deleted_at.is_some() && !self.is_purge()
    }

    pub(super) fn removal_of(&self, mapping: MappingId) -> Event {
        if self.is_purge() && self.catalog()[mapping].table.deleted_at.is_some() { Event::Purge } else { Event::Delete }
    }

    pub(super) async fn trash_statements(
        &mut self,
        deletion: &mut Deletion,
        plan: &Plan,
        places: &[Place],
    ) -> RestResult<Vec<Statement>> {
        let moment = *deletion.moment.get_or_insert_with(|| self.now_as_every_trash_holds_it());
        let mut statements = Vec::new();
        for (mapping, places) in self.by_resource(plan, places.iter().copied()) {
            let column = mapping.table.deleted_at.expect("it has a trash");
            let values = vec![(column, timestamp(mapping.table.columns[column].kind, moment))];
            self.note_change(&mapping.table);
            statements.extend(self.stamped_update(mapping, &plan.keys(&places), None, values).await?);
        }
        let mut followers = Vec::new();
        for cascade in places.iter().flat_map(|&place| plan.cascades_of(place)) {
            let [leader, row] = [cascade.link.target, cascade.holder].map(|place| plan.row(place).clone());
            if self.goes_to_trash(&self.catalog()[leader.mapping]) {
                followers.push(Follower {
                    leader: (leader.mapping, leader.key),
                    row: (row.mapping, row.key),
                    lost_link: None,
                });
            }
        }
        statements.extend((!followers.is_empty()).then(|| self.engine.store.remember_followers(&followers)));
        Ok(statements)
    }

    /// Rows that go together must get equal times, since a scope compares those.
    fn now_as_every_trash_holds_it(&self) -> DateTime<Utc> {
        let digits = self.catalog().tables().filter_map(|table| Some(table.columns[table.deleted_at?].second_digits));
        now().trunc_subsecs(digits.min().unwrap_or_default())
    }

    /// Notes the links that some rows are about to lose to others, which go to the trash.
    pub(super) async fn remember_links(
        &mut self,
        referrer: &Referrer,
        holders: &[Key],
        target: &Mapping,
        leaving: &[Key],
    ) -> RestResult<()> {
        let leaving: HashSet<&Key> = leaving.iter().collect();
        let mut followers = Vec::new();
        for (holder, leader) in self.held_links(referrer, holders).await? {
            if leaving.contains(&leader) {
                let lost_link = Some(referrer.path[0]);
                followers.push(Follower { leader: (target.id, leader), row: (referrer.mapping, holder), lost_link });
            }
        }
        let holder = &self.catalog()[referrer.mapping];
        if matches!(holder.slots[referrer.path[0]], Slot::ToOne { .. }) {
            self.tx.queue(self.engine.store.forget_lost_links(holder, holders, referrer.path[0])).await?;
        }
        self.tx.queue(self.engine.store.remember_followers(&followers)).await
    }

    /// Rows in the trash let go of those that are removed for good, where they can do without them.
    pub(super) async fn unlink_those_in_trash(&mut self, plan: &Plan, batch: &[Place]) -> RestResult<()> {
        for (mapping, places) in self.by_resource(plan, batch.iter().copied()) {
            for referrer in &mapping.referrers {
                let holder = &self.catalog()[referrer.mapping];
                let can_let_go = referrer.path.len() == 1 && !referrer.field.is_required_link();
                if can_let_go && holder.table.deleted_at.is_some() && !self.goes_to_trash(mapping) {
                    Box::pin(self.unlink_in_trash(plan, referrer, plan.keys(&places))).await?;
                }
            }
        }
        Ok(())
    }

    async fn unlink_in_trash(&mut self, plan: &Plan, referrer: &Referrer, targets: Vec<Key>) -> RestResult<()> {
        let holder = &self.catalog()[referrer.mapping];
        let filter = Filter::LinksTo(referrer.path[0], targets.clone());
        // The holder's scope may need a caller that a delete which meets no such row has no need of.
        if self.unscoped().seeing(Presence::Trash).count(holder, &filter).await? == 0 {
            return Ok(());
        }
        let mut reaching = self.reaching(referrer);
        let mut owners =
            reaching.seeing(Presence::Trash).locked_keys(holder, &filter, &holder.table.key, Lock::Update).await?;
        owners.retain(|key| !self.is_purge() || plan.place_of(holder.id, key.clone()).is_none());
        self.edit_owners_in_trash(holder, owners, &LinkEdit::from_targets(referrer.path[0], LinkVerb::Remove, targets))
            .await
    }
}
