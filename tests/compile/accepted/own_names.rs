//! Nothing that the derive writes collides with the user's own names, or needs another module's private fields.

#![expect(dead_code, non_camel_case_types, reason = "they are here to be in the way")]

use rest_runtime::{Draft, Link, RestResource};

struct NewTask;
struct TaskController;
struct TaskDraft;
// As diesel's columns are.
struct asked;
struct item;
struct tx;
mod controller {}

impl TaskController {
    fn check(_: &str) -> Result<(), String> {
        Ok(())
    }
}

#[derive(RestResource)]
#[rest(projection(brief = views::Brief))]
struct Task {
    #[rest(id)]
    id: i64,
    #[rest(validate(with = TaskController::check))]
    new: String,
    r#type: i32,
    is_done: bool,
    owner: Link<people::Owner>,
    parent: Option<Link<Self>>,
}

impl Task {
    fn create() {}
    fn list() {}
    fn draft() {}
}

#[derive(RestResource)]
struct Tx {
    #[rest(id)]
    id: i64,
    _earlier: Option<Link<Tx>>,
}

mod people {
    #[derive(rest_runtime::RestResource)]
    pub struct Owner {
        #[rest(id)]
        id: i64,
        #[rest(inverse = owner)]
        tasks: rest_runtime::Links<super::Task>,
    }
}

mod views {
    #[derive(rest_runtime::RestProjection)]
    pub struct Brief {
        new: String,
        #[rest(from = owner.id)]
        owner_id: i64,
    }
}

fn draft() -> Draft<Task> {
    Draft::<Task>::new().new("a").r#type(1).is_done(false).owner(Link::to(1)).into()
}
