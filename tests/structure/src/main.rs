//! Prints the public surface, given rustdoc's JSON for rest-runtime. `.ci/surface` compares it with `docs/surface.txt`.
//! It fails if the manual leaves out a feature, an attribute or a setting.

mod attributes;
mod routes;

use std::{collections::HashSet, env, error::Error, fs, path::Path};

type Fallible<T> = Result<T, Box<dyn Error>>;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
/// The types whose methods are settings.
const BUILDERS: [&str; 7] = ["Rest", "Limits", "DatabaseBuilder", "Cors", "Outbox", "Imports", "Exports"];
const PUBLIC_MODULES: [&str; 3] = ["outbox", "prelude", "testing"];
/// Types of `__private`, which show in the methods of its traits.
const MACRO_SUPPORT: [&str; 5] =
    ["::HookContext", "::JsonWriter", "::description::Model", "::resource::Row", "::value::Record"];
/// What every type has, and nobody relies on.
const TRIVIAL_TRAITS: [&str; 5] = ["Freeze", "Unpin", "UnsafeUnpin", "RefUnwindSafe", "UnwindSafe"];

#[tokio::main]
async fn main() -> Fallible<()> {
    let items = rust_items(&env::args().nth(1).ok_or("name rustdoc's JSON file")?)?;
    let manifest = read("rest-runtime/Cargo.toml")?;
    let (features, attributes) = (table(&manifest, "[features]").collect::<Vec<_>>(), attributes::list()?);
    let settings = items.iter().filter_map(|item| setting(item));
    let keys = attributes.iter().filter_map(|line| line.rsplit(' ').next());
    check_manual(features.iter().map(|(name, _)| *name).chain(keys).chain(settings))?;

    let feature = |(name, value): &(&str, &str)| match *name {
        "default" => format!("default = {value}"),
        name => name.to_owned(),
    };
    let sections = [
        ("Features", features.iter().map(feature).collect()),
        ("Re-exported crates", reexported_crates(&manifest, &items)),
        ("Attributes", attributes),
        ("Routes, with their parameters", routes::list().await?),
        ("Rust", items),
    ];
    println!("# What later releases must keep. `.ci/surface --update` writes this file.");
    for (title, lines) in sections {
        println!("\n## {title}\n{}", lines.join("\n").replace("rest_runtime::", ""));
    }
    Ok(())
}

fn read(path: impl AsRef<Path>) -> Fallible<String> {
    Ok(fs::read_to_string(Path::new(REPOSITORY).join(path))?)
}

fn rust_items(json: &str) -> Fallible<Vec<String>> {
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    let is_trivial = |item: &String| TRIVIAL_TRAITS.iter().any(|name| item.contains(&format!("::{name} for ")));
    let is_macro_support = |item: &String| MACRO_SUPPORT.iter().any(|name| item.contains(name));
    let is_block = |item: &String| item.starts_with("impl") && !item.contains(" for ");
    // An item is listed again for each path to it.
    let mut seen = HashSet::new();
    let items = api.items().map(ToString::to_string).filter(|item| !is_macro_support(item));
    let items = items.map(|item| without_modules(&item)).filter(|item| !is_trivial(item) && !is_block(item));
    Ok(items.filter(|item| seen.insert(item.clone())).collect())
}

/// Leaves out the modules between a crate and its item, which are often private and move from release to release.
fn without_modules(item: &str) -> String {
    let shorten = |piece: &str| {
        let (path, end) = piece.split_at(piece.trim_end_matches(|c: char| !c.is_alphanumeric() && c != '_').len());
        let segments: Vec<&str> = path.split("::").collect();
        match segments.iter().position(|segment| segment.starts_with(char::is_uppercase)) {
            Some(item @ 2..) if !PUBLIC_MODULES.contains(&segments[1]) => {
                format!("{}::{}{end}", segments[0], segments[item..].join("::"))
            }
            _ => piece.to_owned(),
        }
    };
    item.split_inclusive(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).map(shorten).collect()
}

/// The keys of a table in a manifest, with their values.
fn table<'a>(manifest: &'a str, header: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let lines = manifest.lines().skip_while(move |line| *line != header).skip(1);
    lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once(" = "))
}

/// Each with the part of its version that a break would change.
fn reexported_crates(manifest: &str, items: &[String]) -> Vec<String> {
    let major = |(name, value): (&str, &str)| {
        let mut numbers = value.split('"').nth(1)?.trim_start_matches('~').split('.');
        let first = numbers.next()?;
        let version = if first == "0" { format!("0.{}", numbers.next()?) } else { first.to_owned() };
        items
            .contains(&format!("pub use rest_runtime::{}", name.replace('-', "_")))
            .then(|| format!("{name} {version}"))
    };
    table(manifest, "[dependencies]").filter_map(major).collect()
}

/// The name of a builder's method that gives the builder back.
fn setting(item: &str) -> Option<&str> {
    let path = item.strip_prefix("pub fn ")?.split(['(', '<']).next()?;
    let (owner, name) = path.rsplit_once("::")?;
    let is_builder = BUILDERS.contains(&owner.rsplit("::").next()?);
    (is_builder && item.ends_with("-> Self") && name != "default").then_some(name)
}

fn check_manual<'a>(names: impl Iterator<Item = &'a str>) -> Fallible<()> {
    let pages = ["docs/reference.md", "rest-derive/attributes.md"].map(read);
    let manual = pages.into_iter().collect::<Fallible<String>>()?;
    let code = manual.split('`').skip(1).step_by(2);
    let words: Vec<&str> =
        code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && !"_-".contains(c))).collect();
    let missing: Vec<&str> = names.filter(|name| !words.contains(name)).collect();
    if missing.is_empty() { Ok(()) } else { Err(format!("the reference leaves out: {}", missing.join(", ")).into()) }
}
