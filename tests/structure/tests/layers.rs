//! Imports in rest-runtime run one way, as `docs/architecture.md` says.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    path::{Path, PathBuf},
};

use syn::{UseTree, visit::Visit};

/// From the top. The modules of the last may use each other; those of any other may not.
const LAYERS: [&[&str]; 9] = [
    &["testing"],
    &["activity", "batch", "browser", "health", "idempotency", "outbox", "tabular"],
    &["builder"],
    &["openapi"],
    &["http"],
    &["operation"],
    &["transaction"],
    &["store"],
    &["catalog", "error", "json", "limits", "model", "query", "telemetry"],
];

/// Every path in a file, with `use` trees spelt out.
#[derive(Default)]
struct Paths(Vec<Vec<String>>);

impl Paths {
    fn of(file: &Path) -> Vec<Vec<String>> {
        let mut paths = Self::default();
        paths.visit_file(&syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap());
        paths.0
    }

    fn add(&mut self, start: &[String], tree: &UseTree) {
        let with = |name: &syn::Ident| [start, &[name.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.add(&with(&path.ident), &path.tree),
            UseTree::Group(group) => group.items.iter().for_each(|item| self.add(start, item)),
            UseTree::Name(name) => self.0.push(with(&name.ident)),
            UseTree::Rename(rename) => self.0.push(with(&rename.ident)),
            UseTree::Glob(_) => self.0.push(start.to_vec()),
        }
    }
}

impl Visit<'_> for Paths {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.0.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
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

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|modules| modules.contains(&module))
}

#[test]
fn each_module_uses_only_the_layers_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../rest-runtime/src");
    let reexports = Paths::of(&root.join("lib.rs")).into_iter().filter(|path| layer(&path[0]).is_some());
    let homes: HashMap<String, String> =
        reexports.map(|path| (path[path.len() - 1].clone(), path[0].clone())).collect();
    let mut uses = BTreeSet::new();
    for file in sources(root.clone()).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let own = file.strip_prefix(&root).unwrap().iter().next().unwrap().to_string_lossy().replace(".rs", "");
        for path in Paths::of(&file).iter().filter(|path| path[0] == "crate" && path.len() > 1) {
            uses.insert((own.clone(), homes.get(&path[1]).unwrap_or(&path[1]).clone()));
        }
    }
    assert!(uses.contains(&("http".to_owned(), "operation".to_owned())));
    let is_wrong = |(user, used): &&(String, String)| {
        let own = layer(user).unwrap_or_else(|| panic!("`{user}` is in no layer"));
        user != used && layer(used).is_some_and(|other| other < own || (other == own && own + 1 < LAYERS.len()))
    };
    assert_eq!(uses.iter().filter(is_wrong).collect::<Vec<_>>(), Vec::<&(String, String)>::new());
}
