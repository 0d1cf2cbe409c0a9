//! The macros of RestResource. Depend on `rest-runtime`, which re-exports them.
//!
//! Each macro parses its attributes, checks them into a plain description, and only then writes tokens.

mod attributes;
mod emit;
mod entity;
mod handler;
mod mistakes;
mod names;
mod plural;
mod searches;
mod spelling;
#[cfg(test)]
mod tests;
mod value;

use proc_macro::TokenStream;
use syn::parse_macro_input;

use crate::entity::Purpose;

/// Serves a struct as a REST resource, and stores it in a table.
///
#[doc = include_str!("../attributes.md")]
#[proc_macro_derive(RestResource, attributes(rest))]
pub fn derive_resource(input: TokenStream) -> TokenStream {
    emit::expand(&parse_macro_input!(input), Purpose::Resource).into()
}

/// Lets a struct live inside a resource: as `#[rest(contained)]` children in a table of their own, or
/// `#[rest(flatten)]` in its parent's columns. Its attributes are listed with [`RestResource`](macro@RestResource).
#[proc_macro_derive(RestPart, attributes(rest))]
pub fn derive_part(input: TokenStream) -> TokenStream {
    emit::expand(&parse_macro_input!(input), Purpose::Part).into()
}

/// Makes a struct a view of a resource, to be named in its `#[rest(projection(name = View))]`.
///
/// Each field picks the resource's field of the same name, or the one that `#[rest(from = author.name)]` leads to.
/// A field whose type is another projection inlines an association.
#[proc_macro_derive(RestProjection, attributes(rest))]
pub fn derive_projection(input: TokenStream) -> TokenStream {
    emit::expand(&parse_macro_input!(input), Purpose::Projection).into()
}

/// Lets an enum without data, or a newtype, be the type of a field.
///
/// Variants are stored and sent as `SCREAMING_SNAKE_CASE` unless `rename_all` or `rename` says otherwise.
/// With `#[rest(via = String)]`, any type is stored as that one, through `TryFrom<String>` and `From<&Self> for String`.
#[proc_macro_derive(RestValue, attributes(rest))]
pub fn derive_value(input: TokenStream) -> TokenStream {
    value::expand(&parse_macro_input!(input)).into()
}

/// Makes the marked methods of an `impl` block hooks. Give the value to `Rest::handler`.
///
/// The marks are `before_create`, `after_create`, `before_save`, `after_save`, `before_delete`, `after_delete`,
/// `before_link_save`, `after_link_save`, `before_link_delete`, `after_link_delete`, `validate`, `after_commit` and
/// `after_rollback`. Each takes `order = n`, and the last three a list of events, as in `#[after_commit(create, delete)]`.
///
/// A hook serves the resource of its arguments, or the one named in `#[repository_event_handler(Book)]`. One that takes
/// only `&AnyEntity` serves all.
#[proc_macro_attribute]
pub fn repository_event_handler(arguments: TokenStream, item: TokenStream) -> TokenStream {
    handler::expand(arguments.into(), item.into()).into()
}

/// Serves the methods marked `#[search]` under `/{resource}/search`. Name the resource, as in
/// `#[repository_searches(Book)]`, and give the value to `Rest::searches`.
///
/// Arguments are query parameters, except for a `Repository`, `&mut Tx`, `Selection` or `Caller`.
/// `#[search(rename = "...")]` sets the name in the URL.
#[proc_macro_attribute]
pub fn repository_searches(arguments: TokenStream, item: TokenStream) -> TokenStream {
    searches::expand(arguments.into(), item.into()).into()
}
