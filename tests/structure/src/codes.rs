//! The codes of errors, read from the source that gives them.

use std::{collections::BTreeSet, fs, path::Path};

use syn::{Expr, ExprCall, ExprMethodCall, ItemFn, Lit, LitStr, visit::Visit};

use crate::{Fallible, REPOSITORY};

pub fn list() -> Fallible<BTreeSet<String>> {
    let mut codes = Codes::default();
    for folder in ["rest-runtime/src", "rest-runtime/store/src"] {
        codes.read_below(&Path::new(REPOSITORY).join(folder))?;
    }
    Ok(codes.found)
}

#[derive(Default)]
struct Codes {
    found: BTreeSet<String>,
    /// In the function that gives each status its code.
    is_in_table: bool,
}

impl Codes {
    fn read_below(&mut self, path: &Path) -> Fallible<()> {
        if path.is_dir() {
            fs::read_dir(path)?.try_for_each(|entry| self.read_below(&entry?.path()))?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            self.visit_file(&syn::parse_file(&fs::read_to_string(path)?)?);
        }
        Ok(())
    }

    fn add(&mut self, argument: Option<&Expr>) {
        if let Some(Expr::Lit(literal)) = argument
            && let Lit::Str(code) = &literal.lit
        {
            self.found.insert(code.value());
        }
    }
}

impl Visit<'_> for Codes {
    fn visit_expr_call(&mut self, call: &ExprCall) {
        if let Expr::Path(function) = &*call.func {
            let names: Vec<String> = function.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
            if names == ["Code", "new"] || names == ["Fault", "new"] {
                self.add(call.args.first());
            }
        }
        syn::visit::visit_expr_call(self, call);
    }

    fn visit_expr_method_call(&mut self, call: &ExprMethodCall) {
        if call.method == "with_code" {
            self.add(call.args.first());
        } else if call.method == "field_with_code" {
            self.add(call.args.get(1));
        }
        syn::visit::visit_expr_method_call(self, call);
    }

    fn visit_item_fn(&mut self, function: &ItemFn) {
        self.is_in_table = function.sig.ident == "code_of_status";
        self.visit_block(&function.block);
        self.is_in_table = false;
    }

    fn visit_lit_str(&mut self, text: &LitStr) {
        self.found.extend(self.is_in_table.then(|| text.value()));
    }
}
