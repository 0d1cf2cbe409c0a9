//! A resource's routes as OpenAPI shows them, each with the method that serves it, and its schemas.

use heck::ToUpperCamelCase;
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};
use syn::Ident;

use super::{
    controller::{AssociationMethods, association_methods},
    field::option,
};
use crate::{
    entity::{Entity, Field},
    names::capitalised,
};

pub(super) fn definition(entity: &Entity) -> TokenStream {
    let routes = entity.operations().map(|(word, method, is_item)| route(entity, word, method, is_item));
    let associations = association_methods(entity).map(|AssociationMethods { field, read, edit }| {
        let name = &field.wire_name;
        let [read, edit] = [read, edit].map(|method| option(method.as_ref().map(served_by)));
        quote!(__rest::AssociationRoutes { name: #name, read: #read, edit: #edit })
    });
    let schemas = schemas(entity);
    quote! {
        /// For OpenAPI. Any route may also answer a problem, and a write gives 204 if its request has no `Accept`.
        /// A property has the type and rules of its field in `__MODEL`. A POST or PUT needs those without a fallback.
        static __DEFINITION: __rest::Definition = __rest::Definition {
            routes: &[#(#routes),*],
            associations: &[#(#associations),*],
            schemas: &[#(#schemas),*],
        };
    }
}

fn served_by(method: &Ident) -> TokenStream {
    quote!(|__call| __call.run(&__Controller, __Controller::#method))
}

fn route(entity: &Entity, word: &str, method: &str, is_item: bool) -> TokenStream {
    let operation = format_ident!("{}", word.to_upper_camel_case());
    let path = format!("/{}{}", entity.path(), if is_item { "/{id}" } else { "" });
    let (id, summary) = names(entity, word);
    let parameters = parameters(entity, word);
    let reads = (!parameters.is_empty()).then(|| quote!(.reads(&[#(__rest::Parameter::#parameters),*])));
    let body = format!("{}.{operation}", entity.name());
    let takes = matches!(method, "POST" | "PUT" | "PATCH").then(|| quote!(.takes(#body)));
    let answers = answers(entity, word).into_iter().map(|(status, schemas)| {
        let status = Literal::u16_unsuffixed(status);
        quote!((#status, &[#(#schemas),*]))
    });
    let serve = served_by(&format_ident!("{word}"));
    quote! {
        __rest::Entry::new(__rest::Operation::#operation, #method, #path)
            .named(#id, #summary) #reads #takes .gives(&[#(#answers),*]).served_by(#serve)
    }
}

/// The operation's id and its summary.
fn names(entity: &Entity, word: &str) -> (String, String) {
    let (name, one, many) = (entity.name(), entity.item_rel(), entity.collection_rel());
    match word {
        "list" => (format!("list{}", capitalised(&many)), format!("List {many}")),
        "read" => (format!("get{name}"), format!("Get one {one}")),
        "patch" => (format!("patch{name}"), format!("Change one {one}")),
        _ => (format!("{word}{name}"), format!("{} one {one}", capitalised(word))),
    }
}

fn parameters(entity: &Entity, word: &str) -> Vec<TokenStream> {
    let has_version = entity.fields.iter().any(|field| field.attributes.version.is_present());
    let precondition = match word {
        "list" => return vec![quote!(Listing)],
        "create" => None,
        "read" => Some(quote!(IfNoneMatch)),
        _ => Some(quote!(IfMatch)),
    };
    [quote!(Showing)].into_iter().chain(precondition.filter(|_| has_version)).collect()
}

/// Whether a PUT may also create depends on the id's type, so the runtime adds that.
fn answers(entity: &Entity, word: &str) -> Vec<(u16, Vec<String>)> {
    let name = entity.name();
    let item = vec![name.clone()];
    match word {
        "list" => vec![(200, vec![format!("{name}.Page")])],
        "create" => vec![(201, item)],
        "read" => vec![(200, item), (304, Vec::new())],
        _ => vec![(200, item), (204, Vec::new())],
    }
}

fn schemas(entity: &Entity) -> Vec<TokenStream> {
    let name = entity.name();
    let fields = |holds: &dyn Fn(&Field) -> bool| -> Vec<String> {
        entity.fields.iter().filter(|field| holds(field)).map(|field| field.wire_name.clone()).collect()
    };
    let with_made_up = |fields: Vec<String>| -> Vec<String> {
        let public_ids = || entity.ids().filter(|id| !id.is_tenant());
        let has_whole_id = public_ids().count() > 1 && entity.fields.iter().all(|field| field.wire_name != "id");
        let whole_id = (has_whole_id && public_ids().all(Field::is_shown)).then(|| "id".to_owned());
        whole_id.into_iter().chain(fields).chain(entity.computed().map(|(_, name)| name)).collect()
    };
    let changed =
        fields(&|field| entity.is_changeable(field) || (field.attributes.version.is_present() && field.is_shown()));
    let all = [
        ("", "output", with_made_up(fields(&|field| field.is_shown() && !field.is_association()))),
        (".Create", "create", fields(&|field| entity.is_writable(field))),
        (".Replace", "replace", changed.clone()),
        (".Patch", "patch", changed),
        ("", "profile", with_made_up(fields(&|field| field.is_shown() || entity.is_writable(field)))),
    ];
    let schema = |(suffix, shape, properties): (&str, &str, Vec<String>)| {
        let (name, shape) = (format!("{name}{suffix}"), format_ident!("{shape}"));
        quote!(__rest::Schema::#shape(#name, &[#(#properties),*]))
    };
    all.into_iter().map(schema).collect()
}
