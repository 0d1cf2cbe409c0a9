//! Removes the rows of a plan.

use indexmap::IndexMap;
use rest_store::{
    Filter, Lock, Presence, Statement,
    catalog::{Mapping, MappingId, Referrer, Slot},
    model::{Key, OnDelete},
};

use super::{
    Deletion,
    order::{self, Edge, Grip, Step},
    plan::{Place, Plan},
};
use crate::{
    RestResult,
    operation::{
        Operations,
        journal::RowId,
        write::{LinkEdit, LinkVerb},
    },
};

#[derive(PartialEq, Eq)]
pub(super) enum Removal {
    Done,
    /// A row that the plan does not know of is in the way, and a hook may have put it there.
    NeedsNewPlan,
}

/// The links between doomed rows, each with the association that it is in.
#[derive(Default)]
struct Links<'a> {
    edges: Vec<Edge>,
    referrers: Vec<&'a Referrer>,
}

impl<'a> Operations<'a> {
    pub(super) async fn remove_in_order(&mut self, deletion: &mut Deletion, plan: &mut Plan) -> RestResult<Removal> {
        let links = self.find_links(plan).await?;
        for step in order::steps(plan.len(), &links.edges) {
            let batches = match step {
                Step::Release(edges) => {
                    Box::pin(self.release(deletion, plan, &links, &edges)).await?;
                    continue;
                }
                Step::Remove(places) => self.batches(plan, places),
                Step::RemoveTogether(places) => vec![places],
            };
            for batch in batches {
                if self.remove_batch(deletion, plan, batch).await? == Removal::NeedsNewPlan {
                    return Ok(Removal::NeedsNewPlan);
                }
            }
        }
        Ok(Removal::Done)
    }

