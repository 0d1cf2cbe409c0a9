//! Which resources link to which. Nothing here depends on the order in which they were registered.

use std::{cmp::Reverse, collections::HashSet};

use super::{Catalog, MappingId, Referrer, Slot};
use crate::model::Model;

impl Catalog {
    pub(super) fn find_referrers(&mut self) {
        let mut holders: Vec<_> = self.resources().iter().collect();
        holders.sort_by_key(|holder| holder.model.name);
        let mut found = Vec::new();
        for holder in holders {
            self.collect_links(holder.id, holder.model, &holder.slots, &[], &mut found);
        }
        for (target, referrer) in found {
            self.mappings[target].referrers.push(referrer);
        }
    }

    fn collect_links(
        &self,
        holder: MappingId,
        model: &'static Model,
        slots: &[Slot],
        around: &[usize],
        found: &mut Vec<(MappingId, Referrer)>,
    ) {
        for ((index, field), slot) in model.indexed_fields().zip(slots) {
            let path = [around, &[index]].concat();
            match slot {
                Slot::ToOne { target, .. } | Slot::Joined { target, owner: None, .. } => {
                    found.push((*target, Referrer { mapping: holder, path, field }));
                }
                Slot::Flat { model, slots } => self.collect_links(holder, model, slots, &path, found),
                Slot::Children(child) => {
                    self.collect_links(holder, self[*child].model, &self[*child].slots, &path, found);
                }
                _ => {}
            }
        }
    }

    /// A resource comes before those that link to it, which is the order in which a delete locks them too.
    pub(super) fn rank_for_locks(&mut self) {
        let mut order: Vec<_> =
            self.resources().iter().map(|mapping| (mapping.id, self.leading_to(mapping.id))).collect();
        order.sort_by_cached_key(|(id, leading)| {
            let others = leading.len() - usize::from(leading.contains(id));
            (Reverse(others), self[*id].table.sql.clone())
        });
        for (rank, (id, leading)) in order.into_iter().enumerate() {
            self.mappings[id].lock_rank = rank;
            self.mappings[id].is_in_circle = leading.contains(&id);
        }
    }

    /// The resources that lead to this one, in any number of links.
    fn leading_to(&self, id: MappingId) -> HashSet<MappingId> {
        let mut seen = HashSet::new();
        let mut open = vec![id];
        while let Some(target) = open.pop() {
            let holders = self[target].referrers.iter().map(|referrer| referrer.mapping);
            open.extend(holders.filter(|holder| seen.insert(*holder)));
        }
        seen
    }
}
