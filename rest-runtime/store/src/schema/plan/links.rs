//! Foreign keys. They come last, since each depends on what becomes of its target.

use super::{
    draft::{Draft, Planner},
    shapes,
};
use crate::{
    catalog::ForeignKey,
    dialect::{FoundLink, LinkShape},
};

/// What a link of the model leads to.
pub(super) struct Target<'d, 'a> {
    /// That of whatever defines its table.
    pub(super) draft: &'d Draft<'a>,
    /// The tags of its id's columns.
    pub(super) key: Vec<usize>,
}

impl Planner<'_> {
    /// The foreign keys that a table is to have. `targets` has one for each resource and child that has a table.
    pub(super) fn plan_links(&mut self, draft: &Draft<'_>, targets: &[Option<Target<'_, '_>>]) -> Vec<LinkShape> {
        let found =
            draft.existing.iter().flat_map(|existing| existing.matched.found.links.iter().zip(&existing.shape.links));
        let mut unclaimed: Vec<(&FoundLink, &LinkShape)> = found.collect();
        let mut kept = Vec::new();
        let mut added = Vec::new();
        for key in &draft.table.foreign_keys {
            let columns = draft.tags(&key.columns);
            let Some(target) = &targets[key.target] else {
                // A view cannot be referred to, so a key to the table behind it stays.
                kept.extend(unclaimed.extract_if(.., |(_, link)| link.columns == columns).map(|(_, link)| link));
                continue;
            };
            let wanted = shapes::of_link(
                self.catalog,
                draft.table,
                key,
                columns.clone(),
                (target.draft.shape.tag, target.key.clone()),
            );
            let leads_there = |found: &FoundLink| {
                target.draft.existing.as_ref().is_some_and(|there| there.matched.found.is_target_of(found))
            };
            let is_it = |(found, link): &(&FoundLink, &LinkShape)| {
                link.columns == columns || (leads_there(found) && columns.iter().all(|tag| link.columns.contains(tag)))
            };
            let candidates = unclaimed.iter().enumerate().filter(|(_, each)| is_it(each));
            let Some((place, _)) = candidates.min_by_key(|(_, (found, _))| !leads_there(found)) else {
                self.note_new_link(draft, key);
                added.push(wanted);
                continue;
            };
            let (found, link) = unclaimed.remove(place);
            let is_ours = is_ours(draft, found);
            let is_retargeted = !leads_there(found) || (is_ours && refers_to_former_id(found, target));
            let is_retyped = columns.iter().any(|tag| draft.is_retyped(*tag))
                || target.key.iter().any(|tag| target.draft.is_retyped(*tag));
            let is_renamed = is_ours && !found.sql.is_empty() && found.name != wanted.name;
            let label = draft.label(&draft.table.columns[key.columns[key.columns.len() - 1]].name);
            let is_replaced = match is_retargeted {
                true => self.plan.lose(
                    self.wishes,
                    &label,
                    format!("take the values in {label} for ids of {}", target.draft.table.label()),
                ),
                false => is_ours && (is_retyped || is_renamed),
            };
            if is_replaced { added.push(wanted) } else { kept.push(link) }
        }
        for (found, link) in unclaimed {
            let has_its_columns = link.columns.iter().all(|tag| draft.shape.column(*tag).is_some());
            let is_left_out = found.columns.iter().any(|name| self.wishes.leaves_out(&draft.label(name)));
            if has_its_columns && (!is_ours(draft, found) || is_left_out) {
                kept.push(link);
            } else {
                self.plan.change(format!(
                    "drop the foreign key on {} ({})",
                    draft.table.label(),
                    found.columns.join(", ")
                ));
            }
        }
        let in_order = draft.shape.links.iter().filter(|link| kept.contains(link));
        in_order.cloned().chain(added).collect()
    }

    fn note_new_link(&mut self, draft: &Draft<'_>, key: &ForeignKey) {
        if draft.existing.is_some() {
            self.plan.change(format!(
                "add a foreign key on {} ({})",
                draft.table.label(),
                draft.table.list(&key.columns)
            ));
        }
    }
}

fn is_ours(draft: &Draft<'_>, link: &FoundLink) -> bool {
    draft.existing.as_ref().is_some_and(|existing| existing.has_as_ours(link))
}

fn refers_to_former_id(link: &FoundLink, target: &Target<'_, '_>) -> bool {
    target.draft.existing.as_ref().is_some_and(|existing| {
        let names = target.key.iter().map(|tag| existing.shape.column(*tag).map(|column| &column.name));
        existing.shape.key != target.draft.shape.key && !names.eq(link.referred.iter().map(Some))
    })
}
