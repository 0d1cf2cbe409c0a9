mod hostile_scope;
mod lints;
mod own_names;
mod wide;

use rest_runtime::{prelude::*, serde_json::Value};

#[derive(RestResource)]
struct OnlyId {
    #[rest(id)]
    id: Uuid,
}

#[derive(RestResource)]
struct Select {
    #[rest(id)]
    r#ref: String,
    #[rest(filter, unique)]
    r#type: String,
    r#where: Option<i16>,
    order: i32,
    table: bool,
    address_2: String,
    x509: Vec<u8>,
    // What generated code might call its own.
    row: String,
    out: String,
    record: String,
    model: String,
    value: String,
}

macro_rules! resource {
    ($name:ident { $field:ident: $ty:ty }) => {
        #[derive(RestResource)]
        struct $name {
            #[rest(id)]
            id: i32,
            #[rest(validate(length(max = 5)))]
            $field: $ty,
        }
    };
}

resource!(Letter { text: Option<String> });

#[test]
fn unusual_structs_are_served_with_all_their_fields() {
    let rest = Rest::default().resource::<OnlyId>().resource::<Select>().resource::<Letter>();
    let rest = hostile_scope::add_to(rest.resource::<wide::Wide>());
    let document: Value = rest.openapi().unwrap().parse().unwrap();
    for path in ["/onlyIds", "/selects", "/letters", "/wides", "/notes", "/notes/search/titled"] {
        assert!(document["paths"][path]["get"].is_object(), "{path}");
    }
    let schemas = &document["components"]["schemas"];
    for (schema, field) in [("Wide", "field59"), ("Select", "type"), ("Select", "address2"), ("Letter", "text")] {
        assert!(schemas[schema]["properties"][field].is_object(), "{schema}.{field}");
    }
    assert!(rest.schema_sql(Backend::Postgres).unwrap().contains(r#""where" smallint"#));
}
