use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
    title: String,
}

struct Borrows;

#[repository_searches(Task)]
impl Borrows {
    #[search]
    fn titled(text: &str) -> Condition<Task> {
        Task::TITLE.eq(text)
    }
}

struct Unnamed;

#[repository_searches]
impl Unnamed {}

fn main() {}
