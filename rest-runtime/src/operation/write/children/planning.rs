//! Decides, level by level from the top, which stored child each new one is. It writes nothing.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
};

use futures_util::future::BoxFuture;
use rest_store::{
    catalog::{Fill, Mapping},
    model::{Key, Record, Value},
};

use super::{
    TopList,
    level::{Cells, Fate, Level, NewRow, OldRow},
    pairing::pair,
};
use crate::{
    RestResult, Violations,
    operation::{
        Operations,
        input::{Address, SentList},
        write::row::{check_shared_columns, fit, generate_ids},
    },
};

/// How kept rows get their new values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Moves {
    /// Wherever that can be done.
    InPlace,
    Lifted,
}

/// One parent's list, before and after. A parent that is new has no old side, and one that goes has no new side.
struct List<'r> {
    old: Option<OldList<'r>>,
    new: Option<NewList<'r>>,
    /// Whether the parent's row stays in its table all along.
    parent_stays: bool,
}

struct OldList<'r> {
    parent_key: Key,
    address: Address,
    children: &'r Value,
}

struct NewList<'r> {
    parent: usize,
    parent_key: Key,
    children: &'r Value,
    sent: Option<&'r SentList>,
    path: String,
}

/// The old rows of a level, while new ones lay claim to them.
struct Claims {
    by_address: HashMap<Address, usize>,
    taken: HashSet<usize>,
}

impl<'a> Operations<'a> {
    pub(super) async fn plan_list<'r>(&mut self, top: TopList<'r>, moves: Moves) -> RestResult<Level<'r>>
    where
        'a: 'r,
    {
        let field = &top.mapping.model.fields[top.field];
        let parent_key = top.mapping.key_of(top.record);
        let old = top.stored.map(|stored| OldList {
            parent_key: parent_key.clone(),
            address: Address::default(),
            children: &stored[top.field],
        });
        let sent = top.lineage.list(field);
        let new =
            NewList { parent: 0, parent_key, children: &top.record[top.field], sent, path: field.name.to_owned() };
        let (_, child) = top.mapping.children().find(|(field, _)| *field == top.field).expect("a list of children");
        self.plan_level(&self.catalog()[child], vec![List { old, new: Some(new), parent_stays: true }], moves).await
    }

    fn plan_level<'s, 'r>(
        &'s mut self,
        child: &'r Mapping,
        lists: Vec<List<'r>>,
        moves: Moves,
    ) -> BoxFuture<'s, RestResult<Level<'r>>>
    where
        'a: 'r,
        'r: 's,
    {
        Box::pin(async move {
            let mut level = Level::new(child);
            level.add_lists(&lists)?;
            self.identify_old_rows(&mut level).await?;
            level.fit_new_rows()?;
            level.choose_moves(moves);
            self.read_lifted_rows(&mut level).await?;
            for (field, grandchild) in child.children() {
                let lists = level.lists_below(field);
                if !lists.is_empty() {
                    let below = self.plan_level(&self.catalog()[grandchild], lists, moves).await?;
                    level.below.push(below);
                }
            }
            Ok(level)
        })
    }
}

fn cells(child: &Mapping, record: &Record, parent_key: &Key, place: usize) -> Cells {
    let link = child.link_to_parent();
    let mut cells = Cells(child.spread(record));
    cells.set(&link.columns, parent_key);
    if let Some(position) = link.position {
        cells.0[position] = Value::Int(place as i64);
    }
    cells
}

