//! `#[rest(...)]` as it was written, with the span of every word.

mod values;

use darling::{
    FromAttributes, FromMeta,
    util::{Flag, Override, SpannedValue},
};
use syn::{Ident, LitStr, Path};
pub(crate) use values::{
    Bound, ColumnName, DecimalSize, DefaultValue, FieldPath, Name, Names, Projections, SortKeys, TableName, Word,
};

use crate::names::Case;

type Spanned<T> = Option<SpannedValue<T>>;

#[derive(FromAttributes)]
#[darling(attributes(rest))]
pub(crate) struct StructAttributes {
    #[darling(rename = "crate")]
    pub(crate) runtime: Option<Path>,
    pub(crate) path: Option<LitStr>,
    pub(crate) collection_rel: Option<LitStr>,
    pub(crate) item_rel: Option<LitStr>,
    pub(crate) table: Spanned<TableName>,
    pub(crate) schema: Option<Name>,
    pub(crate) renamed_from: Option<Name>,
    pub(crate) no_id: Flag,
    pub(crate) diesel_table: Option<Word>,
    pub(crate) openapi: Flag,
    pub(crate) rename_all: Option<Case>,
    #[darling(multiple)]
    pub(crate) unique: Vec<SpannedValue<Names>>,
    #[darling(multiple)]
    pub(crate) index: Vec<SpannedValue<Names>>,
    pub(crate) sort: Spanned<SortKeys>,
    pub(crate) unpaged: Flag,
    pub(crate) keyset: Flag,
    pub(crate) read_only: Flag,
    pub(crate) hidden: Flag,
    pub(crate) disable: Spanned<Names>,
    pub(crate) require_if_match: Flag,
    pub(crate) publish: Flag,
    pub(crate) shared: Flag,
    pub(crate) cache_control: Option<LitStr>,
    #[darling(multiple)]
    pub(crate) computed: Vec<Names>,
    #[darling(multiple)]
    pub(crate) projection: Vec<SpannedValue<Projections>>,
    pub(crate) excerpt: Option<Word>,
}

#[derive(FromAttributes)]
#[darling(attributes(rest))]
pub(crate) struct FieldAttributes {
    pub(crate) id: Flag,
    pub(crate) generated: Flag,
    pub(crate) assigned: Flag,
    pub(crate) sequence: Option<Name>,
    pub(crate) lookup: Flag,
    pub(crate) version: Flag,
    pub(crate) created_at: Flag,
    pub(crate) updated_at: Flag,
    pub(crate) created_by: Flag,
    pub(crate) updated_by: Flag,
    pub(crate) deleted_at: Flag,
    pub(crate) tenant: Flag,
    pub(crate) db_default: Flag,
    pub(crate) db_generated: Flag,
    pub(crate) read_only: Flag,
    pub(crate) write_only: Flag,
    pub(crate) create_only: Flag,
    pub(crate) hidden: Flag,
    pub(crate) shown: Flag,
    pub(crate) rename: Option<LitStr>,
    pub(crate) column: Spanned<ColumnName>,
    pub(crate) renamed_from: Option<Name>,
    pub(crate) default: Spanned<DefaultValue>,
    pub(crate) decimal: Spanned<DecimalSize>,
    pub(crate) unique: Flag,
    pub(crate) index: Flag,
    pub(crate) filter: Flag,
    pub(crate) searchable: Flag,
    pub(crate) path: Option<LitStr>,
    pub(crate) depth: Spanned<usize>,
    #[darling(multiple)]
    pub(crate) validate: Vec<SpannedValue<Rules>>,
    pub(crate) many_to_many: Spanned<Override<JoinAttributes>>,
    pub(crate) inverse: Option<Word>,
    pub(crate) on_delete: Option<Word>,
    pub(crate) unscoped: Flag,
    pub(crate) contained: Flag,
    pub(crate) flatten: Flag,
    pub(crate) prefix: Option<LitStr>,
    pub(crate) from: Spanned<FieldPath>,
    pub(crate) sql_type: Option<Word>,
    pub(crate) json: Flag,
    pub(crate) transient: Flag,
}

#[derive(FromMeta)]
pub(crate) struct Rules {
    pub(crate) length: Spanned<Bounds<usize>>,
    pub(crate) range: Spanned<Bounds<Bound>>,
    pub(crate) email: Flag,
    pub(crate) not_blank: Flag,
    #[darling(multiple)]
    pub(crate) pattern: Vec<LitStr>,
    #[darling(multiple)]
    pub(crate) with: Vec<Path>,
    pub(crate) message: Option<Name>,
    pub(crate) code: Option<Name>,
}

#[derive(FromMeta)]
pub(crate) struct Bounds<T: FromMeta> {
    pub(crate) min: Option<T>,
    pub(crate) max: Option<T>,
}

#[derive(Clone, Default, FromMeta)]
pub(crate) struct JoinAttributes {
    pub(crate) table: Option<TableName>,
    pub(crate) schema: Option<Name>,
    pub(crate) owner_column: Option<ColumnName>,
    pub(crate) target_column: Option<ColumnName>,
}

/// The first word of each item in some `#[rest(...)]`, for checks that depend on no value.
pub(crate) fn keys(attributes: &[syn::Attribute]) -> Vec<Ident> {
    keys_of("rest", attributes)
}

pub(crate) fn keys_of(name: &str, attributes: &[syn::Attribute]) -> Vec<Ident> {
    let lists = attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident(name))
        .filter_map(|attribute| attribute.meta.require_list().ok());
    let items = lists.filter_map(|list| darling::ast::NestedMeta::parse_meta_list(list.tokens.clone()).ok()).flatten();
    let key = |item| match item {
        darling::ast::NestedMeta::Meta(meta) => meta.path().get_ident().cloned(),
        _ => None,
    };
    items.filter_map(key).collect()
}
