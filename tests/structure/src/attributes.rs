//! The words that the macros accept, read from their source.

use syn::{ItemConst, ItemStruct, LitStr, visit::Visit};

use crate::{Fallible, read};

const FILES: [&str; 6] =
    ["attributes/mod.rs", "value.rs", "searches.rs", "handler/marks.rs", "entity/mod.rs", "names.rs"];
/// The constants that list words, each with where its words stand.
const TABLES: [(&str, &str); 4] =
    [("EVENTS", "event"), ("MARKS_FOR_ANY_EVENT", "hook"), ("OPERATIONS", "disable"), ("ALL", "rename_all")];

/// Lines of a place and a word.
pub fn list() -> Fallible<Vec<String>> {
    let mut words = Words::default();
    for file in FILES {
        words.visit_file(&syn::parse_file(&read(format!("rest-derive/src/{file}"))?)?);
    }
    Ok(words.lines)
}

#[derive(Default)]
struct Words {
    lines: Vec<String>,
    /// Set inside one of the tables, and taken by the first text in each of its rows.
    place: Option<&'static str>,
}

impl Words {
    fn enter(&mut self, name: &syn::Ident, value: &syn::Expr) {
        let (Some((_, place)), syn::Expr::Array(rows)) = (TABLES.iter().find(|(table, _)| name == table), value) else {
            return;
        };
        for row in &rows.elems {
            self.place = Some(place);
            self.visit_expr(row);
        }
    }
}

impl Visit<'_> for Words {
    /// darling makes a key of each field.
    fn visit_item_struct(&mut self, item: &ItemStruct) {
        let lists = |attributes: &[syn::Attribute]| -> String {
            attributes
                .iter()
                .filter_map(|each| each.meta.require_list().ok())
                .map(|list| list.tokens.to_string())
                .collect()
        };
        if ["FromAttributes", "FromMeta"].iter().any(|derive| lists(&item.attrs).contains(derive)) {
            let place = item.ident.to_string().replace("Attributes", "").to_lowercase();
            for field in &item.fields {
                let renamed = lists(&field.attrs).split('"').nth(1).map(str::to_owned);
                let key = renamed.or(field.ident.as_ref().map(ToString::to_string));
                self.lines.extend(key.map(|key| format!("{place}: {key}")));
            }
        }
    }

    fn visit_item_const(&mut self, item: &ItemConst) {
        self.enter(&item.ident, &item.expr);
    }

    fn visit_impl_item_const(&mut self, item: &syn::ImplItemConst) {
        self.enter(&item.ident, &item.expr);
    }

    fn visit_lit_str(&mut self, text: &LitStr) {
        self.lines.extend(self.place.take().map(|place| format!("{place}: {}", text.value())));
    }
}