impl<'r> Level<'r> {
    fn add_lists(&mut self, lists: &[List<'r>]) -> RestResult<()> {
        let mut ranges = Vec::new();
        for list in lists {
            let start = self.old.len();
            if let Some(old) = &list.old {
                for (place, record) in old.children.parts().enumerate() {
                    let cells = cells(self.child, record, &old.parent_key, place);
                    self.old.push(OldRow { record, cells, address: old.address.child(place), stays: false });
                }
            }
            ranges.push(start..self.old.len());
        }
        let by_address = self.old.iter().enumerate().map(|(index, row)| (row.address.clone(), index)).collect();
        let mut claims = Claims { by_address, taken: HashSet::new() };
        for (list, own) in lists.iter().zip(ranges) {
            let Some(new) = &list.new else { continue };
            let start = self.new.len();
            let named = self.add_new_rows(new, own.clone(), &claims);
            let origins = if self.has_ids() { self.origins_by_id(list, start, own.clone(), &named)? } else { named };
            for (row, origin) in self.new[start..].iter_mut().zip(origins) {
                row.fate = match origin.filter(|old| claims.taken.insert(*old)) {
                    Some(old) if list.parent_stays && own.contains(&old) => Fate::Kept(old),
                    Some(old) => Fate::Lifted(old),
                    None => Fate::Added,
                };
            }
        }
        Ok(())
    }

    /// Gives for each the old row that it stands for, by what its client said or else by its values.
    fn add_new_rows(&mut self, list: &NewList<'r>, own: Range<usize>, claims: &Claims) -> Vec<Option<usize>> {
        let records: Vec<&Record> = list.children.parts().collect();
        let before: Vec<&Record> = match list.sent {
            Some(sent) => sent.children.iter().map(|child| &child.record).collect(),
            None if self.has_ids() => Vec::new(),
            None => self.old[own.clone()].iter().map(|row| row.record).collect(),
        };
        let mut origins = Vec::new();
        for (place, (record, paired)) in records.iter().zip(pair(self.child.model, &before, &records)).enumerate() {
            let sent = list.sent.zip(paired).map(|(sent, paired)| &sent.children[paired]);
            origins.push(match list.sent {
                Some(_) => sent.and_then(|sent| claims.by_address.get(sent.stored.as_ref()?).copied()),
                None => paired.map(|paired| own.start + paired),
            });
            self.new.push(NewRow {
                record,
                cells: cells(self.child, record, &list.parent_key, place),
                parent: list.parent,
                fate: Fate::Added,
                lineage: sent.map(|sent| &sent.lineage),
                path: format!("{}[{place}].", list.path),
            });
        }
        if list.sent.is_some() && !self.has_ids() {
            self.pair_restored(&records, own, &mut origins);
        }
        origins
    }

    /// A hook can put back a child that its client left out.
    fn pair_restored(&self, records: &[&Record], own: Range<usize>, origins: &mut [Option<usize>]) {
        let claimed: HashSet<usize> = origins.iter().flatten().copied().collect();
        let mut free: HashMap<&Record, Vec<usize>> = HashMap::new();
        for old in own.rev().filter(|old| !claimed.contains(old)) {
            free.entry(self.old[old].record).or_default().push(old);
        }
        for (origin, record) in origins.iter_mut().zip(records).filter(|(origin, _)| origin.is_none()) {
            *origin = free.get_mut(record).and_then(Vec::pop);
        }
    }

    /// For the new rows from `start` on. An id from another list counts only if a patch has moved its child here.
    fn origins_by_id(
        &mut self,
        list: &List<'r>,
        start: usize,
        own: Range<usize>,
        named: &[Option<usize>],
    ) -> RestResult<Vec<Option<usize>>> {
        let child = self.child;
        let key = &child.table.key;
        let (place, id) = child.model.id_fields().min_by_key(|(_, id)| !id.is_generated_id()).expect("it has ids");
        let by_id: HashMap<Key, usize> = own.map(|old| (self.old[old].cells.pick(key), old)).collect();
        let mut seen = HashSet::new();
        let mut origins = Vec::new();
        for (row, named) in self.new[start..].iter_mut().zip(named) {
            let wanted = row.cells.pick(key);
            let moved = named.filter(|&old| self.old[old].cells.pick(key) == wanted);
            let origin = by_id.get(&wanted).copied().or(moved);
            let is_unnumbered = list.old.is_none() || row.record[place] == id.kind.placeholder();
            let refuse = |code: &'static str, message: &str| {
                let mut violations = Violations::new(child.model.name, 1);
                violations.field_with_code(format!("{}{}", row.path, id.name), code, message);
                violations.into_result()
            };
            match (origin, id.is_generated_id()) {
                (None, true) if is_unnumbered => {
                    let mut record = row.record.clone();
                    generate_ids(child.model, &mut record);
                    row.cells.set(key, &child.key_of(&record));
                }
                _ if !seen.insert(wanted) => refuse("repeated", "is in the list twice")?,
                (None, true) => {
                    refuse("unknown_child", "is not the id of one of these children: leave it out to add one")?
                }
                _ => {}
            }
            origins.push(origin);
        }
        Ok(origins)
    }

