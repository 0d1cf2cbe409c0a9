//! New columns, changed ones, and those that no field has.

use super::{
    draft::{Draft, Existing, Planner},
    outcome::Change,
    shapes,
};
use crate::{
    catalog::{Column, Fill},
    dialect::{ColumnShape, FoundColumn, FoundLink, text_literal},
    error::StartError,
    model::{Digits, Kind, Role},
    schema::inspect::links_in_other_width,
};

impl Planner<'_> {
    pub(super) fn plan_columns(&mut self, draft: &mut Draft<'_>) -> Result<(), StartError> {
        for (index, column) in draft.table.columns.iter().enumerate() {
            let wanted = shapes::of_column(self.dialect, draft.table, draft.tag(index), column);
            match draft.existing.as_ref().and_then(|existing| Some((existing, existing.matched.columns[index]?))) {
                Some((existing, place)) => draft.shape.columns[place] = self.changed(draft, existing, index, wanted)?,
                None => {
                    let added = self.added(draft, index, wanted)?;
                    draft.shape.columns.push(added);
                }
            }
        }
        self.leave_conversions_to_be_undone(draft);
        Ok(())
    }

    /// A plain cast back would change values in silence, so the way down fails until the user has written it.
    fn leave_conversions_to_be_undone(&mut self, draft: &mut Draft<'_>) {
        let Some(existing) = &mut draft.existing else { return };
        for column in draft.shape.columns.iter().filter(|column| column.conversion.is_some()) {
            existing.shape.columns[column.tag].conversion = Some(format!("write_the_reverse_here({})", column.sql()));
            self.plan.notes.push(format!("down.sql needs the reverse of the conversion of `{}`", column.name));
        }
    }

    fn added(&mut self, draft: &Draft<'_>, index: usize, mut shape: ColumnShape) -> Result<ColumnShape, StartError> {
        let column = &draft.table.columns[index];
        let label = draft.label(&column.name);
        match column.fill {
            Fill::Default => shape.default = self.default_for(draft, column)?,
            Fill::Generated => {
                self.plan.notes.push(format!("`{label}` says `db_generated`: add the SQL that computes it"))
            }
            Fill::Program | Fill::Serial => {}
        }
        if let Some(existing) = &draft.existing {
            self.plan.change(format!("add the column {label}"));
            if !shape.is_serial && column.fill != Fill::Default {
                self.fill(draft, index, &mut shape, format!("SELECT TRUE FROM {} LIMIT 1", existing.shape.sql))?;
            }
        }
        Ok(shape)
    }

    fn changed(
        &mut self,
        draft: &Draft<'_>,
        existing: &Existing<'_>,
        index: usize,
        wanted: ColumnShape,
    ) -> Result<ColumnShape, StartError> {
        let column = &draft.table.columns[index];
        let found = &existing.matched.found.columns[wanted.tag];
        let mut shape = existing.shape.columns[wanted.tag].clone();
        let label = draft.label(&column.name);
        if shape.name != column.name {
            self.plan.change(format!("rename the column {} to {}", draft.label(&shape.name), column.name));
            shape.name.clone_from(&column.name);
        }
        let is_id = draft.table.key.contains(&index);
        let is_numbered_otherwise = existing.looks_like_ours && is_id && shape.is_serial != wanted.is_serial;
        if is_numbered_otherwise || (wanted.is_serial && !found.has_default) {
            shape.is_serial = wanted.is_serial;
        }
        let is_in_foreign_link = |link: &FoundLink| link.columns.contains(&found.name) && !existing.has_as_ours(link);
        let keeps_width = links_in_other_width(self.dialect, draft.table, index, found)
            && existing.matched.found.links.iter().any(is_in_foreign_link);
        let withheld = self.plan.withheld.len();
        if !existing.diverted.contains_key(&index) && !keeps_width {
            self.change_type(&label, column, existing, &mut shape, &wanted);
        }
        let was_serial = existing.shape.columns[wanted.tag].is_serial;
        if self.plan.withheld.len() > withheld {
            // The numbering goes with the type, or no model could use the table.
            shape.is_serial = was_serial;
        } else if shape.is_serial != was_serial {
            let who = if shape.is_serial { "let the database" } else { "no longer let the database" };
            self.plan.change(format!("{who} number {label}"));
        }
        self.add_labels(&label, column, found);
        if column.fill == Fill::Default && !found.has_default && !existing.matched.found.habits.fills_new_rows {
            self.plan.change(format!("give {label} a default"));
            shape.default = self.default_for(draft, column)?;
        }
        let is_counter = self
            .catalog
            .mappings
            .get(draft.place)
            .is_some_and(|mapping| mapping.column_with(Role::Version) == Some(index));
        let may_stay_nullable = !existing.looks_like_ours && (is_id || (is_counter && column.kind.is_integer()));
        match (found.nullable, column.nullable, column.fill) {
            (true, false, Fill::Program | Fill::Default) if !may_stay_nullable => {
                self.plan.change(format!("make {label} required"));
                shape.nullable = false;
                let probe = format!(
                    "SELECT TRUE FROM {} t WHERE t.{} IS NULL LIMIT 1",
                    existing.shape.sql,
                    existing.shape.list(&[shape.tag])
                );
                self.fill(draft, index, &mut shape, probe)?;
            }
            (false, true, Fill::Program) => {
                self.plan.change(format!("make {label} optional"));
                shape.nullable = true;
            }
            _ => {}
        }
        Ok(shape)
    }

    fn change_type(
        &mut self,
        label: &str,
        column: &Column,
        existing: &Existing<'_>,
        shape: &mut ColumnShape,
        wanted: &ColumnShape,
    ) {
        let found = &existing.matched.found.columns[wanted.tag];
        let must_be_exact = existing.looks_like_ours || (shape.is_serial && !found.is_serial);
        let kind =
            if found.collation == "C" && matches!(shape.kind, Kind::Text) { Kind::Enum(&[]) } else { shape.kind };
        let as_we_spell_it = self.dialect.column_type(&Column { digits: found.digits(), ..Column::new("", kind) });
        let holds = self.dialect.holds(found, column);
        let is_as_wanted = holds && (!must_be_exact || as_we_spell_it == wanted.declared);
        let text = format!("change {label} from {} to {}", shape.declared, wanted.declared);
        // Another program may have stored whatever the column can hold.
        let widened = |shape: &ColumnShape| match existing.looks_like_ours {
            true => shape.clone(),
            false => ColumnShape { kind: self.dialect.widest(shape.kind), ..shape.clone() },
        };
        self.convertible.push(label.to_owned());
        if let Some(sql) = self.wishes.conversions.get(label) {
            self.plan.change(format!("convert the values of {label}"));
            shape.conversion = Some(format!("({sql})"));
        } else if is_as_wanted {
            return;
        } else if found.domain.is_empty() && loses_nothing(&widened(shape), &widened(wanted)) {
            let is_only_collation =
                holds && matches!((shape.kind, wanted.kind), (Kind::Text, Kind::Text | Kind::Enum(_)));
            self.plan.changes.push(Change { text, is_needed: !is_only_collation });
        } else if !self.plan.lose(self.wishes, label, text) {
            return;
        }
        if !is_as_wanted {
            shape.declared.clone_from(&wanted.declared);
            shape.base.clone_from(&wanted.base);
        }
        shape.kind = wanted.kind;
    }

    /// For a column of an enum type.
    fn add_labels(&mut self, label: &str, column: &Column, found: &FoundColumn) {
        let (Kind::Enum(names) | Kind::List(&Kind::Enum(names)), Some(labels)) = (column.kind, &found.labels) else {
            return;
        };
        for name in names.iter().filter(|name| !labels.iter().any(|known| known == *name)) {
            let sql = format!(
                "ALTER TYPE {} ADD VALUE IF NOT EXISTS {}",
                found.base.trim_end_matches("[]"),
                text_literal(name)
            );
            if !self.preparations.contains(&sql) {
                self.plan.change(format!("add the label {name} to the type of {label}, which cannot be undone"));
                self.preparations.push(sql);
            }
        }
    }

    /// `is_read` says whether another resource has a column of this table.
    pub(super) fn plan_spare_columns(&mut self, draft: &mut Draft<'_>, is_read: impl Fn(&str) -> bool) {
        let Some(existing) = &mut draft.existing else { return };
        for (tag, found) in existing.matched.found.columns.iter().enumerate() {
            let label = format!("{}.{}", draft.table.label(), found.name);
            if existing.matched.columns.contains(&Some(tag)) || is_read(&found.name) || self.wishes.leaves_out(&label) {
                continue;
            }
            let was_id = existing.shape.key.contains(&tag) && !draft.shape.key.contains(&tag);
            let is_filled = (found.has_default && !was_id) || existing.matched.found.habits.fills_new_rows;
            let is_required = !found.nullable && !is_filled;
            if self.plan.lose(self.wishes, &label, format!("drop the column {label}")) {
                draft.shape.columns.retain(|column| column.tag != tag);
            } else if let Some(kept) = draft.shape.columns.iter_mut().find(|column| column.tag == tag)
                && is_required
                && draft.table.is_filled_by_us
            {
                self.plan.change(format!("make {label} optional, since no field fills it"));
                kept.nullable = true;
                kept.is_serial = false;
            }
            let is_link = existing.shape.links.iter().any(|link| link.columns.contains(&tag));
            let before = &mut existing.shape.columns[tag];
            if is_required && !is_link && !before.is_serial {
                // For the way back.
                before.filler = Some(self.dialect.literal(&Column::new("", before.kind), &before.kind.placeholder()));
                before.has_constant_filler = true;
            }
        }
    }
}

