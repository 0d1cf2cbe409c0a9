//! `#[repository_searches]`.

use darling::FromMeta;
use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Ident, LitStr, Meta, Pat, PatType, Type, spanned::Spanned};

use crate::{
    attributes::Names,
    handler::block::{Block, Marked},
    mistakes::Mistakes,
    names::{Case, description, is_segment, plain},
    spelling,
};

#[derive(Default, FromMeta)]
struct SearchAttributes {
    rename: Option<LitStr>,
    rel: Option<LitStr>,
    split: Option<Names>,
}

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut block = match Block::parse(arguments, &item) {
        Ok(block) => block,
        Err(refusal) => return refusal,
    };
    let marked = block.take_marked(|attribute| attribute.path().is_ident("search"));
    let registrations: Vec<TokenStream> = match &block.resource {
        Some(resource) => {
            marked.iter().filter_map(|marked| registration(marked, resource, &mut block.mistakes)).collect()
        }
        None => {
            block.mistakes.at(
                Span::call_site(),
                "it is not clear which resource these searches are for",
                "name it, as in `#[repository_searches(Book)]`",
            );
            Vec::new()
        }
    };
    block.finish(&quote!(Searches), &quote!(SearchList), &registrations)
}

#[derive(Default)]
struct Arguments {
    /// The expressions that give them, from `__call`.
    values: Vec<TokenStream>,
    /// Those that come from the query.
    parameters: Vec<TokenStream>,
    takes_selection: bool,
    takes_transaction: bool,
    /// The lists that are to be split at commas whatever their type, and have not been met yet.
    to_split: Vec<Ident>,
}

impl Arguments {
    fn add(&mut self, argument: &PatType, mistakes: &mut Mistakes) {
        let ty = &*argument.ty;
        let referent = if let Type::Reference(reference) = spelling::bare(ty) {
            Some(spelling::name(&reference.elem))
        } else {
            None
        };
        let value = match (referent.as_deref(), spelling::name(ty).as_str(), &*argument.pat) {
            (Some("Tx"), ..) | (_, "Repository", _) if std::mem::replace(&mut self.takes_transaction, true) => {
                return mistakes.on(
                    ty,
                    "a search borrows its transaction once",
                    "take `&mut Tx`, and get each repository from it",
                );
            }
            (Some("Tx"), ..) => quote!(__call.tx),
            (Some(_), ..) => {
                return mistakes.on(
                    ty,
                    "a search owns its parameters",
                    "take `String` for text, and `Repository<'_, T>` by value",
                );
            }
            (_, "Repository", _) => quote!(__call.tx.repository()),
            (_, "Selection", _) => {
                self.takes_selection = true;
                quote!(__call.input.selection())
            }
            (_, "Caller", _) => quote!(__call.input.caller()?),
            _ if spelling::name(spelling::without_option(ty)) == "Caller" => quote!(__call.input.optional_caller()),
            (.., Pat::Ident(pattern)) => {
                let (name, field_type) =
                    (Case::CAMEL.apply(&plain(&pattern.ident)), quote_spanned!(ty.span()=> <#ty as __rest::AsField>));
                let is_split = self.to_split.extract_if(.., |name| *name == pattern.ident).count() > 0;
                let split = is_split.then(|| quote!(.split()));
                self.parameters.push(quote!(__rest::SearchArgument::new(#name, &#field_type::FIELD)#split));
                quote!(#field_type::convert(__call.input.next_argument()).map_err(__rest::RestError::bad_request)?)
            }
            (.., pattern) => {
                return mistakes.on(
                    pattern,
                    "a parameter is named after its argument",
                    "give the argument a plain name",
                );
            }
        };
        self.values.push(value);
    }
}

fn registration(marked: &Marked, resource: &Type, mistakes: &mut Mistakes) -> Option<TokenStream> {
    let (before, ident) = (mistakes.count(), &marked.method.sig.ident);
    marked.check_signature(mistakes);
    let attributes = match &marked.marks[0].meta {
        Meta::Path(_) => SearchAttributes::default(),
        meta => mistakes.keep(SearchAttributes::from_meta(meta))?,
    };
    let name = attributes.rename.as_ref().map_or_else(|| Case::CAMEL.apply(&plain(ident)), LitStr::value);
    if !is_segment(&name) || name == "self" {
        mistakes.on(
            ident,
            "a search's name is a rel and a segment of its URL",
            "give it an ASCII name other than `self`, with `#[search(rename = \"...\")]`",
        );
    }
    let rel = attributes.rel.as_ref().map_or(name.clone(), LitStr::value);
    if let Some(own) = attributes.rel.as_ref().filter(|_| !is_segment(&rel) || rel == "self") {
        mistakes.on(own, "this cannot be a search's rel", "give it an ASCII name other than `self`");
    }
    let mut arguments =
        Arguments { to_split: attributes.split.map_or(Vec::new(), |names| names.0), ..Arguments::default() };
    marked.arguments().for_each(|argument| arguments.add(argument, mistakes));
    let Arguments { values, parameters, takes_selection, to_split, .. } = arguments;
    for unknown in &to_split {
        mistakes.on(unknown, format!("the search has no parameter `{unknown}`"), "name one of its `Vec` arguments");
    }
    let (description, call, conditions) =
        (description(&marked.method.attrs), marked.call(&values), marked.conditions());
    let add = quote_spanned!(marked.method.sig.output.span()=> add::<#resource, _, _, _>);
    (mistakes.count() == before).then(|| {
        quote! {
            #(#conditions)*
            __list.#add(
                &self,
                __rest::Search { name: #name, rel: #rel, description: #description, arguments: __rest::From::from([#(#parameters),*]), takes_selection: #takes_selection },
                |__holder, __call| __rest::Box::pin(async move { __rest::Ok(#call) }),
            );
        }
    })
}
