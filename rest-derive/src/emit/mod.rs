//! Tokens for a checked struct, one function for each thing that is emitted.

mod checks;
mod controller;
mod diesel_table;
mod draft;
mod fallback;
mod field;
mod model;
mod openapi;

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{DeriveInput, Ident, Visibility, spanned::Spanned};

use crate::{
    entity::{Entity, Field, Purpose},
    mistakes::Mistakes,
    names::plain,
    spelling::in_own_scope,
};

pub(crate) fn expand(input: &DeriveInput, purpose: Purpose) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let Some(entity) = Entity::analyze(input, purpose, &mut mistakes) else {
        return [mistakes.into_tokens(), fallback::stubs(input, purpose)].into_iter().collect();
    };
    let mut items = Vec::new();
    if purpose == Purpose::Resource {
        items.extend([controller::controller(&entity), openapi::definition(&entity)]);
    }
    items.extend([model::model(&entity), checks::checks(&entity), reader(&entity), writers(&entity)]);
    match purpose {
        Purpose::Resource => items.extend([
            resource(&entity),
            draft::builder(&entity),
            diesel_table::type_checks(&entity),
            diesel_table::loader(&entity),
        ]),
        _ => items.push(part(&entity.ident)),
    }
    if purpose != Purpose::Projection {
        let fields = entity.fields.iter().map(|field| (&field.visibility, &field.ident, type_in_conditions(field)));
        items.push(field_constants(&entity.ident, fields));
    }
    items.extend(entity.attributes.openapi.is_present().then(|| in_bodies(&entity.ident)));
    let hidden = in_own_scope(entity.attributes.runtime.as_ref(), &items.into_iter().collect());
    [diesel_table::table(&entity), hidden].into_iter().collect()
}

/// It is on request, since a type may have poem-openapi's own derives, which a macro cannot see.
pub(crate) fn in_bodies(ident: &Ident) -> TokenStream {
    let name = plain(ident);
    quote!(__rest::in_bodies!([] #ident, #name);)
}

fn type_in_conditions(field: &Field) -> TokenStream {
    match (field.is_json(), field.is_option()) {
        (true, true) => quote!(__rest::Option<__rest::Json>),
        (true, false) => quote!(__rest::Json),
        (false, _) => field.ty.to_token_stream(),
    }
}

/// How a field's value is read and written. `ty` is its type, perhaps with `Self` spelt out.
fn accessor(field: &Field, ty: &impl ToTokens) -> TokenStream {
    let is_option = field.is_option();
    if field.is_json() { quote_spanned!(ty.span()=> <#ty as __rest::AsJson<#is_option>>) } else { as_field(ty) }
}

/// Every use of a field's type has this one form and span, so the compiler reports an unsupported type once.
fn as_field(ty: &impl quote::ToTokens) -> TokenStream {
    quote_spanned!(ty.span()=> <#ty as __rest::AsField>)
}

fn reader(entity: &Entity) -> TokenStream {
    let ident = &entity.ident;
    let fields = entity.fields.iter().map(|field| {
        let (name, ty) = (&field.ident, accessor(field, &field.ty));
        quote!(#name: #ty::read(__row)?)
    });
    let transients = entity
        .transients
        .iter()
        .map(|Field { ident, ty, .. }| quote_spanned!(ty.span()=> #ident: <#ty as __rest::Default>::default()));
    let (fields, name) = (fields.chain(transients), entity.name());
    quote! {
        #[automatically_derived]
        impl __rest::Modelled for #ident {
            const __NAME: &'static str = #name;
            const MODEL: &'static __rest::Model = &__MODEL;

            fn from_row(__row: &mut __rest::Row) -> __rest::RestResult<Self> {
                __rest::Ok(Self { #(#fields),* })
            }
        }
    }
}

fn writers(entity: &Entity) -> TokenStream {
    let (ident, is_resource) = (&entity.ident, entity.purpose == Purpose::Resource);
    let values = entity.fields.iter().map(|field| {
        let (name, ty) = (&field.ident, accessor(field, &field.ty));
        quote!(#ty::value(&self.#name))
    });
    let shown = entity.fields.iter().filter(|field| field.is_shown() && !(is_resource && field.is_association()));
    let members = shown.map(|field| {
        let (name, wire_name, ty) = (&field.ident, &field.wire_name, accessor(field, &field.ty));
        let write = if is_resource || field.is_json() { quote!(write) } else { quote!(write_inline) };
        quote!(#ty::#write(&self.#name, #wire_name, __json);)
    });
    let computed = entity.computed().next().map(|_| {
        quote!(
            fn computed(&self) -> &'static [__rest::Computed] {
                __MODEL.computed
            }
        )
    });
    quote! {
        #[automatically_derived]
        impl __rest::Entity for #ident {
            fn to_record(&self) -> __rest::Record {
                __rest::From::from([#(#values),*])
            }

            fn write_fields(&self, __json: &mut __rest::JsonWriter<'_>) {
                #(#members)*
            }

            #computed
        }
    }
}

fn resource(entity: &Entity) -> TokenStream {
    let (ident, ids) = (&entity.ident, entity.ids().map(|field| &field.ty).collect::<Vec<_>>());
    let (id, sql) = match ids[..] {
        [id] => (quote!(#id), as_field(id).into_iter().chain(quote!(::Sql)).collect()),
        _ => (quote!((#(#ids),*)), quote!(())),
    };
    let blank = draft::blank(entity);
    quote! {
        #[automatically_derived]
        impl __rest::RestResource for #ident {
            type Id = #id;
            type IdSql = #sql;
            type __Blank = #blank;
            const __BLANK: Self::__Blank = __Draft(__rest::Filling::EMPTY);
            const __DEFINITION: &'static dyn __rest::Any = &__DEFINITION;
        }
    }
}

fn part(ident: &Ident) -> TokenStream {
    quote! {
        #[automatically_derived]
        impl __rest::Shown for #ident {
            const KIND: __rest::Kind = __rest::Kind::Part(<Self as __rest::Modelled>::model);

            fn to_value(&self) -> __rest::Value {
                __rest::Value::Part(__rest::Entity::to_record(self))
            }

            fn write_json(&self, __json: &mut __rest::JsonWriter<'_>) {
                __json.part(self);
            }
        }

        #[automatically_derived]
        impl __rest::FieldType for #ident {
            type Required = Self;
            type Plain = Self;
            type Sql = ();

            fn from_value(__value: __rest::Value) -> __rest::Result<Self, __rest::String> {
                __rest::into_part(__value)
            }
        }
    }
}

fn constant_of(field: &Ident) -> Ident {
    format_ident!("{}", plain(field).to_uppercase())
}

/// `Book::TITLE` and the like: each builds conditions and sorts, and is a diesel column.
fn field_constants<'f>(
    ident: &Ident,
    fields: impl Iterator<Item = (&'f Visibility, &'f Ident, TokenStream)>,
) -> TokenStream {
    let constants = fields.enumerate().map(|(index, (visibility, name, ty))| {
        let (constant, index) = (constant_of(name), proc_macro2::Literal::usize_unsuffixed(index));
        let doc = format!(" The field `{}`, for conditions and sorts.", plain(name));
        quote! {
            #[doc = #doc]
            #visibility const #constant: __rest::Field<Self, #ty, #index> = __rest::Field::NEW;
        }
    });
    quote! {
        #[allow(dead_code, private_interfaces, reason = "every field gets one")]
        impl #ident {
            #(#constants)*
        }
    }
}
