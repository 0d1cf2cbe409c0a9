//! The names that tables and columns are derived from: today's, or those before a rename.

use crate::model::{FieldModel, Kind, Model, TableSource};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Naming {
    has_former_structs: bool,
    has_former_fields: bool,
}

impl Naming {
    /// One rename may be long done, and its attribute still be there.
    pub(crate) const FORMER: [Self; 3] = [
        Self { has_former_structs: true, has_former_fields: false },
        Self { has_former_structs: false, has_former_fields: true },
        Self { has_former_structs: true, has_former_fields: true },
    ];

    pub(super) fn table(self, model: &Model) -> TableSource {
        match (model.table, model.renamed_from) {
            (TableSource::Own(_), Some(former)) if self.has_former_structs => TableSource::Own(former.table),
            (table, _) => table,
        }
    }

    pub(super) fn stem(self, model: &Model) -> &'static str {
        model.renamed_from.filter(|_| self.has_former_structs).map_or(model.stem, |former| former.stem)
    }

    pub(super) fn ident(self, field: &FieldModel) -> &'static str {
        match field.renamed_from.filter(|_| self.has_former_fields) {
            Some(former) if matches!(field.kind, Kind::Link(_)) => former.strip_suffix("_id").unwrap_or(former),
            Some(former) => former,
            None => field.ident,
        }
    }

    /// For a field that has columns in its struct's own table.
    pub(super) fn columns(self, field: &FieldModel) -> &'static [&'static str] {
        if self.has_former_fields && field.renamed_from.is_some() { &[] } else { field.columns }
    }
}
