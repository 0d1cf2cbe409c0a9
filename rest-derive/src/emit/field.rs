//! The facts about one field.

use proc_macro2::{Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Ident, LitStr, spanned::Spanned};

use super::{
    accessor,
    model::{description, list, table_source},
};
use crate::{
    attributes::{ColumnName, DefaultValue, Name, Rules, TableName},
    entity::{Entity, Field, Purpose},
    names::plain,
    spelling::{without_option, without_self},
};

pub(super) fn field_model(entity: &Entity, field: &Field) -> TokenStream {
    let (attributes, ident, name) = (&field.attributes, plain(&field.ident), &field.wire_name);
    let ty = &without_self(&field.ty, &entity.ident);
    let flags = [
        ("create_only", attributes.create_only),
        ("unique", attributes.unique),
        ("index", attributes.index),
        ("filter", attributes.filter),
        ("searchable", attributes.searchable),
        ("lookup", attributes.lookup),
        ("unscoped", attributes.unscoped),
    ];
    let flags = flags.into_iter().filter(|(_, flag)| flag.is_present()).map(|(name, _)| format_ident!("{name}"));
    let digits = |size: &darling::util::SpannedValue<crate::attributes::DecimalSize>| {
        let (precision, scale, ty) =
            (Literal::u32_unsuffixed(size.precision), Literal::u32_unsuffixed(size.scale), at(size.span(), ty));
        quote_spanned!(size.span()=> digits: __rest::digits::<#ty>(#precision, #scale))
    };
    let on_delete = |word: &Ident| {
        let ty = at(word.span(), ty);
        quote!(on_delete: __rest::on_delete::#word::<#ty>())
    };
    let facts = [
        description(&field.description),
        columns(entity, field),
        attributes.renamed_from.as_ref().map(|Name(name)| quote!(renamed_from: __rest::Some(#name))),
        attributes.sequence.as_ref().map(|Name(name)| {
            let ty = at(name.span(), ty);
            quote!(sequence: __rest::sequence::<#ty>(#name))
        }),
        source(field, ty).map(|source| quote!(source: #source)),
        role(entity, field, ty).map(|role| quote!(role: #role)),
        field.is_tenant().then(|| {
            let ty = at(attributes.tenant.span(), ty);
            quote!(tenant: __rest::role::tenant::<#ty>())
        }),
        access(field).map(|access| quote!(access: __rest::Access::#access)),
        attributes.default.as_deref().map(|value| default(value, field, ty, &entity.ident)),
        attributes.decimal.as_ref().map(digits),
        list("rules", attributes.validate.iter().flat_map(|each| rules(each, field, ty, &entity.ident))),
        wordings(field, ty, &entity.ident),
        attributes.path.as_ref().map(|path| quote!(path: __rest::Some(#path))),
        attributes.depth.as_deref().map(|depth| quote!(depth: __rest::Some(#depth))),
        field.serde_skip.as_ref().map(|_| quote!(is_skipped_by_serde: true)),
        field.is_json().then(|| schema(field, &entity.ident)),
        attributes.on_delete.as_ref().map(|word| on_delete(&word.0)),
    ];
    let (facts, base) = (facts.into_iter().flatten(), accessor(field, ty));
    quote!(__rest::FieldModel { ident: #ident, name: #name, #(#facts,)* #(#flags: true,)* ..#base::FIELD })
}

/// The type, placed on an attribute's word: if the two do not fit, the error points at the word.
fn at(word: Span, ty: &TokenStream) -> TokenStream {
    let place = |mut tree: proc_macro2::TokenTree| {
        tree.set_span(tree.span().located_at(word));
        tree
    };
    ty.clone().into_iter().map(place).collect()
}

/// On the user's own diesel table, a column is named as in their `table!`, and the compiler checks that it is there.
fn column_names(table: Option<&TableName>, names: &[LitStr]) -> Vec<TokenStream> {
    let name = |name: &LitStr| match (
        table,
        name.parse::<Ident>().or_else(|_| LitStr::new(&format!("r#{}", name.value()), name.span()).parse()),
    ) {
        (Some(TableName::Diesel(module)), Ok(column)) => {
            quote_spanned!(name.span()=> <#module::#column as __rest::DieselName>::NAME)
        }
        _ => name.to_token_stream(),
    };
    names.iter().map(name).collect()
}

/// The column of a to-one, unless its field names one.
pub(super) fn link_column(field: &Field) -> String {
    let own = plain(&field.ident);
    format!("{}_id", own.strip_suffix("_id").unwrap_or(&own))
}

fn columns(entity: &Entity, field: &Field) -> Option<TokenStream> {
    let (attributes, own) = (&field.attributes, plain(&field.ident));
    let table = entity.attributes.table.as_deref().filter(|_| !field.is_part());
    let implied = |name: &str| vec![LitStr::new(name, field.ident.span())];
    let names = match (attributes.column.as_deref(), &attributes.prefix) {
        (Some(ColumnName(names)), _) => names.clone(),
        (_, Some(prefix)) => vec![prefix.clone()],
        _ if field.is_loadable() || entity.purpose == Purpose::Projection => return None,
        _ if field.is_to_one() => implied(&link_column(field)),
        _ if matches!(table, Some(TableName::Diesel(_))) => implied(&own),
        _ => return None,
    };
    list("columns", column_names(table, &names).into_iter())
}

fn source(field: &Field, ty: &TokenStream) -> Option<TokenStream> {
    let attributes = &field.attributes;
    if let Some(written) = &attributes.many_to_many {
        let (join, ty) = ((**written).clone().unwrap_or_default(), at(written.span(), ty));
        let table = join.table.as_ref().map_or(quote!(__rest::TableSource::Derived), table_source);
        let schema = option(join.schema.as_ref().map(|name| &name.0));
        let [owner, target] = [&join.owner_column, &join.target_column]
            .map(|names| column_names(join.table.as_ref(), names.as_ref().map_or(&[], |names| &names.0)));
        return Some(
            quote!(__rest::source::many_to_many::<#ty>(__rest::Join { table: #table, schema: #schema, owner_columns: &[#(#owner),*], target_columns: &[#(#target),*] })),
        );
    }
    if let Some(owner) = &attributes.inverse {
        let (name, ty) = (plain(&owner.0), at(owner.0.span(), ty));
        return Some(quote!(__rest::source::inverse::<#ty>(#name)));
    }
    if let Some(path) = &attributes.from {
        let steps = path.0.iter().map(plain);
        return Some(quote!(__rest::Source::Path(&[#(#steps),*])));
    }
    let (word, flag) = [("contained", attributes.contained), ("flattened", attributes.flatten)]
        .into_iter()
        .find(|(_, flag)| flag.is_present())?;
    let (function, ty) = (format_ident!("{word}"), at(flag.span(), ty));
    Some(quote!(__rest::source::#function::<#ty>()))
}

fn role(entity: &Entity, field: &Field, ty: &TokenStream) -> Option<TokenStream> {
    let attributes = &field.attributes;
    let id = match () {
        () if attributes.sequence.is_some() => "generated_id",
        () if attributes.assigned.is_present() || entity.ids().count() > 1 => "assigned_id",
        () => "id",
    };
    let checked = [
        (attributes.generated, "generated_id"),
        (attributes.id, id),
        (attributes.version, "version"),
        (attributes.created_at, "created_at"),
        (attributes.updated_at, "updated_at"),
        (attributes.created_by, "created_by"),
        (attributes.updated_by, "updated_by"),
        (attributes.deleted_at, "deleted_at"),
    ];
    match checked.into_iter().find(|(flag, _)| flag.is_present()) {
        Some((flag, function)) => {
            let (function, ty) = (format_ident!("{function}"), at(flag.span(), ty));
            Some(quote!(__rest::role::#function::<#ty>()))
        }
        None if attributes.db_default.is_present() => Some(quote!(__rest::Role::DatabaseDefault)),
        None => attributes.db_generated.is_present().then(|| quote!(__rest::Role::DatabaseGenerated)),
    }
}

fn access(field: &Field) -> Option<TokenStream> {
    match () {
        () if field.attributes.write_only.is_present() => Some(quote!(WriteOnly)),
        () if !field.is_shown() => Some(quote!(Hidden)),
        () => field.attributes.read_only.is_present().then(|| quote!(ReadOnly)),
    }
}

fn schema(field: &Field, own: &Ident) -> TokenStream {
    let ty = without_self(without_option(&field.ty), own);
    quote!(schema: __rest::Some(|| {
        use __rest::NoSchema as _;
        __rest::SchemaOf::<#ty>::schema()
    }))
}

fn default(value: &DefaultValue, field: &Field, ty: &TokenStream, own: &Ident) -> TokenStream {
    let field_type = accessor(field, ty);
    let value = match value {
        DefaultValue::OfType => quote_spanned!(ty.span()=> #field_type::value(&<#ty as __rest::Default>::default())),
        DefaultValue::Literal(text) => quote!(#field_type::literal(#text)),
        DefaultValue::Expression(expression) => {
            let expression = without_self(expression, own);
            quote!(#field_type::value(&{ #expression }))
        }
    };
    quote!(default: __rest::Some(|| #value))
}

pub(super) fn option(value: Option<impl ToTokens>) -> TokenStream {
    value.map_or(quote!(__rest::None), |value| quote!(__rest::Some(#value)))
}

/// Each `validate(...)` lends its message and its code to all the rules in it.
fn wordings(field: &Field, ty: &TokenStream, own: &Ident) -> Option<TokenStream> {
    let groups = &field.attributes.validate;
    groups.iter().find(|group| group.message.is_some() || group.code.is_some())?;
    let of_group = |group: &Rules| {
        let [message, code] = [&group.message, &group.code].map(|text| option(text.as_ref().map(|text| &text.0)));
        vec![quote!(__rest::Wording { message: #message, code: #code }); rules(group, field, ty, own).len()]
    };
    list("wordings", groups.iter().flat_map(|group| of_group(group)))
}

fn rules(rules: &Rules, field: &Field, ty: &TokenStream, own: &Ident) -> Vec<TokenStream> {
    let rule = |word: Span, function: &str, arguments: TokenStream| {
        let (function, ty) = (format_ident!("{function}"), at(word, ty));
        quote!(__rest::rule::#function::<#ty>(#arguments))
    };
    let mut all = Vec::new();
    for (flag, function) in [(rules.not_blank, "not_blank"), (rules.email, "email")] {
        all.extend(flag.is_present().then(|| rule(flag.span(), function, quote!())));
    }
    if let Some(length) = &rules.length {
        let [min, max] = [length.min, length.max].map(|bound| option(bound.map(Literal::usize_unsuffixed)));
        all.push(rule(length.span(), "length", quote!(#min, #max)));
    }
    if let Some(range) = &rules.range {
        let [min, max] = [&range.min, &range.max].map(|bound| option(bound.as_ref().map(|bound| &bound.0)));
        all.push(rule(range.span(), "range", quote!(#min, #max)));
    }
    for pattern in &rules.pattern {
        let whole = format!("^(?:{})$", pattern.value());
        let cache = quote!({
            static COMPILED: __rest::OnceLock<__rest::Regex> = __rest::OnceLock::new();
            &COMPILED
        });
        all.push(rule(pattern.span(), "pattern", quote!(#whole, #cache)));
    }
    for function in &rules.with {
        let name = function.segments.last().map(|segment| plain(&segment.ident));
        // At the user's own span, clippy would call the closure of a `json` field redundant.
        let span = if field.is_json() { Span::call_site() } else { function.span() };
        let call = without_self(quote_spanned!(span=> |__checked| #function(__checked)), own);
        let required = without_self(without_option(&field.ty), own);
        let check = match field.is_json() {
            true => quote_spanned!(function.span()=> <#required as __rest::AsJson<false>>::check),
            false => quote_spanned!(function.span()=> __rest::rule::call::<#ty, _>),
        };
        all.push(quote_spanned!(function.span()=> __rest::Rule::Custom(#name, |__value| #check(__value, #call))));
    }
    all
}