    async fn find_links(&mut self, plan: &Plan) -> RestResult<Links<'a>> {
        let mut links = Links::default();
        if plan.len() < 2 {
            return Ok(links);
        }
        let groups = self.by_resource(plan, 0..plan.len());
        for (target, _) in &groups {
            for referrer in &target.referrers {
                let Some((holder, places)) = groups.iter().find(|(holder, _)| holder.id == referrer.mapping) else {
                    continue;
                };
                for (from, to) in self.links_through(plan, referrer, places, target.id).await? {
                    let is_reason =
                        plan.reason(from).is_some_and(|why| why.target == to && referrer.path == [why.field]);
                    // A link to a row in the trash can stay, and is there again after a restore.
                    let grip =
                        if self.goes_to_trash(target) { Grip::Required } else { grip(holder, referrer, is_reason) };
                    links.edges.push(Edge { holder: from, target: to, grip });
                    links.referrers.push(referrer);
                }
            }
        }
        Ok(links)
    }

    /// Each holder with its target.
    async fn links_through(
        &mut self,
        plan: &Plan,
        referrer: &Referrer,
        holders: &[Place],
        target: MappingId,
    ) -> RestResult<Vec<(Place, Place)>> {
        if referrer.field.on_delete == OnDelete::Cascade {
            let known = plan.cascades.iter().filter(|cascade| plan.row(cascade.holder).mapping == referrer.mapping);
            let known = known.filter(|cascade| referrer.path == [cascade.link.field]);
            return Ok(known.map(|cascade| (cascade.holder, cascade.link.target)).collect());
        }
        let links = self.held_links(referrer, &plan.keys(holders)).await?;
        let places = |(from, to)| plan.place_of(referrer.mapping, from).zip(plan.place_of(target, to));
        Ok(links.into_iter().filter_map(places).collect())
    }

    /// Rows with after-hooks go one at a time, so that each hook finds the rows whose turn has not come.
    fn batches(&mut self, plan: &Plan, places: Vec<Place>) -> Vec<Vec<Place>> {
        let mut batches = Vec::new();
        for (_, places) in self.by_resource(plan, places) {
            match places.iter().any(|&place| self.has_after_hooks(plan.row(place))) {
                true => batches.extend(places.into_iter().map(|place| vec![place])),
                false => batches.push(places),
            }
        }
        batches
    }

    /// Lets go of links in a circle. No hook hears of that, and their holders go whatever happens next.
    async fn release(
        &mut self,
        deletion: &mut Deletion,
        plan: &mut Plan,
        links: &Links<'a>,
        edges: &[usize],
    ) -> RestResult<()> {
        let mut holders: IndexMap<(MappingId, &[usize]), Vec<Place>> = IndexMap::new();
        for &edge in edges {
            let referrer = links.referrers[edge];
            holders.entry((referrer.mapping, &referrer.path)).or_default().push(links.edges[edge].holder);
        }
        for ((mapping, path), mut places) in holders {
            places.sort_unstable();
            places.dedup();
            let places = self.still_doomed(deletion, plan, places).await?;
            self.read_observed(deletion, plan, &places).await?;
            for &place in &places {
                plan.pin(place);
                deletion.roots.insert(plan.row(place).clone());
                deletion.rows.note_released(plan.row(place), path);
            }
            let mapping = &self.catalog()[mapping];
            let keys = plan.keys(&places);
            let mut statements = Vec::new();
            match slot_at(&mapping.slots, path) {
                Slot::ToOne { columns, .. } => {
                    self.note_change(&mapping.table);
                    statements.push(self.sql().clear(&mapping.table, columns, &keys));
                }
                slot => self.empty_side_tables(slot, &keys, &mut statements),
            }
            self.tx.run(statements).await?;
        }
        Ok(())
    }

    async fn remove_batch(
        &mut self,
        deletion: &mut Deletion,
        plan: &mut Plan,
        places: Vec<Place>,
    ) -> RestResult<Removal> {
        self.unlink_those_that_stay(deletion, plan, &places).await?;
        let places = self.still_doomed(deletion, plan, places).await?;
        if places.is_empty() {
            return Ok(Removal::Done);
        }
        self.unlink_those_in_trash(plan, &places).await?;
        if let Some(obstacle) = self.find_obstacle(plan, &places).await? {
            return if plan.is_disturbed() {
                Ok(Removal::NeedsNewPlan)
            } else {
                Err(Box::pin(self.refusal(plan, obstacle)).await?)
            };
        }
        self.read_observed(deletion, plan, &places).await?;
        let (trashed, removed): (Vec<Place>, Vec<Place>) =
            places.iter().partition(|&&place| self.goes_to_trash(&self.catalog()[plan.row(place).mapping]));
        let mut statements = Vec::new();
        if !trashed.is_empty() {
            statements = Box::pin(self.trash_statements(deletion, plan, &trashed)).await?;
        }
        statements.extend(self.delete_statements(plan, &removed));
        self.tx.run(statements).await?;

        let due = self.record_removed(deletion, places.iter().map(|&place| plan.row(place).clone()).collect()).await?;
        let start = deletion.watch.lock().now();
        for occasion in &due {
            self.run_after_hooks(occasion).await?;
        }
        plan.note_writes_since(deletion, start);
        Ok(Removal::Done)
    }

    async fn unlink_those_that_stay(
        &mut self,
        deletion: &Deletion,
        plan: &mut Plan,
        batch: &[Place],
    ) -> RestResult<()> {
        for (mapping, places) in self.by_resource(plan, batch.iter().copied()) {
            for referrer in mapping.referrers.iter().filter(|referrer| referrer.field.on_delete == OnDelete::Unlink) {
                let places = self.still_doomed(deletion, plan, places.clone()).await?;
                let holder = &self.catalog()[referrer.mapping];
                let edit = LinkEdit::from_targets(referrer.path[0], LinkVerb::Remove, plan.keys(&places));
                let filter = Filter::LinksTo(edit.field, edit.keys.clone());
                let may_come_back = self.goes_to_trash(mapping);
                let mut reaching = self.reaching(referrer);
                let mut live = reaching.seeing(Presence::Live);
                let mut owners = live.locked_keys(holder, &filter, &holder.table.key, Lock::Update).await?;
                owners.retain(|key| plan.place_of(holder.id, key.clone()).is_none());
                if !owners.is_empty() {
                    let start = deletion.watch.lock().now();
                    if may_come_back {
                        Box::pin(live.remember_links(referrer, &owners, mapping, &edit.keys)).await?;
                    }
                    Box::pin(live.edit_owners(holder, owners, &edit)).await?;
                    plan.note_writes_since(deletion, start);
                }
            }
        }
        Ok(())
    }

    async fn read_observed(&mut self, deletion: &mut Deletion, plan: &Plan, places: &[Place]) -> RestResult<()> {
        let rows = places.iter().map(|&place| plan.row(place));
        let rows: Vec<&RowId> =
            rows.filter(|row| deletion.subject.as_ref() == Some(row) || self.is_row_observed(row)).collect();
        self.read_rows(deletion, &rows).await
    }

    fn delete_statements(&self, plan: &Plan, places: &[Place]) -> Vec<Statement> {
        let groups = self.by_resource(plan, places.iter().copied());
        let groups: Vec<(&Mapping, Vec<Key>)> =
            groups.into_iter().map(|(mapping, places)| (mapping, plan.keys(&places))).collect();
        let mut statements = Vec::new();
        for (mapping, keys) in &groups {
            self.note_change(&mapping.table);
            for slot in &mapping.slots {
                self.empty_side_tables(slot, keys, &mut statements);
            }
            statements.extend(self.engine.store.forget_removed(mapping, keys));
        }
        match groups.as_slice() {
            [] => {}
            [(only, keys)] => statements.push(self.sql().delete(&only.table, &only.table.key, keys)),
            several => {
                let rows: Vec<_> = several.iter().map(|(mapping, keys)| (&mapping.table, keys.as_slice())).collect();
                statements.extend(self.engine.store.delete_together(&rows));
            }
        }
        statements
    }

    /// Deletes what some rows keep for one field in other tables. An existing schema may have no ON DELETE CASCADE.
    fn empty_side_tables(&self, slot: &Slot, owners: &[Key], statements: &mut Vec<Statement>) {
        match slot {
            Slot::Joined { side, owner: None, .. } => {
                let join = &self.catalog().joins[side.join];
                self.note_change(join);
                statements.push(self.sql().delete(join, &side.near, owners));
            }
            Slot::Children(child) => {
                let child = &self.catalog()[*child];
                for inner in &child.slots {
                    self.empty_side_tables(inner, owners, statements);
                }
                self.note_change(&child.table);
                statements.push(self.sql().delete_children(child, owners));
            }
            _ => {}
        }
    }
}

/// Where a row keeps a link: in a to-one, in a join table, or somewhere in a list of children.
fn slot_at<'s>(slots: &'s [Slot], path: &[usize]) -> &'s Slot {
    match &slots[path[0]] {
        Slot::Flat { slots, .. } => slot_at(slots, &path[1..]),
        slot => slot,
    }
}

fn grip(holder: &Mapping, referrer: &Referrer, is_reason: bool) -> Grip {
    match slot_at(&holder.slots, &referrer.path) {
        Slot::ToOne { .. } if !referrer.field.nullable => Grip::Required,
        _ if is_reason => Grip::Reason,
        _ => Grip::Loose,
    }
}
