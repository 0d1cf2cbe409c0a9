//! Lets a plan follow what hooks do to its rows.

use std::collections::{BTreeMap, HashSet};

use rest_store::{Filter, catalog::MappingId, model::Key};

use super::{
    Deletion,
    plan::{Place, Plan, Standing},
};
use crate::{
    RestResult,
    operation::{
        Operations,
        journal::{Journal, LinkNews},
    },
};

/// After SQL that is not ours, a row and this many above it are read again. To read all would take the square of a chain's
/// length, and a move that is missed here is found by the next plan.
const ANCESTORS_READ: usize = 8;

impl Plan {
    fn follow(&mut self, journal: &Journal) {
        for news in journal.links_since(std::mem::replace(&mut self.followed, journal.now())) {
            let (row, link) = match news {
                LinkNews::Added(_) => continue,
                LinkNews::Removed(link) => (&link.holder, Some(link)),
                LinkNews::RowDeleted(row, _) => (row, None),
            };
            let Some(place) = self.place_of(row.mapping, row.key.clone()) else { continue };
            if link.is_none_or(|link| self.reason(place).is_some_and(|reason| reason.field == link.field)) {
                self.lose(place);
            }
        }
    }

    /// Those of some rows and of the nearest above them that SQL which is not ours may have moved, by resource and reason.
    fn in_doubt(&self, journal: &Journal, places: &[Place]) -> BTreeMap<(MappingId, Option<usize>), Vec<Place>> {
        let mut doubtful: BTreeMap<_, Vec<Place>> = BTreeMap::new();
        let mut seen = HashSet::new();
        for &place in places {
            let chain = std::iter::successors(Some(place), |&place| Some(self.reason(place)?.target));
            for place in chain.take(1 + ANCESTORS_READ).filter(|place| seen.insert(*place)) {
                if matches!(self.standing(place), Standing::Confirmed(at) if journal.has_foreign_sql_since(at)) {
                    let field = self.reason(place).map(|reason| reason.field);
                    doubtful.entry((self.row(place).mapping, field)).or_default().push(place);
                }
            }
        }
        doubtful
    }
}

impl Operations<'_> {
    /// Those of some rows that are still there, and still hang from a root as they did.
    pub(super) async fn still_doomed(
        &mut self,
        deletion: &Deletion,
        plan: &mut Plan,
        mut places: Vec<Place>,
    ) -> RestResult<Vec<Place>> {
        if plan.is_disturbed() {
            self.check_standing(deletion, plan, &places).await?;
            places.retain(|&place| !matches!(plan.standing(place), Standing::Lost));
        }
        Ok(places)
    }

    pub(super) async fn check_standing(
        &mut self,
        deletion: &Deletion,
        plan: &mut Plan,
        places: &[Place],
    ) -> RestResult<()> {
        let doubtful = {
            let journal = deletion.watch.lock();
            plan.follow(&journal);
            plan.in_doubt(&journal, places)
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
                if stored.contains(&expected) { plan.confirm(place, plan.followed) } else { plan.lose(place) }
            }
        }
        Ok(())
    }
}
