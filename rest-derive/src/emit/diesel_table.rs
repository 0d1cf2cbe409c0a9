//! `#[rest(diesel_table = tasks)]`: a real `diesel::table!`, and what loads the struct from it.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Ident, Index, Type, spanned::Spanned};

use super::field::link_column;
use crate::{
    attributes::TableName,
    entity::{Entity, Field},
    names::plain,
    spelling::{self, runtime_path, without_self},
};

/// What `table!` puts beside the columns.
const DIESELS_OWN: [&str; 5] = ["all_columns", "columns", "dsl", "star", "table"];

struct Column<'e> {
    place: usize,
    field: &'e Field,
    ident: Ident,
    sql_name: String,
}

/// The fields that have one column each.
fn columns<'e>(entity: &'e Entity) -> Vec<Column<'e>> {
    let module = entity.diesel_module();
    let column = |(place, field): (usize, &'e Field)| {
        let Field { ident, attributes, .. } = field;
        let ident = if field.is_to_one() { format_ident!("{}", link_column(field)) } else { ident.clone() };
        let sql_name = match attributes.column.as_ref().map(|names| names.0.as_slice()) {
            _ if field.is_loadable() || field.is_part() => return None,
            None => plain(&ident),
            Some([name]) => name.value(),
            Some(_) => return None,
        };
        let is_taken = DIESELS_OWN.contains(&plain(&ident).as_str()) || Some(&ident) == module;
        let ident = if is_taken { format_ident!("{ident}_") } else { ident };
        Some(Column { place, field, ident, sql_name })
    };
    entity.fields.iter().enumerate().filter_map(column).collect()
}

/// It stands beside the struct, where users can name it.
pub(super) fn table(entity: &Entity) -> TokenStream {
    let Some(module) = entity.diesel_module() else { return quote!() };
    let sql_name = match entity.attributes.table.as_deref() {
        Some(TableName::Own(name)) => name.clone(),
        _ => entity.default_table(),
    };
    let runtime = runtime_path(entity.attributes.runtime.as_ref());
    let schema = entity.attributes.schema.iter().filter_map(|schema| schema.0.parse::<Ident>().ok());
    let columns = columns(entity);
    let key = columns.iter().filter(|column| column.field.is_id()).map(|column| &column.ident);
    let declarations = columns.iter().map(|Column { field, ident, sql_name, .. }| {
        let ty = column_type(entity, field, &field.ty);
        quote!(#[sql_name = #sql_name] #ident -> #ty,)
    });
    quote! {
        #runtime::diesel::table! {
            #[sql_name = #sql_name]
            #(#schema.)* #module (#(#key),*) { #(#declarations)* }
        }
    }
}

/// diesel needs the type spelt out, so this guesses, and [`type_checks`] has the compiler correct it.
fn column_type(entity: &Entity, field: &Field, ty: &Type) -> TokenStream {
    if let Some(required) = spelling::inside(ty, "Option") {
        let required = column_type(entity, field, required);
        return quote!(Nullable<#required>);
    }
    match (spelling::inside(ty, "Vec"), &field.attributes.sql_type) {
        _ if field.is_json() => quote!(Jsonb),
        (Some(item), _) if spelling::name(item) == "u8" => quote!(Binary),
        (Some(item), _) => {
            let item = column_type(entity, field, item);
            quote!(Array<#item>)
        }
        (_, Some(given)) => given.0.to_token_stream(),
        _ => {
            // Most programs give all their resources one type of id.
            let own_id = || entity.ids().find_map(|id| spelling::sql_type(&id.ty)).unwrap_or("BigInt");
            let guess = if field.is_to_one() { own_id() } else { spelling::sql_type(ty).unwrap_or("Text") };
            format_ident!("{guess}").into_token_stream()
        }
    }
}

pub(super) fn type_checks(entity: &Entity) -> TokenStream {
    let Some(module) = entity.diesel_module() else { return quote!() };
    let check = |Column { field, ident, .. }: &Column<'_>| {
        let ty = without_self(&field.ty, &entity.ident);
        quote_spanned!(field.ty.span()=> const _: () = __rest::diesel_load::declared::<#ty, #module::#ident>();)
    };
    columns(entity).iter().filter(|column| !column.field.is_json()).map(check).collect()
}

/// `Selectable` and `Queryable`, where the table's columns are the whole struct. One that came without its children
/// would lose them when it was saved.
pub(super) fn loader(entity: &Entity) -> TokenStream {
    let Some(module) = entity.diesel_module() else { return quote!() };
    let (ident, columns) = (&entity.ident, columns(entity));
    if columns.len() != entity.fields.iter().filter(|field| !field.is_loadable()).count() {
        return quote!();
    }
    let names: Vec<&Ident> = columns.iter().map(|column| &column.ident).collect();
    let places: Vec<Literal> = columns.iter().map(|column| Literal::usize_unsuffixed(column.place)).collect();
    let members = (0..columns.len()).map(Index::from);
    let texts = columns.iter().map(|_| quote!(__rest::diesel::sql_types::Text));
    let (sql, row) = (quote!((#(#texts,)*)), quote!((#(__rest::diesel_load::Cell<#ident, #places>,)*)));
    quote! {
        #[automatically_derived]
        impl<__Db: __rest::diesel::backend::Backend> __rest::diesel::Selectable<__Db> for #ident {
            type SelectExpression = (#(__rest::diesel_load::Selected<#module::#names>,)*);

            fn construct_selection() -> Self::SelectExpression {
                (#(__rest::diesel_load::Selected::new(#module::#names, &__MODEL.fields[#places]),)*)
            }
        }

        #[automatically_derived]
        impl<__Db: __rest::diesel::backend::Backend> __rest::diesel::Queryable<#sql, __Db> for #ident
        where
            #row: __rest::diesel::deserialize::FromStaticSqlRow<#sql, __Db>,
        {
            type Row = #row;

            fn build(__row: Self::Row) -> __rest::diesel::deserialize::Result<Self> {
                __rest::diesel_load::from_cells([#(__row.#members.placed()),*])
            }
        }
    }
}
