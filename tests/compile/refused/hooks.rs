use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
}

struct NoEntity;

#[repository_event_handler]
impl NoEntity {
    #[before_create]
    fn hook(&self) {}
}

struct Misspelt;

#[repository_event_handler]
impl Misspelt {
    #[before_update]
    fn hook(_task: &Task) {}
}

struct ChangesTooLate;

#[repository_event_handler]
impl ChangesTooLate {
    #[after_save]
    fn hook(_task: &mut Task) {}
}

struct NoPrevious;

#[repository_event_handler]
impl NoPrevious {
    #[before_create]
    fn hook(_task: &Task, _previous: Previous<'_, Task>) {}
}

struct TransactionIsOver;

#[repository_event_handler]
impl TransactionIsOver {
    #[after_commit]
    fn hook(_task: &Task, _tx: &mut Tx) {}
}

struct ChangesItself;

#[repository_event_handler]
impl ChangesItself {
    #[before_save]
    fn hook(&mut self, _task: &Task) {}
}

struct BorrowsCaller;

#[repository_event_handler]
impl BorrowsCaller {
    #[before_save]
    fn hook(_task: &Task, _caller: &Caller<String>) {}
}

struct BorrowsAccount;

#[repository_event_handler]
impl BorrowsAccount {
    #[before_save]
    fn hook(_task: &Task, _account: &String) {}
}

fn main() {
    let _ = Rest::default().handler(NoEntity).handler(Misspelt);
}
