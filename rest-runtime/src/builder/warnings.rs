//! What runs, and is probably a mistake. Each warning names its fix.

use rest_store::{
    catalog::Catalog,
    model::{FieldModel, Kind, Model, Value},
};

use crate::{
    StartError,
    error::log_warning,
    http::{Route, Site, Taken, Wanted, filtered_kind, path_shape},
};

pub(super) fn report(catalog: &Catalog, site: &Site, is_strict: bool) -> Result<(), StartError> {
    let mut warnings = Vec::new();
    for mapping in catalog.resources() {
        add_for_struct(mapping.model, true, &mut warnings);
        warnings.extend(filters_named_like_parameters(site, mapping.id, mapping.model));
    }
    for route in &site.routes {
        warnings.extend(loaded_without_id(catalog, route, is_strict));
        warnings.extend(misplaced_handle(catalog, route));
        warnings.extend(nothing_generated(route));
        warnings.extend(near_miss(catalog, site, route));
    }
    // A part can be in several resources.
    raise(Vec::from_iter(indexmap::IndexSet::<String>::from_iter(warnings)), is_strict)?;
    catalog.exposed().filter_map(|mapping| odd_plural(mapping.model)).for_each(|note| log_warning(&note));
    Ok(())
}

pub(super) fn raise(warnings: Vec<String>, is_strict: bool) -> Result<(), StartError> {
    if is_strict {
        return StartError::unless_empty(warnings);
    }
    for warning in &warnings {
        log_warning(warning);
    }
    Ok(())
}

fn add_for_struct(model: &Model, is_shown: bool, warnings: &mut Vec<String>) {
    for field in model.fields {
        let mistakes =
            [served_against_serde(field).filter(|_| is_shown), useless_filter(field), default_against_rule(field)];
        warnings.extend(mistakes.into_iter().flatten().map(|why| format!("`{}.{}` {why}", model.name, field.ident)));
        if let Some(part) = field.kind.part() {
            add_for_struct(part, is_shown && field.is_shown(), warnings);
        }
    }
    let sorted = model.default_sort.iter().map(|(field, _)| &model.fields[*field]);
    for field in sorted.filter(|field| matches!(field.kind, Kind::Json | Kind::List(_))) {
        let (name, field) = (model.name, field.ident);
        warnings.push(format!("`{name}` has `sort({field})`, but JSON and lists have no order: sort by a plain field"));
    }
}

/// These stop start-up. Only a field's type tells them, which a macro cannot see.
pub(super) fn misplaced_keys(models: &[&'static Model]) -> Vec<String> {
    let mut mistakes = Vec::new();
    for model in models.iter().flat_map(|model| model.with_parts()) {
        for field in model.fields {
            let has_words = |target: &'static Model| {
                target.with_parts().iter().flat_map(|part| part.fields).any(|field| field.searchable)
            };
            let why = match field.kind.target() {
                Some(target) if field.searchable && !(target.is_exposed() && has_words(target)) => {
                    "is `searchable`, and its target shows no field that is"
                }
                None if field.searchable && !matches!(filtered_kind(field.kind), Kind::Text) => {
                    "is `searchable`, which is for text and associations"
                }
                None if field.path.is_some() => "has a `path`, which is for associations",
                _ => continue,
            };
            mistakes.push(format!("`{}.{}` {why}", model.name, field.ident));
        }
    }
    mistakes
}

fn served_against_serde(field: &FieldModel) -> Option<String> {
    let why = "is skipped by serde, but we do not read serde's attributes and serve it: add `#[rest(write_only)]`";
    field.is_skipped_by_serde.then(|| why.to_owned())
}

fn useless_filter(field: &FieldModel) -> Option<String> {
    let fix = match (field.kind.target(), field.kind.part()) {
        _ if !field.filter || filtered_kind(field.kind).is_comparable() => return None,
        (Some(target), _) if target.is_exposed() => return None,
        (Some(target), _) => format!("`{}` is hidden: remove `filter`, or write a search", target.name),
        (_, Some(part)) => format!("a part is filtered by its fields: move `filter` to those of `{}`", part.name),
        _ => "JSON cannot be compared: remove `filter`, or write a search".to_owned(),
    };
    Some(format!("has `filter`, but {fix}"))
}

fn default_against_rule(field: &FieldModel) -> Option<String> {
    let default = field.default.map(|default| default()).filter(|value| *value != Value::NotLoaded)?;
    let broken = field.broken_rules(&default, true).next()?.message;
    Some(format!("has a `default` that breaks its own rule, \"{broken}\": change the default or the rule"))
}

