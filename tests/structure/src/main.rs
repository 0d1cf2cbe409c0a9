//! Prints the public surface, one fact to a line, given rustdoc's JSON for our crates. `.ci/surface` compares it with
//! `docs/surface.txt` and with each release's. It fails if the manual leaves out a feature, an attribute, a setting or
//! an error's code.

mod attributes;
mod codes;
mod routes;
mod rust;

use std::{collections::BTreeSet, env, error::Error, fs, path::Path};

type Fallible<T> = Result<T, Box<dyn Error>>;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
/// The types whose methods are settings.
const BUILDERS: [&str; 7] = ["Rest", "Limits", "DatabaseBuilder", "Cors", "Outbox", "Imports", "Exports"];

#[tokio::main]
async fn main() -> Fallible<()> {
    let items = rust::list(&env::args().skip(1).collect::<Vec<_>>())?;
    let manifest = read("rest-runtime/Cargo.toml")?;
    let features: Vec<_> = table(&manifest, "[features]").collect();
    let attributes = attributes::list()?;
    let settings = items.iter().filter_map(|item| setting(item));
    let keys = attributes.iter().filter_map(|line| line.rsplit(' ').next());
    let codes = codes::list()?;
    let names = features.iter().map(|(name, _)| *name).chain(keys).chain(settings);
    check_manual(&["docs/reference.md", "rest-derive/attributes.md"], names)?;
    check_manual(&["docs/errors.md"], codes.iter().map(String::as_str))?;

    let sections = [
        ("Features", features.into_iter().flat_map(feature_facts).collect()),
        ("Re-exported crates", reexported_crates(&manifest, &items)),
        ("Attributes", attributes.into_iter().collect()),
        ("Routes", routes::list().await?),
        ("Errors", codes.iter().map(|code| format!("code: {code}")).collect()),
        ("Rust", items),
    ];
    println!("# What later releases must keep. `.ci/surface --update` writes this file.");
    for (title, lines) in sections {
        println!("\n## {title}\n{}", Vec::from_iter(lines).join("\n"));
    }
    Ok(())
}

fn read(path: impl AsRef<Path>) -> Fallible<String> {
    Ok(fs::read_to_string(Path::new(REPOSITORY).join(path))?)
}

fn feature_facts((name, value): (&str, &str)) -> Vec<String> {
    match name {
        "default" => value.split('"').skip(1).step_by(2).map(|each| format!("default feature: {each}")).collect(),
        name => vec![format!("feature: {name}")],
    }
}

/// The keys of a table in a manifest, with their values.
fn table<'a>(manifest: &'a str, header: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let lines = manifest.lines().skip_while(move |line| *line != header).skip(1);
    lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once(" = "))
}

/// Each with the part of its version that a break would change.
fn reexported_crates(manifest: &str, items: &BTreeSet<String>) -> BTreeSet<String> {
    let major = |(name, value): (&str, &str)| {
        let mut numbers = value.split('"').nth(1)?.trim_start_matches('~').split('.');
        let first = numbers.next()?;
        let version = if first == "0" { format!("0.{}", numbers.next()?) } else { first.to_owned() };
        items.contains(&format!("pub use {}", name.replace('-', "_"))).then(|| format!("{name} {version}"))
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

fn check_manual<'a>(pages: &[&str], names: impl Iterator<Item = &'a str>) -> Fallible<()> {
    let manual = pages.iter().map(read).collect::<Fallible<String>>()?;
    let code = manual.split('`').skip(1).step_by(2);
    let words: Vec<&str> =
        code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && !"_-".contains(c))).collect();
    let missing: Vec<&str> = names.filter(|name| !words.contains(name)).collect();
    if missing.is_empty() { Ok(()) } else { Err(format!("the manual leaves out: {}", missing.join(", ")).into()) }
}
