use syn::Ident;

use super::{Entity, Field, Purpose};
use crate::{
    attributes::{Bounds, Rules},
    mistakes::Mistakes,
    names::is_segment,
    spelling,
};

const ROLES: [&str; 9] = [
    "id",
    "version",
    "created_at",
    "updated_at",
    "created_by",
    "updated_by",
    "deleted_at",
    "db_default",
    "db_generated",
];
const STAMPS: [&str; 6] = ["version", "created_at", "updated_at", "created_by", "updated_by", "deleted_at"];
const SET_FOR_THE_CLIENT: [&str; 8] =
    ["version", "created_at", "updated_at", "created_by", "updated_by", "deleted_at", "db_generated", "tenant"];

/// At most one of each group.
const ALTERNATIVES: [&[&str]; 5] = [
    &ROLES,
    &["read_only", "write_only", "hidden", "shown"],
    &["generated", "assigned"],
    &["many_to_many", "inverse", "contained", "flatten", "json"],
    &["default", "db_default"],
];

/// None of the first together with any of the second.
const CONFLICTS: [(&[&str], &[&str]); 13] = [
    (&["sequence"], &["assigned", "tenant"]),
    (&["json", "tenant"], &STAMPS),
    (&["tenant"], &["db_default", "db_generated", "generated", "lookup", "unique", "json"]),
    (&["tenant"], &["many_to_many", "inverse", "contained", "flatten"]),
    (&["created_by", "updated_by", "deleted_at"], &["lookup"]),
    (&["json"], &["id", "lookup", "decimal", "on_delete"]),
    (&SET_FOR_THE_CLIENT, &["write_only", "create_only", "default", "validate"]),
    (&["read_only", "hidden"], &["create_only"]),
    (&["id"], &["write_only", "lookup", "unique"]),
    (&["write_only", "hidden"], &["lookup"]),
    (&["many_to_many", "inverse", "contained", "flatten"], &ROLES),
    (&["many_to_many", "inverse", "contained"], &["unique", "index", "lookup", "decimal"]),
    (&["many_to_many", "inverse", "flatten"], &["column"]),
];

/// The first is only for a field that has the second.
const NEEDS: [(&str, &str); 6] = [
    ("generated", "id"),
    ("sequence", "id"),
    ("assigned", "id"),
    ("shown", "version"),
    ("prefix", "flatten"),
    ("unscoped", "on_delete"),
];

const DEEPEST_TREE: usize = 32;

pub(super) fn check(entity: &Entity, field: &Field, mistakes: &mut Mistakes) {
    let before = mistakes.count();
    // Each check may assume that those before it passed, so that one mistake gives one error.
    for check in [keys_fit_the_derive, keys_fit_together, keys_fit_the_type, json_has_a_value] {
        if mistakes.count() == before {
            check(entity, field, mistakes);
        }
    }
    field.attributes.validate.iter().for_each(|rules| rules_make_sense(rules, mistakes));
}

pub(super) fn check_transient(field: &Field, mistakes: &mut Mistakes) {
    if let Some(other) = field.keys.iter().find(|key| *key != "transient") {
        mistakes.on(other, format!("a transient field has no `{other}`"), "it is neither stored nor served");
    }
}

/// We can make up a placeholder for a type of ours, and none for the user's.
fn json_has_a_value(entity: &Entity, field: &Field, mistakes: &mut Mistakes) {
    let Some(json) = field.key("json").filter(|_| entity.purpose != Purpose::Projection) else { return };
    let is_left_to_us = !entity.is_writable(field) || field.attributes.db_default.is_present();
    if is_left_to_us && !field.is_option() && field.attributes.default.is_none() {
        mistakes.on(
            json,
            "this field needs a value before its row is stored",
            "make it an Option, or give it a `default`",
        );
    }
    let has_typed_rule = |rules: &Rules| {
        let flags = rules.email.is_present() || rules.not_blank.is_present();
        flags || rules.length.is_some() || rules.range.is_some() || !rules.pattern.is_empty()
    };
    if let Some(rules) = field.attributes.validate.iter().find(|rules| has_typed_rule(rules)) {
        mistakes.at(
            rules.span(),
            "a `json` field has no length, range or text",
            "check it with `with = your_function`",
        );
    }
}

