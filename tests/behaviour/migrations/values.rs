//! No migration changes a value that it was not told to.

use rest_runtime::__private::Modelled;
use rest_store::Answer;

use super::*;

macro_rules! items {
    ($($name:ident: $(#[$attribute:meta])? $ty:ty;)*) => {$(
        #[derive(RestResource)]
        #[rest(table = "items")]
        struct $name {
            #[rest(id)]
            id: i64,
            $(#[$attribute])?
            n: $ty,
        }
    )*};
}

items! {
    Whole: i64;
    Float: f64;
    Money: Decimal;
    Words: Vec<String>;
    Amounts: Vec<Decimal>;
    Defaulted: #[rest(default = 1)] Option<i64>;
    Member: #[rest(column = "n")] Link<Team>;
}

#[derive(RestResource)]
struct Team {
    #[rest(id)]
    id: i64,
    code: i64,
}

const VALUES: &str = "SELECT CAST(n AS text) FROM items ORDER BY id";

async fn items(db: &TestDatabase, column: &str, values: &str) {
    let id = if is_postgres(db) { "serial" } else { "integer" };
    db.execute(&format!("CREATE TABLE items (id {id} PRIMARY KEY, n {column}); INSERT INTO items (n) VALUES {values}"))
        .await;
}

fn answering(answer: Answer) -> Wishes {
    Wishes { answers: [("items.n".to_owned(), answer)].into(), ..Wishes::default() }
}

fn converting(sql: &str) -> Wishes {
    Wishes { conversions: [("items.n".to_owned(), sql.to_owned())].into(), ..Wishes::default() }
}

fn losing_all() -> Wishes {
    Wishes { losses: vec!["*".into()], ..Wishes::default() }
}

/// Why a script fails.
async fn refusal(db: &TestDatabase, script: &str) -> String {
    let mut lease = db.connect().await.lease(Intent::Write).await.unwrap();
    lease.connection_mut().run_script(script).await.unwrap_err().to_string()
}

async fn update<T: RestResource>(db: &TestDatabase) -> Result<RestApi, rest_runtime::StartError> {
    Rest::new(db.connect().await).resource::<T>().update_tables().build().await
}

on_both!(
    async fn an_answer_is_only_for_the_rows_that_have_no_value(db: TestDatabase) {
        items(&db, "integer", "(500), (NULL)").await;
        db.execute(&migration(&db, &[Whole::MODEL], &answering(Answer::Sql("id".into()))).await.1).await;
        assert_eq!(texts(&db, VALUES).await, ["500", "2"]);

        let database = db.connect().await;
        let changes = Changes::new(&database, Catalog::build(&[Whole::MODEL]).unwrap(), &[]).unwrap();
        let refusal = changes.plan(&answering(Answer::Sql("0".into()))).await.unwrap_err();
        assert_says(&refusal.to_string(), &["items.n", "--convert"]);
    }

    async fn a_conversion_is_not_undone_by_a_cast(db: TestDatabase) {
        items(&db, "integer NOT NULL", "(1250)").await;
        let (plan, up, down) = migration(&db, &[Money::MODEL], &converting("round(n / 100.0, 1)")).await;
        assert_says(&plan.notes.concat(), &["down.sql"]);
        db.execute(&up).await;
        assert_says(&refusal(&db, &down).await, &["write_the_reverse_here"]);
        assert_eq!(texts(&db, VALUES).await, ["12.5"]);
    }

    async fn a_value_that_cannot_be_converted_stops_the_migration(db: TestDatabase) {
        items(&db, "text NOT NULL", "('12'), ('12 apples')").await;
        let refusal = refusal(&db, &migration(&db, &[Whole::MODEL], &losing_all()).await.1).await;
        assert!(refusal.contains("12 apples") || refusal.contains("items.n must fit"), "{refusal}");
    }

    async fn a_conversion_needs_no_new_type(db: TestDatabase) {
        items(&db, "text NOT NULL", "('a')").await;
        let list = if is_postgres(&db) { "ARRAY[n]" } else { "json_array(n)" };
        db.execute(&migration(&db, &[Words::MODEL], &converting(list)).await.1).await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Words>()).await;
        assert_eq!(api.get("/wordses/1").await.json()["n"], json!(["a"]));
    }

    async fn the_value_for_a_link_is_an_id_whatever_its_column_holds(db: TestDatabase) {
        db.execute("CREATE TABLE teams (id bigint PRIMARY KEY, code bigint NOT NULL UNIQUE); INSERT INTO teams VALUES (1, 2), (2, 1)").await;
        items(&db, "bigint REFERENCES teams (code)", "(NULL)").await;
        let wishes = answering(Answer::Value("1".into()));
        db.execute(&migration(&db, &[Member::MODEL, Team::MODEL], &wishes).await.1).await;
        assert_eq!(texts(&db, VALUES).await, ["2"]);
    }
);

#[tokio::test]
async fn a_table_that_is_made_anew_does_not_become_ours() {
    let ours_but_for_its_link = "\"items\" (\n    \"id\" INTEGER PRIMARY KEY,\n    \"n\" BIGINT,\n    \"team\" INTEGER,
        CONSTRAINT fk FOREIGN KEY (team) REFERENCES teams (id) ON UPDATE CASCADE)";
    let typed_by_hand = "items (id integer PRIMARY KEY, n integer CHECK (abs(items.n) > 0), team integer,
        FOREIGN KEY (team) REFERENCES teams (id))";
    for table in [ours_but_for_its_link, typed_by_hand] {
        let db = TestDatabase::sqlite();
        db.execute(&format!("CREATE TABLE teams (id integer PRIMARY KEY); CREATE TABLE {table}")).await;
        update::<Whole>(&db).await.unwrap();
        let first = outline(&db).await;
        assert!(first.iter().any(|line| line.starts_with("items link")), "{first:?}");
        update::<Whole>(&db).await.unwrap();
        assert_alike(&outline(&db).await, &first, table);
    }
}

