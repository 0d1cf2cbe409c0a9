//! Tables that are made, tables that disagree, and other mistakes that stop start-up.

use rest_runtime::{prelude::*, testing::TestApi};
use rest_tests::on_both;

use crate::support::*;

mod before {
    use super::*;

    #[derive(RestResource)]
    pub struct Item {
        #[rest(id)]
        id: i64,
        amount: String,
        label: Option<String>,
        note: String,
        retired: i32,
    }
}

mod after {
    use super::*;

    #[derive(RestResource)]
    pub struct Item {
        #[rest(id)]
        id: i64,
        amount: i64,
        label: String,
        note: Option<String>,
        #[rest(default = "it's new", unique)]
        added: String,
        due: Option<NaiveDate>,
        parent: Option<Link<Item>>,
        #[rest(many_to_many)]
        similar: Links<Item>,
    }
}

#[derive(RestResource)]
struct Hen {
    #[rest(id)]
    id: i64,
    from: Option<Link<Egg>>,
}

#[derive(RestResource)]
struct Egg {
    #[rest(id)]
    id: i64,
    layer: Link<Hen>,
}

#[derive(RestResource)]
struct Node {
    #[rest(id)]
    id: i64,
    next: Link<Node>,
}

struct EggEvents;

#[repository_event_handler(Egg)]
impl EggEvents {
    #[before_create]
    fn inspect() {}
}

on_both!(
    async fn each_mismatch_is_named_with_sql_that_mends_it(db: TestDatabase) {
        let old = TestApi::start_on(&db, Rest::default().resource::<before::Item>()).await;
        create(&old, "/items", json!({ "amount": "12", "note": "n", "retired": 1 })).await;
        let error = start_error(&db, Rest::default().resource::<after::Item>()).await;
        assert!(error.contains(r#"CREATE INDEX IF NOT EXISTS "items_parent_id"#), "{error}");
        for column in ["amount", "label", "note", "added", "due", "parent_id", "retired"] {
            assert!(error.contains(&format!("the column `items.{column}`")), "{column} in {error}");
        }
        db.execute(&error.lines().filter(|line| line.starts_with("    ")).collect::<String>()).await;
        let new = TestApi::start_on(&db, Rest::default().resource::<after::Item>()).await;
        let item = new.get("/items/1").await.json();
        assert_eq!((&item["amount"], &item["added"]), (&json!(12), &json!("it's new")));
        new.post("/items", json!({ "amount": 1, "label": "l" })).await.expect_status(409);
    }

    async fn a_new_required_link_is_mended_once_its_target_is_filled_in(db: TestDatabase) {
        db.execute(&format!(
            "CREATE TABLE nodes (id {} PRIMARY KEY); INSERT INTO nodes VALUES (7)",
            if is_postgres(&db) { "bigserial" } else { "integer" }
        ))
        .await;
        let error = start_error(&db, Rest::default().resource::<Node>()).await;
        let sql: String = error.lines().filter(|line| line.starts_with("    ")).collect();
        db.execute(&sql.replace("<the id to link to>", "7")).await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Node>()).await;
        assert_eq!(api.get("/nodes/7/next").await.json()["id"], 7);
    }

    async fn printed_sql_is_also_the_first_migration_of_a_database_that_has_the_tables(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api()).await;
        create(&api, "/orders", json!({ "customer": "Ada" })).await;
        db.execute(&bookshop::api().schema_sql(db.connect().await.backend()).unwrap()).await;
        assert_eq!(count(&TestApi::start_on(&db, bookshop::api()).await, "/orders").await, 1);
    }

    async fn printed_sql_makes_the_tables_that_start_up_expects(db: TestDatabase) {
        assert!(
            start_error(&db, Rest::default().resource::<Hen>().resource::<Egg>())
                .await
                .contains("`hens` of `Hen` does not exist")
        );
        let database = db.connect().await;
        let rest = Rest::new(database.clone()).resource::<Egg>().resource::<Hen>();
        db.execute(&rest.schema_sql(database.backend()).unwrap()).await;
        assert!(rest.build().await.is_ok());
    }

    async fn tables_in_a_circle_are_made_by_several_nodes_at_once(db: TestDatabase) {
        let start = || TestApi::start_on(&db, Rest::default().resource::<Egg>().resource::<Hen>());
        let nodes = futures_util::future::join_all([start(), start(), start()]).await;
        let hen = create(&nodes[0], "/hens", json!({})).await;
        let egg = create(&nodes[1], "/eggs", json!({ "layer": hen })).await;
        nodes[2].patch(&hen, json!({ "from": egg })).await.expect_status(200);
        let sql = Rest::default().resource::<Egg>().resource::<Hen>().schema_sql(Backend::Postgres).unwrap();
        assert!(sql.contains(r#"ON "eggs" ("layer_id", "id")"#), "{sql}");
    }

    async fn what_was_never_registered_stops_start_up(db: TestDatabase) {
        assert_eq!(
            start_error(&db, Rest::default().resource::<Hen>()).await,
            "`Hen.from` links to `Egg`, which is not registered: add `.resource::<Egg>()`"
        );
        assert!(
            start_error(&db, Rest::default().handler(EggEvents))
                .await
                .contains("`EggEvents::inspect` is a hook for `Egg`, which is not registered")
        );
        assert!(
            start_error(&db, Rest::default().resource::<before::Item>().resource::<after::Item>())
                .await
                .contains("`items`")
        );
    }
);

#[tokio::test]
async fn a_bad_url_gives_one_line_without_its_password() {
    let closed = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap().local_addr().unwrap();
    let urls = [
        format!("postgres://ada:hunter2@{closed}/shop"),
        format!("postgres://ada@{closed}/shop?password=hunter2&nonsense=1"),
        "postgres://ada:hunter2@127.0.0.1:port/shop".to_owned(),
        "mysql://ada:hunter2@127.0.0.1/shop".to_owned(),
        "ada:hunter2".to_owned(),
        "sqlite:///no/such/folder/shop.db".to_owned(),
        String::new(),
    ];
    for url in urls {
        let message = format!("{:?}", Database::connect(&url).await.unwrap_err());
        assert!(!message.contains("hunter2") && !message.contains('\n') && message.len() > 20, "{message}");
    }
}

#[tokio::test]
async fn a_taken_port_gives_one_line() {
    let taken = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let error = Rest::new(Database::connect("sqlite::memory:").await.unwrap()).serve(&address).await.unwrap_err();
    assert!(format!("{error:?}").starts_with(&format!("cannot listen on {address}: ")));
}

#[tokio::test]
async fn a_database_in_memory_is_one_database() {
    let rest = Rest::new(Database::connect("sqlite::memory:").await.unwrap()).resource::<Hen>().resource::<Egg>();
    let api = TestApi::start(rest).await;
    create(&api, "/hens", json!({})).await;
    assert_eq!(count(&api, "/hens").await, 1);
}

#[tokio::test]
async fn a_new_sqlite_file_that_another_node_is_writing_is_waited_for() {
    use diesel::{Connection, connection::SimpleConnection};

    let db = rest_runtime::testing::TestDatabase::sqlite();
    let mut other = diesel::SqliteConnection::establish(db.url().trim_start_matches("sqlite://")).unwrap();
    other.batch_execute("BEGIN IMMEDIATE").unwrap();
    let wait = std::time::Duration::from_millis(200);
    assert!(Database::builder(db.url()).pool_wait(wait).connect().await.is_err());
    let finish = async {
        tokio::time::sleep(wait).await;
        other.batch_execute("ROLLBACK").unwrap();
    };
    tokio::join!(Database::connect(db.url()), finish).0.unwrap();
}
