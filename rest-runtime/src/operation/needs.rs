//! Reading only some fields of a row.

use rest_store::model::{Model, Record, Role, Value};

/// The fields that are read. Each other one gets a stand-in, so that the struct can be made. No code of the user's
/// may look at such a struct.
pub(crate) struct Needs {
    is_read: Vec<bool>,
    stand_ins: Vec<(usize, Value)>,
}

impl Needs {
    /// With what names a row, and what its headers show.
    pub(crate) fn new(model: &Model, wanted: &[usize]) -> Self {
        let mut needs = Self { is_read: Vec::new(), stand_ins: Vec::new() };
        for (index, field) in model.indexed_fields() {
            let is_in_headers = matches!(field.role, Role::Version | Role::UpdatedAt | Role::DeletedAt);
            let is_needed = wanted.contains(&index) || field.is_id() || field.lookup || field.tenant || is_in_headers;
            let stand_in = if is_needed { None } else { field.stand_in() };
            needs.is_read.push(stand_in.is_none());
            needs.stand_ins.extend(stand_in.map(|value| (index, value)));
        }
        needs
    }

    pub(super) fn fields(&self) -> &[bool] {
        &self.is_read
    }

    pub(super) fn fill(&self, record: &mut Record) {
        for (index, value) in &self.stand_ins {
            record[*index] = value.clone();
        }
    }
}