    fn fit_new_rows(&mut self) -> RestResult<()> {
        let table = &self.child.table;
        for row in &mut self.new {
            let stored = match row.fate {
                Fate::Added => None,
                Fate::Kept(old) | Fate::Lifted(old) => Some(self.old[old].cells.0.as_slice()),
            };
            for ((column, value), stored) in table.columns.iter().zip(&mut row.cells.0).zip(stored.unwrap_or_default())
            {
                if column.fill == Fill::Generated || (column.fill == Fill::Default && value.is_null()) {
                    *value = stored.clone();
                }
            }
            check_shared_columns(self.child, row.record, &row.cells.0, &row.path)?;
            fit(table, &mut row.cells.0, stored, &row.path)?;
        }
        Ok(())
    }

    fn choose_moves(&mut self, moves: Moves) {
        let key = &self.child.table.key;
        for (old, new) in self.changed() {
            // Its children refer to it by its place, and no UPDATE can take them along.
            let leaves_children =
                self.child.has_children() && self.old[old].cells.pick(key) != self.new[new].cells.pick(key);
            if moves == Moves::Lifted || leaves_children {
                self.lift(new);
            }
        }
        if self.identity.is_none() && self.changes_anything() {
            (0..self.new.len()).for_each(|new| self.lift(new));
        }
        self.make_way();
        for row in &self.new {
            if let Fate::Kept(old) = row.fate {
                self.old[old].stays = true;
            }
        }
    }

    /// Whether an old row is removed, lifted or updated.
    pub(super) fn changes_anything(&self) -> bool {
        let kept = self.new.iter().filter(|row| matches!(row.fate, Fate::Kept(_))).count();
        kept < self.old.len() || !self.changed().is_empty()
    }

    /// The lists in one field of its rows that may change.
    fn lists_below(&self, field: usize) -> Vec<List<'r>> {
        let key = &self.child.table.key;
        let model = &self.child.model.fields[field];
        let old_list = |old: usize| {
            let row = &self.old[old];
            OldList { parent_key: row.cells.pick(key), address: row.address.clone(), children: &row.record[field] }
        };
        let mut lists = Vec::new();
        let mut goes: Vec<bool> = vec![true; self.old.len()];
        for (parent, row) in self.new.iter().enumerate() {
            let (old, parent_stays) = match row.fate {
                Fate::Added => (None, false),
                Fate::Kept(old) => (Some(old), true),
                Fate::Lifted(old) => (Some(old), false),
            };
            let sent = row.lineage.and_then(|lineage| lineage.list(model));
            if let Some(old) = old {
                goes[old] = false;
                let is_as_stored = self.old[old].record[field] == row.record[field];
                if parent_stays && is_as_stored && !sent.is_some_and(|sent| sent.swaps_twins) {
                    continue;
                }
            }
            let new = NewList {
                parent,
                parent_key: row.cells.pick(key),
                children: &row.record[field],
                sent,
                path: format!("{}{}", row.path, model.name),
            };
            lists.push(List { old: old.map(old_list), new: Some(new), parent_stays });
        }
        let removed = (0..self.old.len()).filter(|&old| goes[old]);
        lists.extend(removed.map(|old| List { old: Some(old_list(old)), new: None, parent_stays: false }));
        lists
    }
}
