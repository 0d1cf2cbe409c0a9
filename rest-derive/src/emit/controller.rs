//! The controller: a method for each route, written as an override would be.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use crate::{
    entity::{Entity, Field},
    names::plain,
    spelling::runtime_path,
};

/// What the controller's scope imports. A struct that has one of these names goes by another there.
const IMPORTED: [&str; 6] = ["Answer", "Hal", "Ok", "RestResult", "Tx", "controller"];

/// An association's methods. Which routes it has depends on its type, so the runtime lays those out.
pub(super) struct AssociationMethods<'e> {
    pub(super) field: &'e Field,
    pub(super) read: Option<Ident>,
    pub(super) edit: Option<Ident>,
}

pub(super) fn association_methods(entity: &Entity) -> impl Iterator<Item = AssociationMethods<'_>> {
    let allows = |operation: &str| entity.operations().any(|(word, ..)| word == operation);
    let methods = entity.fields.iter().filter(|field| field.is_association()).map(move |field| {
        let named = |verb: &str| format_ident!("{verb}_{}", plain(&field.ident));
        AssociationMethods {
            field,
            read: (allows("read") && field.is_shown()).then(|| named("read")),
            edit: (allows("patch") && entity.is_changeable(field)).then(|| named("edit")),
        }
    });
    methods.filter(|methods| methods.read.is_some() || methods.edit.is_some())
}

pub(super) fn controller(entity: &Entity) -> TokenStream {
    let ident = &entity.ident;
    let is_in_the_way = IMPORTED.contains(&entity.name().as_str());
    let own = &if is_in_the_way { format_ident!("__Resource") } else { ident.clone() };
    let alias = is_in_the_way.then(|| quote!(type #own = #ident;));
    let path = entity.path();
    let mut methods: Vec<TokenStream> = entity
        .operations()
        .map(|(word, method, is_item)| {
            let doc = format!(" `{method} /{path}{}`{}", if is_item { "/{id}" } else { "" }, about(word));
            let method = operation(word, own);
            quote!(#[doc = #doc] #method)
        })
        .collect();
    methods.extend(association_methods(entity).map(|methods| association(&methods, &path, own)));
    if methods.is_empty() {
        return quote!();
    }
    let answer = association_methods(entity).any(|methods| methods.read.is_some()).then(|| quote!(Answer,));
    let runtime = runtime_path(entity.attributes.runtime.as_ref());
    quote! {
        struct __Controller;
        #alias
        const _: () = {
            use #runtime::{#answer Hal, RestResult, Tx, controller};
            use __rest::{Ok, variables::{asked, item, tx}};

            impl __Controller {
                #(#methods)*
            }
        };
    }
}

fn about(word: &str) -> &'static str {
    match word {
        "create" => ": `check` reads the body, and applies the fields' rules and the policy.",
        "replace" => ": the body replaces the row, or creates it where clients choose ids.",
        "patch" => ": the body, a merge patch or a JSON Patch, is applied to the locked row.",
        _ => "",
    }
}

fn operation(word: &str, own: &Ident) -> TokenStream {
    let name = format_ident!("{word}");
    let item = quote!(Hal<controller::Item<#own>>);
    let read = quote!(Ok(Hal(asked.read(&mut tx).await?)));
    let (request, answer, body) = match word {
        "list" => (quote!(List), quote!(Hal<controller::Listed<#own>>), read),
        "read" => (quote!(Read), item, read),
        "create" => (quote!(Create), item, write(&quote!(check(&mut tx)))),
        "replace" => (quote!(Replace), item, write(&quote!(lock_and_check(&mut tx)))),
        "patch" => (quote!(Patch), item, write(&quote!(lock_and_check(&mut tx)))),
        _ => (quote!(Delete), item, delete()),
    };
    method(&name, &quote!(#request<#own>), &answer, &body)
}

fn association(methods: &AssociationMethods<'_>, path: &str, own: &Ident) -> TokenStream {
    let constant = super::constant_of(&methods.field.ident);
    let segment = methods.field.attributes.path.as_ref().map_or(methods.field.wire_name.clone(), syn::LitStr::value);
    let path = format!("/{path}/{{id}}/{segment}");
    let read = methods.read.iter().map(|name| {
        let doc = format!(" `GET {path}`, and of a linked row below it");
        let body = quote!(asked.read(#own::#constant, &mut tx).await);
        let method = method(name, &quote!(ReadLinks<#own>), &quote!(Answer), &body);
        quote!(#[doc = #doc] #method)
    });
    let edit = methods.edit.iter().map(|name| {
        let doc = format!(" The writes to `{path}`, and `DELETE` of a link below it");
        let body = write(&quote!(lock_and_check(#own::#constant, &mut tx)));
        let method = method(name, &quote!(EditLinks<#own>), &quote!(Hal<controller::Item<#own>>), &body);
        quote!(#[doc = #doc] #method)
    });
    read.chain(edit).collect()
}

fn method(name: &Ident, request: &TokenStream, answer: &TokenStream, body: &TokenStream) -> TokenStream {
    quote! {
        async fn #name(&self, asked: controller::#request, mut tx: Tx) -> RestResult<#answer> {
            #body
        }
    }
}

fn write(checks: &TokenStream) -> TokenStream {
    quote! {
        let mut tx = tx.begin();
        let item = asked.#checks.validate().before_hooks().store().after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }
}

fn delete() -> TokenStream {
    quote! {
        let mut tx = tx.begin();
        let item = asked.lock_and_check(&mut tx).before_hooks().remove_then_after_hooks().await?;
        tx.complete();
        Ok(Hal(item))
    }
}
