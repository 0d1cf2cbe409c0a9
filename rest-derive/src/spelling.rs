//! What a macro can tell from how a type is written, and how it writes names back.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{GenericArgument, Ident, Path, PathArguments, PathSegment, Type};

/// Without the invisible group that `macro_rules!` puts around a type.
pub(crate) fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(parenthesized) => bare(&parenthesized.elem),
        other => other,
    }
}

fn last_segment(ty: &Type) -> Option<&PathSegment> {
    match bare(ty) {
        Type::Path(path) => path.path.segments.last(),
        _ => None,
    }
}

/// The type's own name: `Tx` for `rest_runtime::Tx`.
pub(crate) fn name(ty: &Type) -> String {
    last_segment(ty).map(|segment| segment.ident.to_string()).unwrap_or_default()
}

/// The `T` of `wrapper<T>`.
pub(crate) fn inside<'t>(ty: &'t Type, wrapper: &str) -> Option<&'t Type> {
    let PathArguments::AngleBracketed(arguments) =
        &last_segment(ty).filter(|segment| segment.ident == wrapper)?.arguments
    else {
        return None;
    };
    arguments.args.iter().find_map(|argument| match argument {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    })
}

pub(crate) fn without_option(ty: &Type) -> &Type {
    inside(ty, "Option").unwrap_or(ty)
}

/// Spells `Self` out, for code that ends up in a static.
pub(crate) fn without_self(tokens: impl ToTokens, own: &Ident) -> TokenStream {
    let replace = |tree| match tree {
        TokenTree::Ident(ident) if ident == "Self" => {
            let mut own = own.clone();
            own.set_span(ident.span());
            own.into()
        }
        TokenTree::Group(group) => {
            let mut inner = Group::new(group.delimiter(), without_self(group.stream(), own));
            inner.set_span(group.span());
            inner.into()
        }
        other => other,
    };
    tokens.into_token_stream().into_iter().map(replace).collect::<TokenStream>()
}

/// diesel's name for the column of a type that is spelt as one of ours.
pub(crate) fn sql_type(ty: &Type) -> Option<&'static str> {
    const KNOWN: [(&str, &str); 14] = [
        ("bool", "Bool"),
        ("i16", "SmallInt"),
        ("i32", "Integer"),
        ("i64", "BigInt"),
        ("f32", "Float"),
        ("f64", "Double"),
        ("String", "Text"),
        ("Decimal", "Numeric"),
        ("Uuid", "Uuid"),
        ("NaiveDate", "Date"),
        ("NaiveTime", "Time"),
        ("NaiveDateTime", "Timestamp"),
        ("DateTime", "Timestamptz"),
        ("Value", "Jsonb"),
    ];
    KNOWN.iter().find(|(rust, _)| name(ty) == *rust).map(|(_, sql)| *sql)
}

pub(crate) fn runtime_path(given: Option<&Path>) -> TokenStream {
    given.map_or(quote!(::rest_runtime), Path::to_token_stream)
}

/// Keeps generated items out of the user's scope, and gives them the runtime as `__rest`.
pub(crate) fn in_own_scope(runtime: Option<&Path>, items: &TokenStream) -> TokenStream {
    let runtime = runtime_path(runtime);
    quote! {
        const _: () = {
            use #runtime::__private as __rest;
            #items
        };
    }
}
