//! Two writes to one row, of which one ran inside a hook of the other.

use std::collections::HashSet;

use rest_store::{
    Fault,
    catalog::Mapping,
    model::{FieldModel, Kind, Model, Record, Value},
};

use crate::{RestError, RestResult, Violation};

/// The fields that lead to a value, from the resource through any flattened values.
type Path = Vec<usize>;

/// What the outer write remembers from one merge to the next.
#[derive(Default)]
pub(super) struct Merge {
    /// Where it agreed with a nested write. Those are still its own changes, although they are stored already.
    agreed: Vec<Path>,
}

impl Merge {
    /// `ours` was made from `seen`, and the database now has `stored`. Gives `ours` the nested writes' changes too.
    pub(super) fn fields(
        &mut self,
        mapping: &Mapping,
        seen: &Record,
        stored: &Record,
        ours: &mut Record,
    ) -> RestResult<()> {
        self.record(mapping.model, &[], seen, stored, ours).map_err(|path| conflict(mapping, seen, &path))
    }

    fn record(
        &mut self,
        model: &Model,
        around: &[usize],
        seen: &Record,
        stored: &Record,
        ours: &mut Record,
    ) -> Result<(), Path> {
        for (index, field) in model.indexed_fields() {
            if stored[index] != seen[index] && stored[index] != Value::NotLoaded {
                self.value(field, [around, &[index]].concat(), &seen[index], &stored[index], &mut ours[index])?;
            }
        }
        Ok(())
    }

    /// For a value that a nested write has changed.
    fn value(
        &mut self,
        field: &FieldModel,
        path: Path,
        seen: &Value,
        stored: &Value,
        ours: &mut Value,
    ) -> Result<(), Path> {
        let is_ours = ours != seen || self.agreed.iter().any(|agreed| agreed.starts_with(&path));
        if field.role.is_kept() || !is_ours {
            *ours = stored.clone();
            return Ok(());
        }
        if let (Kind::Part(part), Value::Part(stored), Value::Part(ours)) = (field.kind, stored, &mut *ours) {
            let absent = vec![Value::Null; stored.len()];
            return self.record(part(), &path, seen.parts().next().unwrap_or(&absent), stored, ours);
        }
        // What is stored was cut to its column's precision. A value that does not fit is refused later.
        ours.storable(field.digits).ok();
        if ours != stored || may_be_two_changes(field, seen, stored) {
            return Err(path);
        }
        self.agreed.push(path);
        Ok(())
    }
}

/// Two debits of 5 look like one, and so do two children that were added or edited alike, or the removal of two twins.
fn may_be_two_changes(field: &FieldModel, seen: &Value, agreed: &Value) -> bool {
    if !matches!(field.kind, Kind::List(Kind::Part(_))) {
        return agreed.is_number();
    }
    let old: HashSet<&Record> = seen.parts().collect();
    let had_twins = old.len() < seen.parts().count();
    had_twins || agreed.parts().count() > old.len() || agreed.parts().any(|child| !old.contains(child))
}

pub(super) fn conflict(mapping: &Mapping, row: &Record, path: &[usize]) -> RestError {
    let mut model = mapping.model;
    let mut fields = Vec::new();
    for &index in path {
        let field = &model.fields[index];
        fields.push(field);
        model = field.kind.part().unwrap_or(model);
    }
    let name = fields.iter().map(|field| field.name).collect::<Vec<_>>().join(".");
    let is_known = fields.iter().all(|field| field.is_known());
    let subject = if is_known {
        format!("`{name}`")
    } else {
        tracing::warn!("two writes in one transaction changed `{}.{name}`", mapping.model.name);
        "a hidden field".to_owned()
    };
    let row = mapping.path_of(row);
    let why = "was changed both by this write and by one that it set off";
    let violation = is_known.then(|| Violation::new(mapping.model.name, Some(name), Fault::new("changed_twice", why)));
    RestError::conflict(format!("{subject} of {row} {why}"))
        .with_code("changed_twice")
        .with_violations(Vec::from_iter(violation))
}
