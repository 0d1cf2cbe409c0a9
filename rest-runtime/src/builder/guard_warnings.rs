//! What runs, and probably guards less than it was meant to. Each warning names its fix.

use rest_store::{
    catalog::{Catalog, Mapping, RowSecurity, UniqueKey},
    model::Model,
};

use crate::{
    Setup,
    http::Site,
    operation::{Origin, SetupHook},
};

pub(super) fn of_model(catalog: &Catalog, site: &Site) -> Vec<String> {
    catalog.exposed().filter_map(|mapping| id_in_cursors(mapping.model, site)).collect()
}

/// For a catalog that knows what the database has.
pub(super) fn of_tables(catalog: &Catalog, setup: Option<&SetupHook>) -> Vec<String> {
    let mut warnings = Vec::from_iter(bypassed_row_security(catalog, setup));
    for mapping in catalog.resources() {
        warnings.extend(mapping.table.found_unique_keys.iter().filter_map(|key| key_too_wide(mapping, key)));
    }
    warnings
}

/// Without a lookup field, the id is in every URL anyway.
fn id_in_cursors(model: &Model, site: &Site) -> Option<String> {
    let is_unencrypted = site.settings.cursor_secret.is_empty() && model.lookup_field().is_some();
    let (_, id) = model.public_id_fields().find(|(_, id)| is_unencrypted && !id.is_shown())?;
    Some(format!("`{}.{}` is hidden, but can be read from a paging cursor: set `cursor_secret`", model.name, id.ident))
}

fn bypassed_row_security(catalog: &Catalog, setup: Option<&SetupHook>) -> Option<String> {
    let bypassed = catalog.tables().filter(|table| table.habits.row_security == RowSecurity::Bypassed);
    let names: Vec<String> = bypassed.map(|table| format!("`{}`", table.name)).collect();
    let takes_another_role = |hook: &SetupHook| {
        let (variables, _) = Setup::variables(hook, &Origin::default());
        variables.iter().any(|(name, _)| name.eq_ignore_ascii_case("role"))
    };
    (!names.is_empty() && !setup.is_some_and(takes_another_role)).then(|| {
        format!(
            "the database role bypasses the row-level security of {}: connect as a role that is no superuser and has no \
            BYPASSRLS, and if it owns a table, `ALTER TABLE ... FORCE ROW LEVEL SECURITY`",
            names.join(", ")
        )
    })
}

/// A key that the model declares, and that the database holds across tenants or across the trash.
fn key_too_wide(mapping: &Mapping, found: &UniqueKey) -> Option<String> {
    let table = &mapping.table;
    let is_within = |declared: &Vec<usize>| found.columns.iter().all(|column| declared.contains(column));
    let is_id = is_within(&table.key);
    let has_own_ids = table.tenant_columns.iter().any(|column| table.key.contains(column));
    let is_declared = table.unique_keys.iter().any(is_within) && !is_id;
    let spans_tenants = !table.tenant_columns.iter().all(|column| found.columns.contains(column));
    let why = match () {
        () if found.columns.is_empty() => return None,
        () if spans_tenants && (is_declared || (is_id && has_own_ids)) => {
            "spans all tenants, so a 409 tells one what another has: put one with the tenant in its place"
        }
        () if is_declared && table.deleted_at.is_some() && !found.ignores_trash => {
            "counts the rows in the trash: put a partial one in its place"
        }
        () => return None,
    };
    Some(format!("the unique key of `{}` on {} {why}", table.name, table.list(&found.columns)))
}