fn keys_fit_the_derive(entity: &Entity, field: &Field, mistakes: &mut Mistakes) {
    const ONLY_IN_RESOURCES: [&str; 6] = ["path", "lookup", "tenant", "many_to_many", "inverse", "on_delete"];
    for key in &field.keys {
        match (entity.purpose, key.to_string().as_str()) {
            (Purpose::Projection, "from" | "rename" | "hidden" | "json" | "depth") => {}
            (Purpose::Projection, _) => mistakes.on(
                key,
                format!("a projection's field has no `{key}`"),
                "it takes `from`, `rename`, `hidden`, `json`, `depth` and `transient`",
            ),
            (_, "depth") => mistakes.on(key, "`depth` is for the fields of a projection", "remove it"),
            (_, "from") => mistakes.on(
                key,
                "`from` is for the fields of a projection",
                "to name the column, use `column = \"...\"`",
            ),
            (_, "sql_type") if entity.attributes.diesel_table.is_none() => {
                mistakes.on(
                    key,
                    "`sql_type` is for a struct that has `diesel_table`",
                    "remove it: it changes no table",
                );
            }
            (Purpose::Part, word) if ONLY_IN_RESOURCES.contains(&word) || STAMPS.contains(&word) => {
                mistakes.on(
                    key,
                    format!("a part's field has no `{key}`"),
                    "make the struct a resource, and link to it",
                );
            }
            _ => {}
        }
    }
}

fn keys_fit_together(_: &Entity, field: &Field, mistakes: &mut Mistakes) {
    let among =
        |words: &'static [&'static str]| field.keys.iter().filter(move |key| words.iter().any(|word| key == word));
    let pairs = ALTERNATIVES.iter().map(|group| (among(group).next(), among(group).nth(1)));
    let mut clashes = pairs.chain(CONFLICTS.iter().map(|(some, others)| (among(some).next(), among(others).next())));
    if let Some((first, second)) = clashes.find_map(|(first, second)| first.zip(second)) {
        mistakes.on(second, format!("`{second}` cannot be combined with `{first}`"), "remove one of them");
    }
    for (key, needed) in NEEDS
        .iter()
        .filter_map(|(word, needed)| Some((field.key(word)?, needed)))
        .filter(|(_, needed)| field.key(needed).is_none())
    {
        mistakes.on(
            key,
            format!("`{key}` is for a field that has `{needed}`"),
            format!("add `{needed}`, or remove `{key}`"),
        );
    }
    if let Some(filter) = field.key("filter").filter(|_| !field.is_shown() && field.key("id").is_none()) {
        mistakes.on(filter, "a filter would give away a field that is not shown", "remove `filter`, or show the field");
    }
    if let Some(key) = field.key("searchable").filter(|_| !field.is_shown()) {
        mistakes.on(
            key,
            "a search would give away a field that is not shown",
            "remove `searchable`, or show the field",
        );
    }
    if let Some(path) = field.attributes.path.as_ref().filter(|path| !is_segment(&path.value())) {
        mistakes.on(path, "`path` is one segment of a URL", "use ASCII letters, digits, `-` and `_`");
    }
    if let Some(depth) = field.attributes.depth.as_ref().filter(|depth| !(1..=DEEPEST_TREE).contains(&***depth)) {
        mistakes.at(
            depth.span(),
            format!("`depth` is from 1 to {DEEPEST_TREE}"),
            "each level takes its own statements",
        );
    }
    if let Some(word) = &field.attributes.on_delete {
        match word.0.to_string().as_str() {
            _ if field.attributes.inverse.is_some() => mistakes.on(
                &word.0,
                "the inverse side has no `on_delete`",
                "put it on the field that this is the inverse of",
            ),
            "cascade" | "set_null" => {}
            _ => mistakes.on(
                &word.0,
                "`on_delete` is `cascade` or `set_null`",
                "leave it out to refuse the delete with 409",
            ),
        }
    }
}

