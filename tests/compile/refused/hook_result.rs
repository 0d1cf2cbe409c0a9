use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
}

struct Events;

#[repository_event_handler]
impl Events {
    #[before_create]
    fn allow(_task: &Task) -> bool {
        true
    }
}

fn main() {}