fn loses_nothing(from: &ColumnShape, to: &ColumnShape) -> bool {
    let whole_digits = |digits: Digits| digits.precision.saturating_sub(digits.scale);
    let holds_digits =
        |whole: u32, scale: u32| to.digits.is_none_or(|size| whole_digits(size) >= whole && size.scale >= scale);
    let (from_kind, to_kind) = match (from.kind, to.kind) {
        (Kind::List(from), Kind::List(to)) => (*from, *to),
        kinds => kinds,
    };
    match (from_kind, to_kind) {
        (Kind::Decimal, Kind::Decimal) => {
            from.digits.map_or(to.digits.is_none(), |size| holds_digits(whole_digits(size), size.scale))
        }
        (Kind::I16, Kind::Decimal) => holds_digits(5, 0),
        (Kind::I32, Kind::Decimal) => holds_digits(10, 0),
        (Kind::I64, Kind::Decimal) => holds_digits(19, 0),
        (Kind::Bytes, _) => false,
        (Kind::Bool, Kind::I16 | Kind::I32 | Kind::I64)
        | (Kind::I16, Kind::I32 | Kind::I64 | Kind::F32 | Kind::F64)
        | (Kind::I32, Kind::I64 | Kind::F64)
        | (Kind::F32, Kind::F64)
        | (Kind::Date | Kind::Timestamp | Kind::LocalTimestamp, Kind::Timestamp | Kind::LocalTimestamp)
        | (Kind::Text, Kind::Enum(_) | Kind::Bytes)
        | (_, Kind::Text) => true,
        (from, to) => from.same_as(to),
    }
}
