//! `update_tables` and `run_migrations`.

use futures_util::future::try_join_all;

use super::*;

mod first {
    use super::*;

    #[derive(RestResource)]
    pub struct Task {
        #[rest(id)]
        id: i32,
        title: String,
        size: i32,
        #[rest(contained)]
        steps: Vec<Step>,
    }
}

#[derive(RestPart)]
struct Step {
    text: String,
}

#[derive(RestResource)]
#[rest(renamed_from = "Task")]
struct Chore {
    #[rest(id)]
    id: i64,
    #[rest(renamed_from = "title")]
    name: String,
    #[rest(contained, renamed_from = "steps")]
    stages: Vec<Step>,
    #[rest(default = 3)]
    priority: i32,
    note: Option<String>,
    #[rest(version)]
    version: i64,
    #[rest(created_at)]
    created_at: DateTime<Utc>,
}

#[derive(RestResource)]
#[rest(table = "tasks")]
struct Dated {
    #[rest(id)]
    id: i32,
    due: NaiveDate,
}

async fn with_a_task(db: &TestDatabase) -> TestApi {
    let api = TestApi::start_on(db, Rest::default().resource::<first::Task>()).await;
    create(&api, "/tasks", json!({ "title": "Dust", "size": 2, "steps": [{ "text": "Find a cloth" }] })).await;
    api
}

/// Several nodes that start at once.
async fn start_together(db: &TestDatabase, rest: impl Fn() -> Rest) -> Result<Vec<RestApi>, rest_runtime::StartError> {
    let node = || async { rest().database(db.connect().await).build().await };
    try_join_all([node(), node(), node()]).await
}

on_both!(
    async fn update_tables_makes_the_changes_that_lose_nothing(db: TestDatabase) {
        with_a_task(&db).await;
        let model = || Rest::default().resource::<Chore>().activity_log().outbox(Outbox::default());
        start_together(&db, || model().update_tables()).await.unwrap();
        let api = TestApi::start_on(&db, model()).await;
        let chore = api.get("/chores/1").await.expect_status(200).json();
        assert_eq!(
            [&chore["name"], &chore["priority"], &chore["stages"][0]["text"]],
            [&json!("Dust"), &json!(3), &json!("Find a cloth")]
        );
        assert!(!chore["createdAt"].as_str().unwrap().starts_with("1970"));
        assert_says(&create(&api, "/chores", json!({ "name": "Mop", "stages": [] })).await, &["/chores/2"]);
        assert_eq!(texts(&db, "SELECT CAST(size AS text) FROM chores WHERE id = 1").await, ["2"]);
        let difference = model().database(db.connect().await).check_tables().await.unwrap_err().to_string();
        assert_eq!(difference.lines().skip(1).collect::<Vec<_>>(), ["  drop the column chores.size"]);
    }

    async fn a_required_field_needs_a_value_only_where_there_are_rows(db: TestDatabase) {
        let api = with_a_task(&db).await;
        let before = outline(&db).await;
        let refusal = start_error(&db, Rest::default().resource::<Dated>().update_tables()).await;
        assert_says(&refusal, &["tasks.due", "#[rest(default = ...)]"]);
        assert_alike(&outline(&db).await, &before, "");
        assert!(!start_error(&db, Rest::default().resource::<Dated>()).await.contains("1970"));
        api.delete("/tasks/1").await.expect_status(200);
        start_together(&db, || Rest::default().resource::<Dated>().update_tables()).await.unwrap();
    }

    async fn nodes_that_start_together_run_a_migration_once(db: TestDatabase) {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, sql: &str| {
            std::fs::create_dir(folder.path().join(name)).unwrap();
            std::fs::write(folder.path().join(name).join("up.sql"), sql).unwrap();
        };
        let backend = db.connect().await.backend();
        write("1_start", &Rest::default().resource::<Dated>().schema_sql(backend).unwrap());
        write("2_seed", "INSERT INTO tasks (due) VALUES ('2030-01-31')");
        let model = || Rest::default().resource::<Dated>().run_migrations(folder.path().to_owned());
        start_together(&db, model).await.unwrap();
        assert_eq!(texts(&db, "SELECT CAST(due AS text) FROM tasks").await, ["2030-01-31"]);

        write("3_wrong", "DELETE FROM tasks; DROP TABLE nothing");
        assert_says(&start_error(&db, model()).await, &["3_wrong"]);
        assert_eq!(texts(&db, "SELECT CAST(due AS text) FROM tasks").await.len(), 1);
    }
);