fn filters_named_like_parameters(site: &Site, resource: usize, model: &Model) -> impl Iterator<Item = String> {
    let names = site.names[resource].filters.iter().map(|filter| filter.name.as_str());
    names.filter(|name| *name == "projection" || site.settings.paging_names().contains(name)).map(|name| {
        format!(
            "`{}` has the filter `{name}`, but `?{name}=` is a parameter of every list, so only `?{name}.eq=` filters: \
             give the field `#[rest(rename = \"...\")]`",
            model.name
        )
    })
}

/// Whether the path has no parameter that could name a row of this resource.
fn lacks_id(catalog: &Catalog, route: &Route, resource: Option<&str>) -> bool {
    let own = route.resource.filter(|_| route.is_under_item()).map(|own| catalog[own].model.name);
    let is_anothers = own.zip(resource).is_some_and(|(own, wanted)| own != wanted) && route.parameters().count() == 1;
    is_anothers || !route.path.contains(['{', '*'])
}

/// A program that has not asked for `strict` is sent no request that no client made.
fn loaded_without_id(catalog: &Catalog, route: &Route, is_strict: bool) -> Option<String> {
    let loaded = match route.custom.as_ref()?.loads(is_strict) {
        Wanted::Nothing => return None,
        Wanted::Unknown => None,
        Wanted::Row(model) => Some(model.name),
    };
    lacks_id(catalog, route, loaded).then(|| {
        format!(
            "{route} takes `Loaded<{}>`, but its path has no id of such a row: end the path with one, as in `/:id`, or \
             read the row from `tx.repository()`",
            loaded.unwrap_or("_")
        )
    })
}

fn misplaced_handle(catalog: &Catalog, route: &Route) -> Option<String> {
    let handle @ Taken { kind, resource } = route.custom.as_ref()?.handle.as_ref()?;
    let why = if handle.needs_id() && lacks_id(catalog, route, Some(resource)) {
        "its path has no id of such a row: end the path with one, as in `/:id`"
    } else if handle.writes() && route.method.is_safe() {
        "its method cannot write: give it that of the generated route"
    } else {
        return None;
    };
    Some(format!("{route} takes `controller::{kind}<{resource}>`, but {why}"))
}

fn nothing_generated(route: &Route) -> Option<String> {
    route.custom.as_ref().filter(|custom| custom.takes_generated && route.generated.is_none())?;
    Some(format!(
        "{route} takes `Generated`, but replaces no generated route: give it the method and path of one, or take `Tx`"
    ))
}

/// An operation that was meant to replace a generated route, which is still served.
fn near_miss(catalog: &Catalog, site: &Site, route: &Route) -> Option<String> {
    route.custom.as_ref().filter(|_| route.generated.is_none() && route.resource.is_none())?;
    let base_path = site.settings.base_path.as_str();
    let below_base = route.path.strip_prefix(base_path).filter(|rest| !base_path.is_empty() && rest.starts_with('/'));
    let path = below_base.unwrap_or(&route.path);
    let first = path.split('/').nth(1)?;
    let resource = catalog.exposed().find(|mapping| is_name_of(first, mapping.model))?;
    let meant = path_shape(&path.replacen(first, resource.model.path, 1));
    let is_still_served = |other: &&std::sync::Arc<Route>| {
        other.custom.is_none() && other.method == route.method && path_shape(&other.path) == meant
    };
    let real = site.routes.iter().find(is_still_served)?;
    let written = real.path.replace('{', ":").replace('}', "");
    let without_base = if below_base.is_some() { ", without the base path" } else { "" };
    Some(format!("{route} replaces nothing, and {real} is still served: write `path = \"{written}\"`{without_base}"))
}

fn is_name_of(segment: &str, model: &Model) -> bool {
    let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
    let names = [model.path, model.name, &format!("{}s", model.name), model.usual_plural.unwrap_or(model.name)];
    names.into_iter().any(|name| plain(name) == plain(segment))
}

/// It is no mistake, so `strict` lets it pass.
fn odd_plural(model: &Model) -> Option<String> {
    let (name, path, usual) = (model.name, model.path, model.usual_plural?);
    Some(format!(
        "`{name}` is served at /{path}: `#[rest(path = \"{usual}\")]` serves it at /{usual}, and `collection_rel` and `table` \
         set its other names"
    ))
}
