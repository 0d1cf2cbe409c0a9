//! The static that states the facts about a struct.

use heck::{ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Ident, spanned::Spanned};

use super::field::field_model;
use crate::{
    attributes::{Name, Names, TableName},
    entity::{Entity, Purpose, table_for},
    names::plain,
};

pub(super) fn model(entity: &Entity) -> TokenStream {
    let (ident, stem, attributes) = (&entity.ident, entity.stem(), &entity.attributes);
    let position = |name: &Ident| Literal::usize_unsuffixed(entity.position(name).unwrap_or_default());
    let positions = |names: &darling::util::SpannedValue<Names>| {
        let positions = names.0.iter().map(position);
        quote!(&[#(#positions),*])
    };
    let sort_key = |(name, is_descending): &(Ident, bool)| {
        let (position, direction) = (position(name), if *is_descending { quote!(Desc) } else { quote!(Asc) });
        quote!((#position, __rest::Direction::#direction))
    };
    let projection = |(name, view): &(Ident, syn::Path)| {
        let name = plain(name);
        quote_spanned!(view.span()=> (#name, <#view as __rest::Modelled>::model))
    };
    let own_table = (entity.purpose == Purpose::Resource).then(|| TableName::Own(entity.default_table()));
    let facts = [
        description(&entity.description),
        names(entity),
        attributes.table.as_deref().or(own_table.as_ref()).map(table_source).map(|source| quote!(table: #source)),
        attributes.schema.as_ref().map(|Name(schema)| quote!(schema: __rest::Some(#schema))),
        attributes.renamed_from.as_ref().map(former_name),
        list("operations", operations(entity)),
        list("fields", entity.fields.iter().map(|field| field_model(entity, field))),
        list("computed", entity.computed().map(|(method, name)| computed(ident, method, &name))),
        list("unique_keys", attributes.unique.iter().map(positions)),
        list("indexes", attributes.index.iter().map(positions)),
        list("default_sort", attributes.sort.iter().flat_map(|keys| &keys.0).map(sort_key)),
        attributes.unpaged.is_present().then(|| quote!(paging: __rest::Paging::Unpaged)),
        attributes.keyset.is_present().then(|| quote!(paging: __rest::Paging::Keyset)),
        attributes.require_if_match.is_present().then(|| quote!(require_if_match: true)),
        attributes.publish.is_present().then(|| quote!(publishes: true)),
        attributes.shared.is_present().then(|| quote!(is_shared: true)),
        attributes.cache_control.as_ref().map(|value| quote!(cache_control: __rest::Some(#value))),
        list("projections", attributes.projection.iter().flat_map(|list| &list.0).map(projection)),
        attributes.excerpt.as_ref().map(|excerpt| plain(&excerpt.0)).map(|name| quote!(excerpt: __rest::Some(#name))),
    ];
    let facts = facts.into_iter().flatten();
    quote! {
        static __MODEL: __rest::Model = __rest::Model { #(#facts,)* ..__rest::model_of::<#ident>(#stem) };
    }
}

fn former_name(Name(name): &Name) -> TokenStream {
    let stem = name.value().to_snake_case();
    let table = table_for(&name.value());
    quote!(renamed_from: __rest::Some(__rest::FormerName { name: #name, stem: #stem, table: #table }))
}

pub(super) fn description(text: &str) -> Option<TokenStream> {
    (!text.is_empty()).then(|| quote!(description: #text))
}

/// `name: &[...]`, unless there are no items.
pub(super) fn list(name: &str, items: impl Iterator<Item = TokenStream>) -> Option<TokenStream> {
    let (name, items) = (format_ident!("{name}"), items.collect::<Vec<_>>());
    (!items.is_empty()).then(|| quote!(#name: &[#(#items),*]))
}

pub(super) fn table_source(table: &TableName) -> TokenStream {
    match table {
        TableName::Own(name) => quote!(__rest::TableSource::Own(#name)),
        TableName::Diesel(module) => {
            quote_spanned!(module.span()=> __rest::TableSource::Diesel(|| __rest::Box::new(#module::table)))
        }
    }
}

fn names(entity: &Entity) -> Option<TokenStream> {
    let (path, collection_rel, item_rel) = (entity.path(), entity.collection_rel(), entity.item_rel());
    let usual = entity.usual_path().map(|usual| quote!(, usual_plural: __rest::Some(#usual)));
    (entity.purpose == Purpose::Resource)
        .then(|| quote!(path: #path, collection_rel: #collection_rel, item_rel: #item_rel #usual))
}

fn operations(entity: &Entity) -> impl Iterator<Item = TokenStream> {
    let variants = entity.operations().map(|(word, ..)| format_ident!("{}", word.to_upper_camel_case()));
    variants.map(|variant| quote!(__rest::Operation::#variant))
}

fn computed(owner: &Ident, method: &Ident, name: &str) -> TokenStream {
    let ident = plain(method);
    quote_spanned!(method.span()=> __rest::computed!(#owner, #method, #ident, #name))
}
