//! Generated code keeps the user's lints, and a part that is only computed needs no columns.

#![forbid(unreachable_pub, non_camel_case_types, private_bounds)]

use rest_runtime::{Link, RestPart, RestResource};

#[derive(RestResource, serde::Serialize)]
#[rest(computed(summary))]
#[expect(non_snake_case, reason = "as an old table has them")]
struct Legacy {
    #[rest(id)]
    id: i64,
    userName: String,
    #[serde(skip)]
    olderOne: Option<Link<Legacy>>,
}

impl Legacy {
    fn summary(&self) -> Summary {
        Summary { lines: Vec::new() }
    }
}

#[derive(RestPart)]
struct Summary {
    lines: Vec<Line>,
}

#[derive(RestPart)]
struct Line {
    text: String,
}