fn keys_fit_the_type(entity: &Entity, field: &Field, mistakes: &mut Mistakes) {
    let (attributes, is_option) = (&field.attributes, field.is_option());
    let first_of = |words: &[&str]| -> Option<&Ident> { words.iter().find_map(|word| field.key(word)) };
    if let syn::Type::Reference(_) = spelling::bare(spelling::without_option(&field.ty)) {
        return mistakes.on(&field.ty, "a field must own its value", "use `String` for text");
    }
    if entity.purpose == Purpose::Projection {
        return;
    }
    if let Some(key) = first_of(&["id", "version", "lookup", "contained"]).filter(|_| is_option) {
        let help = if key == "contained" {
            "an empty Vec means no children"
        } else {
            "a generated value holds its type's default until the row is stored"
        };
        mistakes.on(
            &field.ty,
            format!("a field with `{key}` cannot be an Option"),
            format!("remove the Option: {help}"),
        );
    }
    if attributes.deleted_at.is_present() && !is_option {
        mistakes.on(&field.ty, "a field with `deleted_at` must be an Option", "it is None until the row is deleted");
    }
    if spelling::inside(spelling::without_option(&field.ty), "Option").is_some() {
        mistakes.on(&field.ty, "a column has only one kind of null", "use a single Option");
    }
    if field.is_loadable() && is_option {
        mistakes.on(&field.ty, "this association cannot be an Option", "remove the Option: it can be empty as it is");
    } else if field.is_loadable() && attributes.many_to_many.is_none() && attributes.inverse.is_none() {
        let help = "add `#[rest(inverse = field)]` if the other resource has a link to this one, or else `#[rest(many_to_many)]`";
        mistakes.on(&field.ty, "it is not clear where these links are stored", help);
    }
    if field.is_association() {
        if let Some(key) = first_of(&["validate", "lookup", "db_default", "db_generated"]) {
            mistakes.on(key, format!("an association has no `{key}`"), "check or set links in a validator or a hook");
        }
        if !is_segment(&field.wire_name) || field.wire_name == "self" {
            mistakes.on(
                &field.ident,
                "an association's name is a rel and a segment of its URL",
                "give it an ASCII name other than `self`, with `#[rest(rename = \"...\")]`",
            );
        }
    } else if let Some(column) =
        attributes.column.as_ref().filter(|column| column.0.len() > 1 && !attributes.contained.is_present())
    {
        mistakes.at(column.span(), "this field has one column", "several are for a link to a composite id");
    }
    if let Some(key) = field.key("db_default").filter(|_| entity.purpose == Purpose::Part && !is_option) {
        mistakes.on(
            key,
            "in a part, `db_default` needs an Option",
            "make it one: None then takes the database's default",
        );
    }
}

fn rules_make_sense(rules: &Rules, mistakes: &mut Mistakes) {
    let lengths = rules
        .length
        .as_ref()
        .map(|length| (length.span(), length.min.map(|min| min as f64), length.max.map(|max| max as f64)));
    let ranges = rules.range.as_ref().map(|range| {
        let Bounds { min, max } = &**range;
        let [min, max] = [min, max].map(|bound| bound.as_ref().and_then(|bound| bound.0.parse().ok()));
        (range.span(), min, max)
    });
    for (span, min, max) in lengths.into_iter().chain(ranges) {
        match (min, max) {
            (None, None) => mistakes.at(span, "this rule has no bounds", "give it `min`, `max` or both"),
            (Some(min), Some(max)) if min > max => mistakes.at(span, "`min` is greater than `max`", "swap them"),
            _ => {}
        }
    }
    let has_bounds = rules.length.is_some() || rules.range.is_some();
    let has_rule = has_bounds
        || rules.email.is_present()
        || rules.not_blank.is_present()
        || rules.pattern.len() + rules.with.len() > 0;
    if let Some(text) = rules.message.as_ref().or(rules.code.as_ref()).filter(|_| !has_rule) {
        mistakes.on(&text.0, "this is for no rule", "put it in one `validate(...)` with its rule");
    }
    for pattern in &rules.pattern {
        if let Err(error) = regex_syntax::parse(&pattern.value()) {
            let reason = error.to_string();
            mistakes.on(
                pattern,
                format!("invalid pattern: {}", reason.rsplit("error: ").next().unwrap_or_default()),
                "the syntax is that of the regex crate",
            );
        }
    }
}
