//! Imports run one way, as `docs/architecture.md` says.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use syn::{UseTree, visit::Visit};

/// From the top. The modules of one layer may not use each other.
const RUNTIME: [&[&str]; 9] = [
    &["testing"],
    &["extras"],
    &["builder"],
    &["openapi"],
    &["http"],
    &["operation"],
    &["cipher", "json_patch", "query", "telemetry"],
    &["limits", "model"],
    &["error"],
];
const STORE: [&[&str]; 10] = [
    &["outbox", "session"],
    &["sql"],
    &["database"],
    &["postgres", "sqlite"],
    &["driver", "schema"],
    &["dialect"],
    &["catalog", "filter"],
    &["model"],
    &["json"],
    &["error"],
];

#[test]
fn each_module_uses_only_the_layers_below_it() {
    for (folder, layers) in [("src", &RUNTIME[..]), ("store/src", &STORE)] {
        let layer = |module: &Module| {
            let found = layers.iter().position(|names| names.contains(&module[0].as_str()));
            found.unwrap_or_else(|| panic!("`{}` is in no layer", module[0]))
        };
        let mut imports = Crate::read(folder).imports();
        assert!(imports.len() > 100);
        imports.retain(|(user, used)| user[0] != used[0] && layer(used) <= layer(user));
        assert_eq!(imports, BTreeSet::new());
    }
}

#[test]
fn no_extra_uses_another() {
    let mut imports = Crate::read("src").imports();
    imports.retain(|(user, used)| user[0] == "extras" && used[0] == "extras" && user.get(1) != used.get(1));
    assert_eq!(imports, BTreeSet::new());
}

#[test]
fn no_files_of_the_store_import_each_other_in_a_circle() {
    let mut imports = Crate::read("store/src").imports();
    // A model has fields, whose kinds are models again.
    imports.retain(|(user, _)| user[0] != "model");
    loop {
        let users: BTreeSet<Module> = imports.iter().map(|(user, _)| user.clone()).collect();
        let before = imports.len();
        imports.retain(|(_, used)| users.contains(used));
        if imports.len() == before {
            break;
        }
    }
    assert_eq!(imports, BTreeSet::new());
}

#[test]
fn the_store_knows_nothing_of_http() {
    let manifest = fs::read_to_string(runtime_folder().join("store/Cargo.toml")).unwrap();
    let is_for_http = |line: &&str| ["poem", "http", "hyper", "rest-"].iter().any(|name| line.starts_with(name));
    assert_eq!(manifest.lines().find(is_for_http), None);
}

fn runtime_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../rest-runtime")
}

/// A file, by its path from the crate's root.
type Module = Vec<String>;

struct Crate(BTreeMap<Module, Paths>);

impl Crate {
    fn read(folder: &str) -> Self {
        let root = runtime_folder().join(folder);
        let module = |file: &Path| -> Module {
            let steps = file.strip_prefix(&root).unwrap().with_extension("");
            let names = steps.iter().map(|step| step.to_string_lossy().into_owned());
            names.filter(|name| name != "mod" && name != "lib").collect()
        };
        Self(sources(root.clone()).iter().map(|file| (module(file), Paths::of(file))).collect())
    }

    /// Each file with each other file that defines something it names.
    fn imports(&self) -> BTreeSet<(Module, Module)> {
        let mut imports = BTreeSet::new();
        for (module, paths) in self.0.iter().filter(|(module, _)| !module.is_empty()) {
            let homes = paths.used.iter().filter_map(|path| self.home(module, path));
            imports.extend(homes.filter(|home| home != module && !home.is_empty()).map(|home| (module.clone(), home)));
        }
        imports
    }

    /// Follows re-exports. None for a path that leaves the crate, or is only a local name.
    fn home(&self, from: &Module, path: &[String]) -> Option<Module> {
        let mut at = from.clone();
        for (place, step) in path.iter().enumerate() {
            let child = [at.as_slice(), std::slice::from_ref(step)].concat();
            match step.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) && path.len() > 1 => at = child,
                _ if place == 0 => return None,
                _ => {
                    let reexport = self.0[&at].reexported.iter().find(|path| path.last() == Some(step));
                    return reexport.map_or(Some(at.clone()), |path| self.home(&at, path));
                }
            }
        }
        Some(at)
    }
}

/// The paths in a file, with `use` trees spelt out.
#[derive(Default)]
struct Paths {
    used: Vec<Vec<String>>,
    reexported: Vec<Vec<String>>,
}

impl Paths {
    fn of(file: &Path) -> Self {
        let mut paths = Self::default();
        paths.visit_file(&syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap());
        paths
    }
}

fn spelt_out(start: &[String], tree: &UseTree) -> Vec<Vec<String>> {
    let with = |name: &syn::Ident| [start, &[name.to_string()]].concat();
    match tree {
        UseTree::Path(path) => spelt_out(&with(&path.ident), &path.tree),
        UseTree::Group(group) => group.items.iter().flat_map(|item| spelt_out(start, item)).collect(),
        UseTree::Name(name) => vec![with(&name.ident)],
        UseTree::Rename(rename) => vec![with(&rename.ident)],
        UseTree::Glob(_) => vec![start.to_vec()],
    }
}

impl Visit<'_> for Paths {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let list = if matches!(item.vis, syn::Visibility::Inherited) { &mut self.used } else { &mut self.reexported };
        list.extend(spelt_out(&[], &item.tree));
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.ident != "tests" {
            syn::visit::visit_item_mod(self, item);
        }
    }

    /// `pub(super)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.used.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        syn::visit::visit_path(self, path);
    }
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") && !path.ends_with("tests.rs") => {
            vec![path]
        }
        Err(_) => Vec::new(),
    }
}
