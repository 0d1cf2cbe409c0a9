//! The fields that a write's caller gives: its tenant, and who made and who changed the row.

use rest_store::{
    catalog::Mapping,
    model::{FieldModel, Record, Role, Value, parse_text},
};

use crate::{
    RestError, RestResult,
    operation::{
        Operations,
        access::{as_field_value, outside_scope},
    },
};

fn is_author(field: &FieldModel) -> bool {
    matches!(field.role, Role::CreatedBy | Role::UpdatedBy)
}

/// What a field holds until something gives it a value.
fn is_blank(field: &FieldModel, value: &Value) -> bool {
    *value == field.initial()
}

impl Operations<'_> {
    /// For a new row, before policies and hooks see it. The user's code may have named another tenant.
    pub(crate) fn fill_in_caller(&self, mapping: &Mapping, record: &mut Record) -> RestResult<()> {
        for (index, field) in mapping.model.indexed_fields() {
            let value = match is_author(field) {
                true => self.author(field)?,
                false if field.tenant && is_blank(field, &record[index]) => self.tenant_for(field),
                false => None,
            };
            if let Some(value) = value {
                record[index] = value;
            }
        }
        Ok(())
    }

    /// For a new row, after its hooks.
    pub(super) fn settle_caller(&self, mapping: &Mapping, record: &mut Record) -> RestResult<()> {
        self.fill_in_caller(mapping, record)?;
        let origin = self.tx.origin();
        for (index, field) in mapping.model.indexed_fields().filter(|(_, field)| !field.nullable) {
            let value = &record[index];
            if field.tenant && (self.is_scoped() || is_blank(field, value)) {
                let own = as_field_value(field.kind, self.engine.access.tenants.required(origin)?);
                if *value != own {
                    return Err(outside_scope(mapping));
                }
            } else if is_author(field) && origin.caller.is_none() && is_blank(field, value) {
                return Err(origin.lacks_caller("_"));
            }
        }
        Ok(())
    }

    /// An entity that the user's code has put together need not name its tenant again.
    pub(crate) fn keep_tenant(&self, mapping: &Mapping, stored: &Record, changed: &mut Record) {
        if let Some(field) =
            mapping.model.tenant_field().filter(|&field| is_blank(&mapping.model.fields[field], &changed[field]))
        {
            changed[field] = stored[field].clone();
        }
    }

    /// What an UPDATE sets `updated_by` to. A required one stays as it is where there is no caller.
    pub(super) fn updated_by(&self, mapping: &Mapping) -> RestResult<Option<(usize, Value)>> {
        let Some(field) = mapping.model.field_with(Role::UpdatedBy).map(|field| &mapping.model.fields[field]) else {
            return Ok(None);
        };
        let author = self.author(field)?.or(field.nullable.then_some(Value::Null));
        Ok(mapping.column_with(Role::UpdatedBy).zip(author))
    }

    fn tenant_for(&self, field: &FieldModel) -> Option<Value> {
        self.engine.access.tenants.of(self.tx.origin()).map(|tenant| as_field_value(field.kind, tenant))
    }

    /// None where there is no caller.
    fn author(&self, field: &FieldModel) -> RestResult<Option<Value>> {
        let Some(caller) = &self.tx.origin().caller else { return Ok(None) };
        match parse_text(field.kind, caller.id()).and_then(field.convert.unwrap_or(Ok)) {
            Ok(id) => Ok(Some(id)),
            Err(_) if field.nullable => Ok(Some(Value::Null)),
            Err(why) => Err(RestError::forbidden(format!("this caller cannot be named as the author: its id {why}"))),
        }
    }
}
