//! The rows that a delete takes with it, and why each goes.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rest_store::{
    Filter, Lock,
    catalog::{Mapping, MappingId},
    model::{Key, OnDelete},
};

use super::Deletion;
use crate::{
    RestResult,
    operation::{
        Operations,
        journal::{RowId, Tick},
    },
};

/// A row's place in its plan.
pub(super) type Place = usize;

/// The link by which a row was found.
#[derive(Clone, Copy)]
pub(super) struct Reason {
    pub(super) field: usize,
    pub(super) target: Place,
}

/// A link from one doomed row to another, in a field that cascades.
pub(super) struct Cascade {
    pub(super) holder: Place,
    pub(super) link: Reason,
}

#[derive(Clone, Copy)]
pub(super) enum Standing {
    /// The database had it, with the link that is its reason, at this moment.
    Confirmed(Tick),
    /// A hook has moved or deleted it, or a row above it. If it goes for another reason, the next plan finds that.
    Lost,
}

struct Entry {
    /// None for a root.
    reason: Option<Reason>,
    /// The rows that were found by their links to this one.
    below: Vec<Place>,
    standing: Standing,
}

impl Entry {
    fn new(reason: Option<Reason>, found_at: Tick) -> Self {
        Self { reason, below: Vec::new(), standing: Standing::Confirmed(found_at) }
    }
}

/// The rows from the top down: level by level, and within a level by the names of their resources.
#[derive(Default)]
pub(super) struct Plan {
    rows: IndexMap<RowId, Entry>,
    /// In the order of their holders' places, once the plan is whole.
    pub(super) cascades: Vec<Cascade>,
    /// Whether hooks have written since it was made.
    is_disturbed: bool,
    /// How far it has followed the journal.
    pub(super) followed: Tick,
}

impl Plan {
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn row(&self, place: Place) -> &RowId {
        self.rows.get_index(place).expect("a place in this plan").0
    }

    pub(super) fn place_of(&self, mapping: MappingId, key: Key) -> Option<Place> {
        self.rows.get_index_of(&RowId { mapping, key })
    }

    pub(super) fn reason(&self, place: Place) -> Option<Reason> {
        self.rows[place].reason
    }

    fn add(&mut self, row: RowId, link: Reason) {
        let holder = self.rows.get_index_of(&row).unwrap_or(self.len());
        if holder == self.len() {
            self.rows.insert(row, Entry::new(Some(link), self.followed));
            self.rows[link.target].below.push(holder);
        }
        self.cascades.push(Cascade { holder, link });
    }

    /// The links by which a row goes.
    pub(super) fn cascades_of(&self, holder: Place) -> impl Iterator<Item = &Cascade> {
        let start = self.cascades.partition_point(|cascade| cascade.holder < holder);
        self.cascades[start..].iter().take_while(move |cascade| cascade.holder == holder)
    }

    /// Makes a row go whatever it links to.
    pub(super) fn pin(&mut self, place: Place) {
        self.rows[place].reason = None;
    }

    pub(super) fn is_disturbed(&self) -> bool {
        self.is_disturbed
    }

    pub(super) fn note_writes_since(&mut self, deletion: &Deletion, start: Tick) {
        self.is_disturbed |= deletion.watch.lock().has_writes_since(start);
    }

    pub(super) fn keys(&self, places: &[Place]) -> Vec<Key> {
        places.iter().map(|&place| self.row(place).key.clone()).collect()
    }

    pub(super) fn standing(&self, place: Place) -> Standing {
        self.rows[place].standing
    }

    pub(super) fn confirm(&mut self, place: Place, now: Tick) {
        if let Standing::Confirmed(at) = &mut self.rows[place].standing {
            *at = now;
        }
    }

    /// Gives up a row, and all that go only because it does.
    pub(super) fn lose(&mut self, place: Place) {
        let mut open = vec![place];
        while let Some(place) = open.pop() {
            self.rows[place].standing = Standing::Lost;
            let below = std::mem::take(&mut self.rows[place].below);
            open.extend(below.into_iter().filter(|&below| self.reason(below).is_some()));
        }
    }
}

impl<'a> Operations<'a> {
    /// Sorts rows into their resources, in the order of those's names.
    pub(super) fn by_resource(
        &self,
        plan: &Plan,
        places: impl IntoIterator<Item = Place>,
    ) -> Vec<(&'a Mapping, Vec<Place>)> {
        let mut groups: BTreeMap<&str, (&Mapping, Vec<Place>)> = BTreeMap::new();
        for place in places {
            let mapping = &self.catalog()[plan.row(place).mapping];
            groups.entry(mapping.model.name).or_insert((mapping, Vec::new())).1.push(place);
        }
        groups.into_values().collect()
    }

    /// A loop rather than recursion, since a tree can be as deep as a client cares to make it.
    pub(super) async fn find_plan(&mut self, deletion: &mut Deletion) -> RestResult<Plan> {
        let mut plan = self.find_roots(deletion).await?;
        let mut level = 0..plan.len();
        while !level.is_empty() {
            let mut found = Vec::new();
            for (mapping, places) in self.by_resource(&plan, level) {
                found.extend(self.find_cascades(&plan, mapping, &places).await?);
            }
            found.sort_by_key(|(row, _)| self.catalog()[row.mapping].model.name);
            let start = plan.len();
            for (row, link) in found {
                plan.add(row, link);
            }
            level = start..plan.len();
        }
        plan.cascades.sort_by_key(|cascade| cascade.holder);
        Ok(plan)
    }

    /// Drops the roots that hooks have deleted.
    async fn find_roots(&mut self, deletion: &mut Deletion) -> RestResult<Plan> {
        let rows = deletion.roots.iter().map(|row| (row.clone(), Entry::new(None, deletion.roots_seen))).collect();
        let mut plan = Plan { rows, followed: deletion.roots_seen, ..Plan::default() };
        self.check_standing(deletion, &mut plan, &Vec::from_iter(0..deletion.roots.len())).await?;
        plan.rows.retain(|_, entry| !matches!(entry.standing, Standing::Lost));
        deletion.roots.retain(|row| plan.rows.contains_key(row));
        deletion.roots_seen = plan.followed;
        Ok(plan)
    }

    /// Locks the rows that go because they link to these.
    async fn find_cascades(
        &mut self,
        plan: &Plan,
        mapping: &Mapping,
        places: &[Place],
    ) -> RestResult<Vec<(RowId, Reason)>> {
        let mut found = Vec::new();
        for referrer in mapping.referrers.iter().filter(|referrer| referrer.field.on_delete == OnDelete::Cascade) {
            let holder = &self.catalog()[referrer.mapping];
            let field = referrer.path[0];
            let filter = Filter::LinksTo(field, plan.keys(places));
            let columns = holder.key_and_link(field);
            for row in self.reaching(referrer).locked_keys(holder, &filter, &columns, Lock::Delete).await? {
                let (key, target) = row.split(holder.table.key.len());
                // A collation can make a link lead to an id that is spelt otherwise.
                let target = plan.place_of(mapping.id, target).unwrap_or(places[0]);
                found.push((RowId { mapping: holder.id, key }, Reason { field, target }));
            }
        }
        Ok(found)
    }
}
