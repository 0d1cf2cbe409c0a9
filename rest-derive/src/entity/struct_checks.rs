use std::collections::HashSet;

use syn::Ident;

use super::{Entity, Field, OPERATIONS, Purpose};
use crate::{
    attributes::TableName,
    mistakes::Mistakes,
    names::{is_segment, plain},
};

const MOST_ID_PARTS: usize = 6;

pub(super) fn check(entity: &Entity, keys: &[Ident], mistakes: &mut Mistakes) {
    let before = mistakes.count();
    keys_fit_the_derive(entity, keys, mistakes);
    if mistakes.count() == before {
        ids(entity, mistakes);
        schema(entity, mistakes);
        named_fields_exist(entity, mistakes);
        wire_names_differ(entity, mistakes);
    }
    if entity.purpose == Purpose::Resource {
        routes(entity, mistakes);
        single_roles(entity, mistakes);
        guards(entity, mistakes);
        projections(entity, mistakes);
        diesel_table(entity, mistakes);
    }
}

fn keys_fit_the_derive(entity: &Entity, keys: &[Ident], mistakes: &mut Mistakes) {
    let (what, allowed): (_, &[&str]) = match entity.purpose {
        Purpose::Resource => {
            for key in keys.iter().filter(|key| *key == "openapi") {
                mistakes.on(
                    key,
                    "`openapi` is for a part or a value",
                    "an override takes `New<T>` and answers `Hal<T>`",
                );
            }
            return;
        }
        Purpose::Part => (
            "a part",
            &[
                "crate",
                "rename_all",
                "computed",
                "table",
                "schema",
                "renamed_from",
                "unique",
                "index",
                "sort",
                "openapi",
            ],
        ),
        Purpose::Projection => ("a projection", &["crate", "rename_all", "computed"]),
    };
    for key in keys.iter().filter(|key| !allowed.iter().any(|word| key == word)) {
        mistakes.on(key, format!("{what} has no `{key}`"), "put it on the resource");
    }
}

fn ids(entity: &Entity, mistakes: &mut Mistakes) {
    let count = entity.ids().count();
    if entity.attributes.no_id.is_present() {
        without_id(entity, mistakes);
    } else if count == 0 && entity.purpose == Purpose::Resource {
        match entity.fields.iter().find(|field| field.ident == "id") {
            Some(field) => mistakes.on(&field.ident, "a resource needs an id", "put `#[rest(id)]` on this field"),
            None => mistakes.on(&entity.ident, "a resource needs an id", "add a field such as `#[rest(id)] id: i64`"),
        }
    }
    if let Some(extra) = entity.ids().nth(MOST_ID_PARTS) {
        mistakes.on(
            &extra.ident,
            format!("a composite id has at most {MOST_ID_PARTS} parts"),
            "use a generated id, and make these a `unique(...)` key",
        );
    }
    for generated in entity.ids().filter_map(|field| field.key("generated").or(field.key("sequence"))).skip(1) {
        mistakes.on(
            generated,
            "only one part of a composite id can be generated",
            format!("remove this `{generated}`"),
        );
    }
}

fn without_id(entity: &Entity, mistakes: &mut Mistakes) {
    const NEED_AN_ID: [&str; 5] = ["id", "lookup", "version", "deleted_at", "contained"];
    const HELP: &str = "remove it, or give the struct an id in place of `no_id`";
    for field in &entity.fields {
        if let Some(key) = NEED_AN_ID.iter().find_map(|word| field.key(word)) {
            mistakes.on(key, format!("a resource with `no_id` has no `{key}`"), HELP);
        } else if field.is_association() {
            mistakes.on(
                &field.ty,
                "a row with no id has no URL for its links",
                "give the field the type of its column",
            );
        }
    }
    let attributes = &entity.attributes;
    for (word, flag) in [("keyset", attributes.keyset), ("publish", attributes.publish)] {
        if flag.is_present() {
            mistakes.at(flag.span(), format!("a resource with `no_id` has no `{word}`"), HELP);
        }
    }
    if let Some(module) = entity.diesel_module() {
        mistakes.on(module, "diesel's tables need a key", HELP);
    }
}

fn schema(entity: &Entity, mistakes: &mut Mistakes) {
    let Some(schema) = &entity.attributes.schema else { return };
    if let Some(TableName::Diesel(_)) = entity.attributes.table.as_deref() {
        mistakes.on(&schema.0, "a `diesel::table!` names its own schema", "remove `schema`");
    } else if entity.diesel_module().is_some() && schema.0.parse::<Ident>().is_err() {
        mistakes.on(&schema.0, "diesel cannot name this schema", "remove `diesel_table`");
    }
}

