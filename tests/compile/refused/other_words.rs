use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
    #[rest(skip)]
    scratch: String,
}

#[derive(RestResource)]
struct Figure {
    #[rest(id)]
    id: i64,
    #[rest(json, hidden)]
    points: Vec<(u8, u8)>,
    #[rest(transient, filter)]
    scratch: String,
}

struct Events;

#[repository_event_handler]
impl Events {
    #[handle_before_create]
    fn tidy(_: &mut Task) {}
}

fn answers() -> poem::Response {
    poem::IntoResponse::into_response(Hal(Vec::<Task>::new()))
}

fn main() {}
