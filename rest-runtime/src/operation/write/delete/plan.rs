//! The rows that a delete takes with it, and why each goes.

use std::collections::{BTreeMap, HashSet};

use indexmap::IndexMap;

use super::Deletion;
use crate::{
    RestResult,
    catalog::{Mapping, MappingId},
    model::{Key, OnDelete},
    operation::{
        Operations,
        journal::{RowId, Tick},
    },
    query::Filter,
    store::Lock,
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
enum Standing {
    /// It was there, with the link that is its reason, at this moment.
    Confirmed(Tick),
    /// A hook has moved or deleted it. If it goes for another reason, the next plan finds that.
    Lost,
}

struct Entry {
    /// None for a root.
    reason: Option<Reason>,
    standing: Standing,
}

/// The rows from the top down: level by level, and within a level by the names of their resources.
#[derive(Default)]
pub(super) struct Plan {
    rows: IndexMap<RowId, Entry>,
    pub(super) cascades: Vec<Cascade>,
    /// Whether hooks have written since it was made.
    is_disturbed: bool,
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

    /// A row, the one that is its reason, and so on up to a root.
    fn chain(&self, place: Place) -> impl Iterator<Item = Place> {
        std::iter::successors(Some(place), |&place| Some(self.reason(place)?.target))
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
        let standing = Standing::Confirmed(deletion.roots_seen);
        let mut level = 0..plan.len();
        while !level.is_empty() {
            let mut found = Vec::new();
            for (mapping, places) in self.by_resource(&plan, level) {
                found.extend(self.find_cascades(&plan, mapping, &places).await?);
            }
            found.sort_by_key(|(row, _)| self.catalog()[row.mapping].model.name);
            let start = plan.len();
            for (row, link) in found {
                let entry = plan.rows.entry(row);
                plan.cascades.push(Cascade { holder: entry.index(), link });
                entry.or_insert(Entry { reason: Some(link), standing });
            }
            level = start..plan.len();
        }
        Ok(plan)
    }

    /// Drops the roots that hooks have deleted.
    async fn find_roots(&mut self, deletion: &mut Deletion) -> RestResult<Plan> {
        let standing = Standing::Confirmed(deletion.roots_seen);
        let rows = deletion.roots.iter().map(|row| (row.clone(), Entry { reason: None, standing })).collect();
        let mut plan = Plan { rows, ..Plan::default() };
        self.confirm(deletion, &mut plan, (0..deletion.roots.len()).collect()).await?;
        plan.rows.retain(|_, entry| !matches!(entry.standing, Standing::Lost));
        deletion.roots.retain(|row| plan.rows.contains_key(row));
        deletion.roots_seen = deletion.watch.lock().now();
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
            for row in self.locked_keys(holder, &filter, &holder.key_and_link(field), Lock::Delete).await? {
                let (key, target) = row.split(holder.table.key.len());
                // A collation can make a link lead to an id that is spelt otherwise.
                let target = plan.place_of(mapping.id, target).unwrap_or(places[0]);
                found.push((RowId { mapping: holder.id, key }, Reason { field, target }));
            }
        }
        Ok(found)
    }

    /// Those of some rows that are still there, and still hang from a root as they did.
    pub(super) async fn still_doomed(
        &mut self,
        deletion: &Deletion,
        plan: &mut Plan,
        mut places: Vec<Place>,
    ) -> RestResult<Vec<Place>> {
        if !plan.is_disturbed {
            return Ok(places);
        }
        let mut involved = HashSet::new();
        for &place in &places {
            plan.chain(place).find(|&above| !involved.insert(above));
        }
        self.confirm(deletion, plan, involved.into_iter().collect()).await?;
        let is_lost = |place: Place| matches!(plan.rows[place].standing, Standing::Lost);
        places.retain(|&place| !plan.chain(place).any(is_lost));
        Ok(places)
    }

    /// Looks again at those that may have changed, with one statement for each resource and reason.
    async fn confirm(&mut self, deletion: &Deletion, plan: &mut Plan, places: Vec<Place>) -> RestResult<()> {
        let mut doubtful: BTreeMap<(MappingId, Option<usize>), Vec<Place>> = BTreeMap::new();
        let now = {
            let journal = deletion.watch.lock();
            for place in places {
                let row = plan.row(place);
                if let Standing::Confirmed(at) = plan.rows[place].standing
                    && journal.may_have_changed(row.mapping, &row.key, at)
                {
                    let field = plan.reason(place).map(|reason| reason.field);
                    doubtful.entry((row.mapping, field)).or_default().push(place);
                }
            }
            journal.now()
        };
        for ((mapping, field), places) in doubtful {
            let mapping = &self.catalog()[mapping];
            let columns = field.map_or_else(|| mapping.table.key.clone(), |field| mapping.key_and_link(field));
            let stored = self.unscoped().keys(mapping, &Filter::Keys(plan.keys(&places)), &columns, None).await?;
            let stored: HashSet<Key> = stored.into_iter().collect();
            for place in places {
                let key = &plan.row(place).key;
                let expected =
                    plan.reason(place).map_or_else(|| key.clone(), |why| key.joined(&plan.row(why.target).key));
                plan.rows[place].standing =
                    if stored.contains(&expected) { Standing::Confirmed(now) } else { Standing::Lost };
            }
        }
        Ok(())
    }
}