fn named_fields_exist(entity: &Entity, mistakes: &mut Mistakes) {
    let attributes = &entity.attributes;
    let indexed = attributes.unique.iter().chain(&attributes.index).flat_map(|names| &names.0);
    for name in indexed.chain(attributes.sort.iter().flat_map(|keys| &keys.0).map(|(name, _)| name)) {
        match entity.position(name).map(|index| &entity.fields[index]) {
            None => {
                let known: Vec<String> = entity.fields.iter().map(|field| plain(&field.ident)).collect();
                mistakes.on(
                    name,
                    format!("`{}` has no field `{name}`", entity.ident),
                    format!("use one of: {}", known.join(", ")),
                );
            }
            Some(field) if field.is_loadable() || field.attributes.contained.is_present() => {
                mistakes.on(name, format!("`{name}` has no column"), "name a plain field or a to-one link");
            }
            Some(_) => {}
        }
    }
    // A cursor carries the values that it sorts by.
    let is_secret = |name: &&Ident| {
        entity
            .position(name)
            .map(|index| &entity.fields[index])
            .is_some_and(|field| !field.is_shown() && !field.is_id())
    };
    for name in attributes
        .sort
        .iter()
        .flat_map(|keys| &keys.0)
        .map(|(name, _)| name)
        .filter(is_secret)
        .filter(|_| entity.purpose == Purpose::Resource)
    {
        mistakes.on(
            name,
            format!("sorting by `{name}` would give away a field that is not shown"),
            "sort by a field that is shown, or by the id",
        );
    }
}

fn wire_names_differ(entity: &Entity, mistakes: &mut Mistakes) {
    let mut seen: HashSet<String> = ["_links", "_embedded", ""].map(str::to_owned).into();
    let fields = entity.fields.iter().map(|field| (&field.ident, field.wire_name.clone()));
    for (ident, name) in fields.chain(entity.computed()) {
        if !seen.insert(name.clone()) {
            mistakes.on(
                ident,
                format!("the name \"{name}\" is taken on the wire"),
                "give one field `#[rest(rename = \"...\")]`",
            );
        }
    }
}

fn routes(entity: &Entity, mistakes: &mut Mistakes) {
    let attributes = &entity.attributes;
    if !is_segment(&entity.path()) {
        let span = attributes.path.as_ref().map_or(entity.ident.span(), syn::LitStr::span);
        mistakes.at(
            span,
            "a path is one segment of ASCII letters, digits and `-._~`",
            "set `#[rest(path = \"...\")]`, and put any prefix in `Rest::base_path`",
        );
    }
    for rel in [&attributes.collection_rel, &attributes.item_rel]
        .into_iter()
        .flatten()
        .filter(|rel| matches!(rel.value().as_str(), "" | "self"))
    {
        mistakes.on(rel, "a rel cannot be empty or `self`", "choose another name");
    }
    for word in attributes
        .disable
        .iter()
        .flat_map(|names| &names.0)
        .filter(|word| !OPERATIONS.iter().any(|(known, ..)| word == known))
    {
        mistakes.on(word, format!("`{word}` is not an operation"), "use list, create, read, replace, patch or delete");
    }
    if attributes.unpaged.is_present() && attributes.keyset.is_present() {
        mistakes.at(attributes.keyset.span(), "a resource cannot be both `unpaged` and `keyset`", "remove one");
    }
    if attributes.require_if_match.is_present()
        && !entity.fields.iter().any(|field| field.attributes.version.is_present())
    {
        mistakes.at(
            attributes.require_if_match.span(),
            "`If-Match` needs an ETag",
            "add a field such as `#[rest(version)] version: i64`",
        );
    }
}

fn diesel_table(entity: &Entity, mistakes: &mut Mistakes) {
    let Some(module) = &entity.attributes.diesel_table else { return };
    if let Some(TableName::Diesel(_)) = entity.attributes.table.as_deref() {
        mistakes.on(
            &module.0,
            "this resource has a `diesel::table!` already",
            "remove `diesel_table`, and use your own",
        );
    } else if entity.ids().any(|id| id.attributes.column.as_ref().is_some_and(|names| names.0.len() > 1)) {
        mistakes.on(&module.0, "a part of this id has several columns", "write the `diesel::table!` yourself");
    }
}

fn single_roles(entity: &Entity, mistakes: &mut Mistakes) {
    for role in ["version", "created_at", "updated_at", "created_by", "updated_by", "deleted_at", "lookup", "tenant"] {
        for extra in entity.fields.iter().filter_map(|field| field.key(role)).skip(1) {
            mistakes.on(extra, format!("a resource has only one `{role}` field"), format!("remove this `{role}`"));
        }
    }
}

fn guards(entity: &Entity, mistakes: &mut Mistakes) {
    let attributes = &entity.attributes;
    if attributes.shared.is_present() && entity.fields.iter().any(Field::is_tenant) {
        mistakes.at(attributes.shared.span(), "a resource that has a `tenant` is not `shared`", "remove one of them");
    }
    let is_header = |text: &str| !text.trim().is_empty() && text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if let Some(value) = attributes.cache_control.as_ref().filter(|value| !is_header(&value.value())) {
        mistakes.on(value, "this cannot be a header's value", "write one line of ASCII, such as \"max-age=60\"");
    }
}

fn projections(entity: &Entity, mistakes: &mut Mistakes) {
    let mut seen = HashSet::new();
    for (name, _) in
        entity.attributes.projection.iter().flat_map(|list| &list.0).filter(|(name, _)| !seen.insert(plain(name)))
    {
        mistakes.on(name, format!("there are two projections called `{name}`"), "rename one");
    }
    if let Some(excerpt) = entity.attributes.excerpt.as_ref().filter(|excerpt| !seen.contains(&plain(&excerpt.0))) {
        mistakes.on(
            &excerpt.0,
            format!("there is no projection `{}`", excerpt.0),
            format!("add `projection({} = YourView)`", excerpt.0),
        );
    }
}
