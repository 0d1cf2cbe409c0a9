//! `#[derive(RestValue)]`.

use std::collections::HashSet;

use darling::FromAttributes;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{Data, DataEnum, DeriveInput, Fields, Ident, LitStr, Path, Type, spanned::Spanned};

use crate::{
    mistakes::Mistakes,
    names::{Case, plain},
    spelling::in_own_scope,
};

#[derive(Default, FromAttributes)]
#[darling(attributes(rest))]
struct TypeAttributes {
    #[darling(rename = "crate")]
    runtime: Option<Path>,
    rename_all: Option<Case>,
    via: Option<Path>,
    openapi: darling::util::Flag,
}

#[derive(FromAttributes)]
#[darling(attributes(rest))]
struct VariantAttributes {
    rename: Option<LitStr>,
}

/// How a type becomes the one that it is stored as, and back.
struct Conversion {
    inner: TokenStream,
    /// Where it differs from the inner type's.
    kind: Option<TokenStream>,
    /// An expression of `self` that gives a `Value`.
    to_value: TokenStream,
    /// An expression of `__inner` that gives a `Result<Self, String>`.
    from_inner: TokenStream,
    may_refuse: bool,
}

pub(crate) fn expand(input: &DeriveInput) -> TokenStream {
    let (mut mistakes, ident) = (Mistakes::default(), &input.ident);
    if let Some(parameter) = input.generics.params.first() {
        mistakes.on(parameter, "a type that is stored cannot be generic", "make a newtype for each use");
        return mistakes.into_tokens();
    }
    let attributes = mistakes.keep(TypeAttributes::from_attributes(&input.attrs)).unwrap_or_default();
    let conversion = match (&attributes.via, &input.data) {
        (Some(inner), _) => Some(via(inner)),
        (_, Data::Enum(data)) => {
            unit_enum(ident, data, attributes.rename_all.unwrap_or(Case::SCREAMING_SNAKE), &mut mistakes)
        }
        (_, Data::Struct(data)) if data.fields.len() == 1 => {
            data.fields.iter().zip(data.fields.members()).next().map(|(field, member)| newtype(&field.ty, &member))
        }
        _ => {
            let help = "derive `RestPart` for a struct of several fields, or store it as one value with `#[rest(via = String)]`";
            mistakes.on(ident, "`RestValue` is for an enum without data, or a struct with one field", help);
            None
        }
    };
    let unreachable = || quote!(::core::unreachable!());
    let stub = || Conversion {
        inner: quote!(__rest::String),
        kind: None,
        to_value: unreachable(),
        from_inner: unreachable(),
        may_refuse: false,
    };
    let mut impls = impls(ident, conversion.unwrap_or_else(stub));
    impls.extend(attributes.openapi.is_present().then(|| crate::emit::in_bodies(ident)));
    [mistakes.into_tokens(), in_own_scope(attributes.runtime.as_ref(), &impls)].into_iter().collect()
}

fn newtype(inner: &Type, member: &syn::Member) -> Conversion {
    Conversion {
        inner: quote!(#inner),
        kind: None,
        to_value: quote_spanned!(inner.span()=> <#inner as __rest::AsField>::value(&self.#member)),
        from_inner: quote!(__rest::Ok(Self { #member: __inner })),
        may_refuse: false,
    }
}

fn via(inner: &Path) -> Conversion {
    Conversion {
        inner: quote!(#inner),
        kind: None,
        to_value: quote_spanned!(inner.span()=> <#inner as __rest::AsField>::value(&<#inner as __rest::From<&Self>>::from(self))),
        from_inner: quote_spanned!(inner.span()=> <Self as __rest::TryFrom<#inner>>::try_from(__inner).map_err(|__error| __rest::ToString::to_string(&__error))),
        may_refuse: true,
    }
}

fn unit_enum(ident: &Ident, data: &DataEnum, case: Case, mistakes: &mut Mistakes) -> Option<Conversion> {
    if data.variants.is_empty() {
        mistakes.on(ident, "an enum without variants has no values", "add one");
    }
    let (mut names, mut seen) = (Vec::new(), HashSet::new());
    for variant in &data.variants {
        let rename =
            mistakes.keep(VariantAttributes::from_attributes(&variant.attrs)).and_then(|attributes| attributes.rename);
        let name = rename.map_or_else(|| case.apply(&plain(&variant.ident)), |name| name.value());
        if !matches!(variant.fields, Fields::Unit) {
            mistakes.on(
                &variant.fields,
                "a stored enum's variants carry no data",
                "keep the data in fields of the resource, or store the enum with `#[rest(via = String)]`",
            );
        } else if !seen.insert(name.clone()) {
            mistakes.on(
                &variant.ident,
                format!("two variants are called \"{name}\""),
                "give one `#[rest(rename = \"...\")]`",
            );
        }
        names.push(name);
    }
    let variants: Vec<&Ident> = data.variants.iter().map(|variant| &variant.ident).collect();
    (mistakes.count() == 0).then(|| Conversion {
        inner: quote!(__rest::String),
        kind: Some(quote!(__rest::Kind::Enum(&[#(#names),*]))),
        to_value: quote!(__rest::Value::Text(__rest::From::from(match self { #(Self::#variants => #names),* }))),
        from_inner: quote!(match __inner.as_str() { #(#names => __rest::Ok(Self::#variants),)* _ => __rest::Err(__rest::mismatch::<Self>()) }),
        may_refuse: false,
    })
}

fn impls(ident: &Ident, Conversion { inner, kind, to_value, from_inner, may_refuse }: Conversion) -> TokenStream {
    let inner_type = quote_spanned!(inner.span()=> <#inner as __rest::AsField>);
    // With the span of the inner type throughout, one that is unsupported is reported once.
    let (inner_plain, sql) =
        (quote_spanned!(inner.span()=> #inner_type::Plain), quote_spanned!(inner.span()=> #inner_type::Sql));
    let plain = if kind.is_some() { quote!(__rest::UnitEnum) } else { inner_plain };
    let name = crate::names::plain(ident);
    let enum_name = if kind.is_some() { quote!(#name) } else { quote!(#inner_type::FIELD.enum_name) };
    let kind = kind.unwrap_or(quote!(#inner_type::FIELD.kind));
    let converts = if may_refuse { quote!(true) } else { quote!(#inner_type::CONVERTS) };
    quote! {
        #[automatically_derived]
        impl __rest::Shown for #ident {
            const KIND: __rest::Kind = #kind;
            const NULLABLE: bool = #inner_type::FIELD.nullable;
            const ENUM_NAME: &'static str = #enum_name;

            fn to_value(&self) -> __rest::Value {
                #to_value
            }
        }

        #[automatically_derived]
        impl __rest::FieldType for #ident {
            type Required = Self;
            type Plain = #plain;
            type Sql = #sql;
            const CONVERTS: bool = #converts;

            fn from_value(__value: __rest::Value) -> __rest::Result<Self, __rest::String> {
                let __inner = #inner_type::convert(__value)?;
                #from_inner
            }
        }
    }
}
