//! The builder behind `Draft::<T>::new()`. Its type says which required fields it still lacks.

use proc_macro2::{Literal, Span, TokenStream};
use quote::quote;
use syn::Ident;

use super::{accessor, as_field};
use crate::{
    entity::{Entity, Field},
    names::plain,
    spelling::{self, without_self},
};

fn settable(entity: &Entity) -> impl Iterator<Item = (usize, &Field)> {
    let fields = entity.fields.iter().enumerate();
    fields.filter(|(_, field)| !field.is_kept() && entity.is_generated_id(field) != Some(true))
}

/// Those that a POST must send, and an id that nothing generates.
fn required(entity: &Entity) -> Vec<&Field> {
    let is_required = |field: &&Field| {
        let attributes = &field.attributes;
        let has_fallback = attributes.default.is_some() || attributes.db_default.is_present();
        entity.is_writable(field) && !has_fallback && !field.is_option() && !field.is_loadable()
    };
    settable(entity).map(|(_, field)| field).filter(is_required).collect()
}

/// The field's name as the macro's own, so that the user's lints on names pass over it.
fn own_name(field: &Field) -> Ident {
    let mut name = field.ident.clone();
    name.set_span(Span::call_site());
    name
}

/// The type of a builder that has nothing yet.
pub(super) fn blank(entity: &Entity) -> TokenStream {
    let state = tree(entity, &required(entity));
    quote!(__Draft<#state>)
}

/// A balanced one, so that a wide struct's setters stay short.
fn tree(entity: &Entity, fields: &[&Field]) -> TokenStream {
    match fields {
        [] => quote!(()),
        [field] => {
            let (name, ty) = (own_name(field), as_field(&without_self(&field.ty, &entity.ident)));
            match entity.is_generated_id(field) {
                None => quote!(__rest::Needs<__field::#name, { !#ty::FIELD.kind.makes_generated_ids() }>),
                Some(_) => quote!(__rest::Needs<__field::#name>),
            }
        }
        _ => {
            let (left, right) = fields.split_at(fields.len() / 2);
            let [left, right] = [left, right].map(|half| tree(entity, half));
            quote!((#left, #right))
        }
    }
}

/// The way to a leaf of [`tree`].
fn way(place: usize, leaves: usize) -> TokenStream {
    let half = leaves / 2;
    let (side, rest) = match leaves {
        1 => return quote!(()),
        _ if place < half => (quote!(L), way(place, half)),
        _ => (quote!(R), way(place - half, leaves - half)),
    };
    quote!(__rest::#side<#rest>)
}

pub(super) fn builder(entity: &Entity) -> TokenStream {
    let (ident, required) = (&entity.ident, required(entity));
    let markers = required.iter().map(|field| own_name(field));
    let setters = settable(entity).map(|(index, field)| {
        let place = required.iter().position(|each| each.ident == field.ident);
        setter(entity, index, field, place.map(|place| way(place, required.len())))
    });
    let visibility = &entity.visibility;
    quote! {
        mod __field {
            #(pub enum #markers {})*
        }

        #[doc(hidden)]
        #visibility struct __Draft<__State>(__rest::Filling<#ident, __State>);

        #[allow(dead_code, private_interfaces, reason = "for all fields")]
        impl<__State> __Draft<__State> {
            #(#setters)*
        }

        impl<__State: __rest::Complete> __rest::From<__Draft<__State>> for __rest::Draft<#ident> {
            fn from(__draft: __Draft<__State>) -> Self {
                __draft.0.finish()
            }
        }
    }
}

fn setter(entity: &Entity, index: usize, field: &Field, way: Option<TokenStream>) -> TokenStream {
    let (name, visibility) = (&own_name(field), &field.visibility);
    let ty = without_self(&field.ty, &entity.ident);
    let (access, index) = (accessor(field, &ty), Literal::usize_unsuffixed(index));
    // A number's literal would not find its type through `Into`.
    let (argument, value) = match spelling::name(&field.ty).as_str() {
        "Option" if spelling::name(spelling::without_option(&field.ty)) == "String" => {
            (quote!(impl __rest::OptionalText), quote!(__value.into_text()))
        }
        "String" | "Link" | "Option" => (quote!(impl __rest::Into<#ty>), quote!(__value.into())),
        _ => (ty, quote!(__value)),
    };
    let (result, bound) = match way {
        Some(way) => (quote!(__Draft<__State::Filled>), quote!(where __State: __rest::Fill<#way>)),
        None => (quote!(Self), quote!()),
    };
    let doc = matches!(visibility, syn::Visibility::Public(_)).then(|| format!(" Sets `{}`.", plain(name))).into_iter();
    quote! {
        #(#[doc = #doc])*
        #visibility fn #name(self, __value: #argument) -> #result #bound {
            __Draft(self.0.with(#index, #access::value(&#value)))
        }
    }
}
