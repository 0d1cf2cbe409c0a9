use rest_runtime::{Draft, prelude::*};

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: Uuid,
    title: String,
    done: bool,
    #[rest(version)]
    version: i64,
}

async fn mistakes(tx: &mut Tx) {
    let without_title = Draft::<Task>::new().done(true);
    let _ = tx.repository::<Task>().insert(without_title);
    let _ = Draft::<Task>::new().version(1);
    let _ = Draft::<Task>::new().id(Uuid::nil());
}

fn main() {}
