use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Owner {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(no_id)]
struct IdAfterAll {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(no_id)]
struct LinkWithoutUrl {
    owner: Link<Owner>,
}

#[derive(RestResource)]
#[rest(no_id, keyset)]
struct CursorWithoutId {
    name: String,
}

#[derive(RestResource)]
struct SequenceOfNoId {
    #[rest(id)]
    id: i64,
    #[rest(sequence = "numbers")]
    number: i64,
}

#[derive(RestResource)]
struct SequenceOfText {
    #[rest(id, sequence = "numbers")]
    id: String,
}

#[derive(RestResource)]
struct TwoGeneratedParts {
    #[rest(id, generated)]
    first: i64,
    #[rest(id, generated)]
    second: i64,
}

#[derive(RestResource)]
#[rest(schema = "")]
struct EmptySchema {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
struct RenamedWithoutQuotes {
    #[rest(id)]
    id: i64,
    #[rest(renamed_from = name)]
    title: String,
}

fn main() {}
