//! Which rows come back with one that is restored.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use rest_store::{
    Filter, Follower, Lock, Presence,
    catalog::{Mapping, MappingId, Referrer},
    model::{Key, OnDelete, Record},
};

use crate::{RestError, RestResult, operation::Operations};

type Row = (MappingId, Key);

pub(super) struct Party {
    /// In runs of one resource, from the top down.
    pub(super) rows: Vec<(MappingId, Vec<Key>)>,
    /// The links that other rows lost to these.
    pub(super) lost_links: Vec<Follower>,
    /// Rows and links that now wait for another row, which stays in the trash.
    pub(super) left_behind: Vec<Follower>,
}

/// A link from a row that may come back to one that is in the trash.
struct Tie<'a> {
    holder: Row,
    target: Row,
    referrer: &'a Referrer,
}

impl Tie<'_> {
    fn can_be_lost(&self) -> bool {
        self.referrer.field.on_delete == OnDelete::Unlink
    }

    fn into_follower(self) -> Follower {
        let lost_link = self.can_be_lost().then(|| self.referrer.path[0]);
        Follower { leader: self.target, row: self.holder, lost_link }
    }
}

fn by_resource<'r>(rows: impl IntoIterator<Item = &'r Row>) -> IndexMap<MappingId, Vec<Key>> {
    let mut groups: IndexMap<MappingId, Vec<Key>> = IndexMap::new();
    for (mapping, key) in rows {
        groups.entry(*mapping).or_default().push(key.clone());
    }
    groups
}

/// The rows that need one which does not come back, or need such a row in turn.
fn held_back(rows: &IndexSet<Row>, ties: &[Tie<'_>]) -> HashSet<Row> {
    let mut needed_by: HashMap<&Row, Vec<&Row>> = HashMap::new();
    for tie in ties.iter().filter(|tie| !tie.can_be_lost()) {
        needed_by.entry(&tie.target).or_default().push(&tie.holder);
    }
    let mut open: Vec<&Row> = needed_by.keys().copied().filter(|target| !rows.contains(*target)).collect();
    let mut held = HashSet::new();
    while let Some(target) = open.pop() {
        for holder in needed_by.remove(target).unwrap_or_default() {
            held.insert(holder.clone());
            open.push(holder);
        }
    }
    held
}

impl<'a> Operations<'a> {
    pub(super) async fn find_party(&mut self, mapping: &Mapping, stored: &Record) -> RestResult<Party> {
        let root = (mapping.id, mapping.key_of(stored));
        let (mut rows, mut lost_links) = self.follow_from(root.clone()).await?;
        let ties = self.ties_of(&rows).await?;
        let held = held_back(&rows, &ties);
        rows.retain(|row| !held.contains(row));
        let ties = ties.into_iter().filter(|tie| !rows.contains(&tie.target));
        let mut left_behind = Vec::new();
        for tie in ties.filter(|tie| !tie.can_be_lost() || rows.contains(&tie.holder)) {
            if tie.holder == root && !tie.can_be_lost() {
                return Err(self.still_in_trash(mapping, stored, &tie));
            }
            left_behind.push(tie.into_follower());
        }
        lost_links.retain(|follower| rows.contains(&follower.leader));
        let rows = Vec::from_iter(rows);
        let runs = rows.chunk_by(|a, b| a.0 == b.0).flat_map(by_resource);
        Ok(Party { rows: runs.collect(), lost_links, left_behind })
    }

    /// Locks the rows in the trash that went with one, level by level.
    async fn follow_from(&mut self, root: Row) -> RestResult<(IndexSet<Row>, Vec<Follower>)> {
        let mut rows = IndexSet::from([root]);
        let mut lost_links = Vec::new();
        let mut done = 0;
        while done < rows.len() {
            let mut went = Vec::new();
            for (mapping, keys) in by_resource(&rows[done..]) {
                let found = self.run(self.engine.store.select_followers(&self.catalog()[mapping], &keys)).await?;
                for follower in self.engine.store.followers(&found) {
                    match follower.lost_link {
                        Some(field) if self.catalog()[follower.row.0].slots[field].target() == Some(mapping) => {
                            lost_links.push(follower)
                        }
                        Some(_) => {}
                        None => went.push(follower.row),
                    }
                }
            }
            done = rows.len();
            for (id, keys) in by_resource(&went)
                .into_iter()
                .filter(|(id, _)| self.catalog()[*id].model.has_trash())
                .collect::<Vec<_>>()
            {
                let mapping = &self.catalog()[id];
                let keys = self
                    .seeing(Presence::Trash)
                    .locked_keys(mapping, &Filter::Keys(keys), &mapping.table.key, Lock::Update)
                    .await?;
                rows.extend(keys.into_iter().map(|key| (id, key)));
            }
        }
        Ok((rows, lost_links))
    }

    /// The targets that are live stay so until the transaction ends.
    async fn ties_of(&mut self, rows: &IndexSet<Row>) -> RestResult<Vec<Tie<'a>>> {
        let holders = by_resource(rows);
        let mut ties = Vec::new();
        for target in self.catalog().resources().iter().filter(|target| target.model.has_trash()) {
            for referrer in &target.referrers {
                let Some(keys) = holders.get(&referrer.mapping) else { continue };
                let mut links = self.held_links(referrer, keys).await?;
                links.retain(|(_, to)| !to.0.iter().any(|value| value.is_null()));
                let targets = links.iter().map(|(_, to)| to.clone()).collect();
                let live: HashSet<Key> = self.linkable_keys(target, targets).await?.into_iter().collect();
                for (from, to) in links.into_iter().filter(|(_, to)| !live.contains(to)) {
                    ties.push(Tie { holder: (referrer.mapping, from), target: (target.id, to), referrer });
                }
            }
        }
        Ok(ties)
    }

    fn still_in_trash(&self, mapping: &Mapping, stored: &Record, tie: &Tie<'_>) -> RestError {
        let field = tie.referrer.field;
        let what = match field.is_shown() && self.sight().sees_path(mapping.model, &tie.referrer.path) {
            true => format!("its `{}`", field.name),
            false => "a row that it links to".to_owned(),
        };
        RestError::conflict(format!("{} cannot be restored while {what} is in the trash", mapping.path_of(stored)))
            .with_code("target_in_trash")
    }
}