#[tokio::test]
async fn any_integer_of_sqlite_may_be_too_long_for_a_float() {
    let db = TestDatabase::sqlite();
    items(&db, "integer NOT NULL", "(1700000000123456789)").await;
    assert!(update::<Float>(&db).await.is_err());
    assert_eq!(texts(&db, VALUES).await, ["1700000000123456789"]);
}

#[tokio::test]
async fn a_new_column_fires_no_trigger_and_suits_a_strict_table() {
    let trigger = "CREATE TRIGGER edited AFTER UPDATE ON items BEGIN SELECT RAISE(ABORT, 'fired'); END";
    for trigger in ["", trigger] {
        let db = TestDatabase::sqlite();
        db.execute(&format!(
            "CREATE TABLE items (id INTEGER PRIMARY KEY) STRICT; INSERT INTO items VALUES (1); {trigger}"
        ))
        .await;
        update::<Defaulted>(&db).await.unwrap();
        assert_eq!(texts(&db, VALUES).await, ["1"]);
    }
}

#[tokio::test]
async fn floats_in_an_array_keep_their_digits_and_a_serial_grows_with_its_column() {
    let Some(db) = rest_tests::postgres().await else { return };
    items(&db, "real[] NOT NULL", "('{12345.67,1234567}')").await;
    db.execute("SELECT setval('items_id_seq', 2147483647)").await;
    assert!(update::<Amounts>(&db).await.is_err(), "a float may be too large for a decimal");
    db.execute(&migration(&db, &[Amounts::MODEL], &losing_all()).await.1).await;
    db.execute("INSERT INTO items (n) VALUES ('{}')").await;
    assert_eq!(texts(&db, VALUES).await, ["{12345.67,1234567}", "{}"]);
}

#[tokio::test]
async fn a_domain_goes_only_when_asked_and_comes_back() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("CREATE DOMAIN positive AS integer CHECK (value > 0)").await;
    items(&db, "positive NOT NULL", "(5)").await;
    assert_eq!(migration(&db, &[Whole::MODEL], &Wishes::default()).await.0.withheld[0].0, "items.n");
    let (_, up, down) = migration(&db, &[Whole::MODEL], &losing_all()).await;
    db.execute(&format!("{up}{down}")).await;
    assert_eq!(texts(&db, "SELECT CAST(pg_typeof(n) AS text) FROM items").await, ["positive"]);
}
