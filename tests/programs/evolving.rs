//! A program with a command line, at the stage of its model that `STAGE` names.

use rest_runtime::prelude::*;

mod first {
    use super::*;

    #[derive(RestResource)]
    pub struct Task {
        #[rest(id)]
        id: i64,
        title: String,
        note: Option<String>,
    }
}

mod second {
    use super::*;

    #[derive(RestResource)]
    pub struct Task {
        #[rest(id)]
        id: i64,
        #[rest(renamed_from = "title")]
        name: String,
        due: NaiveDate,
        #[rest(db_default)]
        points: i32,
    }
}

#[tokio::main]
async fn main() -> Result<(), rest_runtime::StartError> {
    let rest = match std::env::var("STAGE").as_deref() {
        Ok("1") => Rest::default().resource::<first::Task>(),
        _ => Rest::default().resource::<second::Task>().outbox(Outbox::default()),
    };
    rest.activity_log().run_command_line("sqlite::memory:").await
}
