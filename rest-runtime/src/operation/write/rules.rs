//! The attribute rules, on what a repository call changes. A client's input is checked as it is read.

use std::collections::HashSet;

use rest_store::model::{Kind, Model, Record, Role, Value};

use crate::{RestResult, Violations, operation::Operations};

impl Operations<'_> {
    pub(crate) fn check_rules(
        &self,
        model: &'static Model,
        stored: Option<&Record>,
        changed: &Record,
    ) -> RestResult<()> {
        let mut violations = Violations::new(model.name, self.engine.limits.listed_errors);
        check(model, stored, changed, "", true, &mut violations);
        violations.into_result()
    }
}

fn check(
    model: &Model,
    stored: Option<&Record>,
    changed: &Record,
    path: &str,
    is_visible: bool,
    violations: &mut Violations,
) {
    for (index, field) in model.indexed_fields() {
        let (value, old) = (&changed[index], stored.map(|stored| &stored[index]));
        let is_set_later = field.is_generated_id()
            || field.tenant
            || !matches!(field.role, Role::Plain | Role::Id(_) | Role::DatabaseDefault);
        if old == Some(value) || is_set_later {
            continue;
        }
        let (is_visible, property) = (is_visible && field.is_shown(), || format!("{path}{}", field.name));
        for fault in field.broken_rules(value, true) {
            violations.push(
                Some(property()),
                (is_visible && field.kind.part().is_none()).then(|| value.to_json(field.kind)),
                fault,
            );
        }
        let old_parts = || old.into_iter().flat_map(Value::parts);
        match (field.kind, value) {
            (Kind::Part(part), Value::Part(record)) => {
                check(part(), old_parts().next(), record, &format!("{}.", property()), is_visible, violations);
            }
            (Kind::List(Kind::Part(part)), _) => {
                let unchanged: HashSet<&Record> = old_parts().collect();
                let by_id: std::collections::HashMap<_, _> =
                    old_parts().map(|child| (part().key_of(child), child)).collect();
                for (place, child) in value.parts().enumerate().filter(|(_, child)| !unchanged.contains(child)) {
                    let key = part().key_of(child);
                    let old = by_id.get(&key).copied().filter(|_| !key.0.is_empty());
                    check(part(), old, child, &format!("{}[{place}].", property()), is_visible, violations);
                }
            }
            _ => {}
        }
    }
}
