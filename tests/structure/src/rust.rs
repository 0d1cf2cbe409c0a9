//! The Rust items that users can name, from rustdoc's JSON. No line says which of our crates defines an item.

use std::collections::BTreeSet;

use crate::Fallible;

/// Users reach the items of all of them through the first.
const OWN_CRATES: [&str; 2] = ["rest_runtime", "rest_store"];
const PUBLIC_MODULES: [&str; 4] = ["controller", "outbox", "prelude", "testing"];
/// Types of `__private`, which show in the methods of its traits.
const MACRO_SUPPORT: [&str; 5] = ["HookContext", "JsonWriter", "Model", "Row", "Record"];
/// What every type has, and nobody relies on.
const TRIVIAL_TRAITS: [&str; 5] = ["Freeze", "Unpin", "UnsafeUnpin", "RefUnwindSafe", "UnwindSafe"];

/// `files` are rest-runtime's JSON, and then that of each crate whose items it re-exports.
pub fn list(files: &[String]) -> Fallible<BTreeSet<String>> {
    let (runtime, others) = files.split_first().ok_or("name rustdoc's JSON files")?;
    let own = items(runtime)?;
    let mut lines: BTreeSet<String> = own.iter().map(|item| out_of_the_prelude(item, &own)).collect();
    for file in others {
        let exported = items(file)?.into_iter().filter(|item| lines.contains(&format!("pub use {}", subject(item))));
        let exported: Vec<String> = exported.collect();
        for item in &exported {
            lines.remove(&format!("pub use {}", subject(item)));
        }
        lines.extend(exported);
    }
    Ok(lines)
}

fn items(file: &str) -> Fallible<Vec<String>> {
    let api = public_api::Builder::from_rustdoc_json(file).omit_blanket_impls(true).build()?;
    let items = api.items().map(|item| without_modules(&item.to_string())).filter(|item| !is_macro_support(item));
    let is_trivial = |item: &String| TRIVIAL_TRAITS.iter().any(|name| item.contains(&format!("::{name} for ")));
    let is_block = |item: &String| item.starts_with("impl") && !item.contains(" for ");
    let without_crate = |item: String| OWN_CRATES.iter().fold(item, |item, own| item.replace(&format!("{own}::"), ""));
    Ok(items.filter(|item| !is_trivial(item) && !is_block(item)).map(without_crate).collect())
}

fn is_macro_support(item: &str) -> bool {
    let mut paths = item.split(|c: char| !is_in_path(c)).filter_map(|path| path.split_once("::"));
    let is_hidden_constant = item.starts_with("pub const ") && item.contains("::__");
    is_hidden_constant || paths.any(|(owner, name)| OWN_CRATES.contains(&owner) && MACRO_SUPPORT.contains(&name))
}

fn is_in_path(character: char) -> bool {
    character.is_alphanumeric() || "_:".contains(character)
}

/// rustdoc may repeat an item's members under the prelude's path, or name the item only by that.
fn out_of_the_prelude(item: &str, all: &[String]) -> String {
    let Some((start, rest)) = item.split_once("prelude::") else { return item.to_owned() };
    let name = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
    if ["use ", "struct ", "enum ", "trait ", "type "].iter().any(|word| start.ends_with(word))
        && !rest[name.len()..].starts_with("::")
    {
        return format!("pub use prelude::{name}");
    }
    let is_in_outbox = all.contains(&format!("pub struct outbox::{name}"));
    format!("{start}{}{}", if is_in_outbox { "outbox::" } else { "" }, out_of_the_prelude(rest, all))
}

/// The type that a line is about.
fn subject(item: &str) -> &str {
    let start = match item.split_once(" for ") {
        Some((_, implementer)) => implementer,
        None => item.split(' ').find(|word| word.starts_with(char::is_uppercase)).unwrap_or_default(),
    };
    start.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default()
}

/// Leaves out the modules between a crate and its item, which are often private and move from release to release.
fn without_modules(item: &str) -> String {
    let shorten = |piece: &str| {
        let (path, end) = piece.split_at(piece.trim_end_matches(|c: char| !c.is_alphanumeric() && c != '_').len());
        let segments: Vec<&str> = path.split("::").collect();
        match segments.iter().position(|segment| segment.starts_with(char::is_uppercase)) {
            Some(item @ 2..) => {
                let is_public = |module: &&&str| segments[0] == OWN_CRATES[0] && PUBLIC_MODULES.contains(module);
                let public = Vec::from_iter(segments[1..item].iter().find(is_public).copied());
                format!("{}{end}", [&segments[..1], &public, &segments[item..]].concat().join("::"))
            }
            _ => piece.to_owned(),
        }
    };
    item.split_inclusive(|c: char| !is_in_path(c)).map(shorten).collect()
}
