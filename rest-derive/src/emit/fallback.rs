//! What a derive that failed still emits, so that the rest of the crate does not fail with it.

use darling::FromAttributes;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Data, DeriveInput};

use crate::{
    attributes::{StructAttributes, keys},
    entity::Purpose,
    spelling::{in_own_scope, without_option},
};

pub(super) fn stubs(input: &DeriveInput, purpose: Purpose) -> TokenStream {
    if !input.generics.params.is_empty() {
        return quote!();
    }
    let ident = &input.ident;
    let fields: Vec<&syn::Field> =
        if let Data::Struct(data) = &input.data { data.fields.iter().collect() } else { Vec::new() };
    let ids: Vec<_> = fields
        .iter()
        .filter(|field| keys(&field.attrs).iter().any(|key| key == "id"))
        .map(|field| without_option(&field.ty))
        .collect();
    let id = if let [id] = ids[..] { quote!(#id) } else { quote!(i64) };
    let own = match purpose {
        Purpose::Resource => quote! {
            impl __rest::RestResource for #ident {
                type Id = #id;
                type IdSql = ();
                type __Blank = ();
                const __BLANK: () = ();
                const __DEFINITION: &'static dyn __rest::Any = &();
            }
        },
        _ => super::part(ident),
    };
    let constants = super::field_constants(
        ident,
        fields.iter().filter_map(|field| Some((&field.vis, field.ident.as_ref()?, field.ty.to_token_stream()))),
    );
    let items = quote! {
           impl __rest::Modelled for #ident {
               const __NAME: &'static str = "";
    const MODEL: &'static __rest::Model = &__rest::model_of::<Self>("");
               fn from_row(_: &mut __rest::Row) -> __rest::RestResult<Self> { ::core::unreachable!() }
           }
           impl __rest::Entity for #ident {
               fn to_record(&self) -> __rest::Record { ::core::unreachable!() }
               fn write_fields(&self, _: &mut __rest::JsonWriter<'_>) {}
           }
           #own
           #constants
       };
    in_own_scope(
        StructAttributes::from_attributes(&input.attrs).ok().and_then(|attributes| attributes.runtime).as_ref(),
        &items,
    )
}
