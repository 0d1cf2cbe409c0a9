//! What only the compiler can find, since it needs types or another struct.

use proc_macro2::{Literal, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::as_field;
use crate::{
    entity::{Entity, Field, Purpose},
    spelling::{self, without_self},
};

pub(super) fn checks(entity: &Entity) -> TokenStream {
    if entity.purpose == Purpose::Projection {
        return entity.fields.iter().filter_map(serde_warning).collect();
    }
    let fields = entity.fields.iter().enumerate().filter_map(|(index, field)| of_field(entity, index, field));
    let projections = entity.attributes.projection.iter().flat_map(|list| &list.0).map(|(_, view)| {
        quote_spanned!(view.span()=> const _: () = __rest::check::projection(&__MODEL, <#view as __rest::Modelled>::MODEL).assert();)
    });
    fields.chain(projections).chain(entity.fields.iter().filter_map(serde_warning)).collect()
}

fn of_field(entity: &Entity, index: usize, field: &Field) -> Option<TokenStream> {
    let index = Literal::usize_unsuffixed(index);
    if let Some(owner) = &field.attributes.inverse {
        let ty = as_field(&without_self(&field.ty, &entity.ident));
        return Some(
            quote_spanned!(owner.0.span()=> const _: () = __rest::check::inverse(&__MODEL, #index, #ty::LINKED).assert();),
        );
    }
    let is_plain = spelling::sql_type(spelling::without_option(&field.ty)).is_some();
    // A part that is only computed has no columns, so its own parts need no place.
    let is_stored = entity.purpose == Purpose::Resource;
    let may_be_part =
        is_stored && !(is_plain || field.is_association() || field.is_part() || field.is_json() || field.is_kept());
    may_be_part
        .then(|| quote_spanned!(field.ident.span()=> const _: () = __rest::check::placed(&__MODEL, #index).assert();))
}

/// A stable macro can warn only by using something deprecated.
fn serde_warning(field: &Field) -> Option<TokenStream> {
    let word = field.serde_skip.as_ref()?;
    let note = format!(
        "`{}` is served although serde skips it, since RestResource does not read serde's attributes: add `#[rest(write_only)]`",
        field.ident
    );
    let usage = quote_spanned!(word.span()=> __served_although_serde_skips_it());
    Some(quote! {
        const _: () = {
            #[deprecated = #note]
            const fn __served_although_serde_skips_it() {}
            #usage
        };
    })
}
