//! Typical expansions, kept where a reviewer sees a change to them as a diff. Update with `INSTA_UPDATE=always`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse_quote;

use crate::{emit, entity::Purpose, handler, searches, value};

fn pretty(tokens: TokenStream) -> String {
    prettyplease::unparse(&syn::parse2(tokens).unwrap())
}

fn first_resource() -> String {
    let input = parse_quote! {
        /// Something to do.
        struct Task {
            #[rest(id)]
            id: i64,
            #[rest(validate(not_blank, length(max = 80)))]
            title: String,
            done: bool,
            note: Option<String>,
        }
    };
    pretty(emit::expand(&input, Purpose::Resource))
}

#[test]
fn resource() {
    insta::assert_snapshot!(first_resource());
}

#[test]
fn resource_on_an_existing_table_with_associations() {
    let input = parse_quote! {
        #[rest(table = schema::books, disable(delete), sort(desc(price)), computed(is_cheap), projection(summary = Summary))]
        pub struct Book {
            #[rest(id)]
            pub id: i64,
            #[rest(decimal(12, 2), default = 9.99, validate(range(min = 0)), filter)]
            pub price: Decimal,
            #[rest(version)]
            version: i32,
            #[rest(on_delete = set_null)]
            author: Option<Link<Author>>,
            #[rest(many_to_many)]
            tags: Links<Tag>,
        }
    };
    insta::assert_snapshot!(pretty(emit::expand(&input, Purpose::Resource)));
}

#[test]
fn unit_enum() {
    insta::assert_snapshot!(pretty(value::expand(&parse_quote!(
        enum Status {
            Open,
            InTransit,
        }
    ))));
}

#[test]
fn hooks() {
    let block = quote! {
        impl TaskEvents {
            #[before_create]
            fn tidy(&self, task: &mut Task) {}

            #[after_save(order = -1)]
            async fn stay_done(&self, task: &Task, previous: Previous<'_, Task>, tx: &mut Tx) -> RestResult<()> {}
        }
    };
    insta::assert_snapshot!(pretty(handler::expand(quote!(), block)));
}

#[test]
fn search() {
    let block = quote! {
        impl TaskSearches {
            #[search]
            fn titled(text: String) -> Condition<Task> {}
        }
    };
    insta::assert_snapshot!(pretty(searches::expand(quote!(Task), block)));
}

/// Users read the expansion and wait for it to compile, so it must not grow unnoticed.
#[test]
fn the_expansion_stays_small() {
    assert!(first_resource().lines().count() <= 270);
    let with_fields = |count: usize| {
        let names = (0..count).map(|number| quote::format_ident!("field_{number}"));
        pretty(emit::expand(&parse_quote!(struct Wide { #[rest(id)] id: i64, #(#names: String),* }), Purpose::Resource))
            .lines()
            .count()
    };
    assert!(with_fields(60) - with_fields(10) <= 50 * 32);
}
