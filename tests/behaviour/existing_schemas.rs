//! Tables that the user's own migrations made.

use rest_runtime::{
    diesel::{Insertable, QueryDsl, Queryable, Selectable, SelectableHelper},
    diesel_async::RunQueryDsl,
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

mod schema {

    diesel::table! {
        #[sql_name = "MEMBER"]
        members (member_no) {
            member_no -> Integer,
            login -> Text,
            #[sql_name = "Full Name"]
            full_name -> Nullable<Text>,
            active -> Bool,
            shouted -> Nullable<Text>,
            joined -> Timestamp,
            age -> Nullable<Integer>,
        }
    }

    diesel::table! {
        shelves (room, code) {
            room -> Text,
            code -> Integer,
            keeper_id -> Nullable<Integer>,
        }
    }

    diesel::table! {
        slots (id) {
            id -> Integer,
            shelf_room -> Text,
            shelf_code -> Integer,
            ordinal -> Integer,
            label -> Nullable<Text>,
        }
    }

    diesel::table! {
        loans (member_id, day) {
            member_id -> Integer,
            day -> Date,
            room -> Nullable<Text>,
            code -> Nullable<Integer>,
        }
    }

    diesel::table! {
        ages (age) {
            age -> Integer,
            members -> BigInt,
        }
    }
}

#[derive(RestResource)]
#[rest(table = schema::members)]
struct Member {
    #[rest(id, hidden, column = "member_no")]
    id: i32,
    #[rest(lookup)]
    login: String,
    #[rest(column = "full_name")]
    name: Option<String>,
    #[rest(db_default)]
    active: bool,
    #[rest(db_generated)]
    shouted: Option<String>,
    #[rest(read_only, db_default)]
    joined: NaiveDateTime,
    age: Option<i32>,
}

#[derive(RestResource)]
#[rest(table = schema::shelves)]
struct Shelf {
    #[rest(id)]
    room: String,
    #[rest(id)]
    code: i32,
    #[rest(filter)]
    keeper_id: Option<Link<Member>>,
    #[rest(contained, default)]
    slots: Vec<Slot>,
}

#[derive(RestPart)]
#[rest(table = schema::slots, sort(ordinal))]
struct Slot {
    #[rest(id)]
    id: i32,
    ordinal: i32,
    #[rest(db_default)]
    label: Option<String>,
}

#[derive(RestResource)]
#[rest(table = schema::loans)]
struct Loan {
    #[rest(id)]
    member: Link<Member>,
    #[rest(id)]
    day: NaiveDate,
    #[rest(filter, column("room", "code"))]
    shelf: Option<Link<Shelf>>,
}

/// A view, and a struct that diesel's own derives use too.
#[derive(RestResource, Queryable, Selectable)]
#[rest(table = schema::ages, read_only)]
#[diesel(table_name = schema::ages)]
struct Age {
    #[rest(id)]
    age: i32,
    members: i64,
}

#[derive(Insertable, Queryable, Selectable)]
#[diesel(table_name = schema::shelves)]
struct ShelfRow {
    room: String,
    code: i32,
    keeper_id: Option<Link<Member>>,
}

async fn start(db: &TestDatabase) -> TestApi {
    let (serial, trigger) = match is_postgres(db) {
        true => (
            "integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
            r#"CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE EXCEPTION 'nobody is that old'; END $$;
            CREATE TRIGGER too_old BEFORE UPDATE ON "MEMBER" FOR EACH ROW WHEN (new.age > 150) EXECUTE FUNCTION refuse()"#,
        ),
        false => (
            "INTEGER PRIMARY KEY",
            r#"CREATE TRIGGER too_old BEFORE UPDATE ON "MEMBER" WHEN new.age > 150 BEGIN SELECT RAISE(ABORT, 'nobody is that old'); END"#,
        ),
    };
    db.execute(&format!(
        r#"CREATE TABLE "MEMBER" (member_no {serial}, login varchar(8) NOT NULL UNIQUE, "Full Name" varchar(20) CHECK ("Full Name" <> 'x'),
            active boolean NOT NULL DEFAULT TRUE, shouted text GENERATED ALWAYS AS (upper(login)) STORED,
            joined timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP, age integer CONSTRAINT is_born CHECK (age >= 0), legacy text NOT NULL DEFAULT 'old');
        CREATE TABLE shelves (room text, code integer, keeper_id integer REFERENCES "MEMBER", PRIMARY KEY (room, code));
        CREATE TABLE slots (id {serial}, shelf_room text NOT NULL, shelf_code integer NOT NULL, ordinal integer NOT NULL CHECK (ordinal BETWEEN 1 AND 9),
            label text DEFAULT 'unnamed', dust integer, UNIQUE (shelf_room, shelf_code, ordinal), FOREIGN KEY (shelf_room, shelf_code) REFERENCES shelves);
        CREATE TABLE photos (slot_id integer NOT NULL REFERENCES slots);
        CREATE TABLE loans (member_id integer REFERENCES "MEMBER", day date, room text, code integer, PRIMARY KEY (member_id, day));
        CREATE VIEW ages AS SELECT age, count(*) AS members FROM "MEMBER" WHERE age IS NOT NULL GROUP BY age;
        {trigger}"#
    )).await;
    TestApi::start_on(db, Rest::default().resource::<Member>().resource::<Shelf>().resource::<Loan>().resource::<Age>())
        .await
}

on_both!(
    async fn the_database_fills_in_defaults_and_generated_columns(db: TestDatabase) {
        let api = start(&db).await;
        let member = api
            .post("/members", json!({ "login": "ada", "name": "Ada", "shouted": "ignored" }))
            .await
            .expect_status(201)
            .json();
        assert_eq!(
            (&member["active"], &member["shouted"], &member["name"]),
            (&json!(true), &json!("ADA"), &json!("Ada"))
        );
        assert!(member["joined"].as_str().unwrap() > "2020");
        assert_eq!(api.post("/members", json!({ "login": "eve", "active": false })).await.json()["active"], false);
        assert_eq!(api.put("/members/eve", json!({ "age": 3 })).await.expect_status(200).json()["active"], false);
    }

    async fn a_unique_field_stands_in_the_url(db: TestDatabase) {
        let api = start(&db).await;
        assert_eq!(
            api.put("/members/a%2Fb", json!({})).await.expect_status(201).location(),
            "http://localhost/members/a%2Fb"
        );
        api.get("/members/1").await.expect_status(404);
        let shelf = create(&api, "/shelves", json!({ "room": "r", "code": 1, "keeper": "/members/a%2Fb" })).await;
        assert_refused(api.patch(&shelf, json!({ "keeper": "/members/1" })).await, 400, "there is no /members/1");
        let renamed = api.patch("/members/a%2Fb", json!({ "login": "ada" })).await.json();
        assert_eq!(
            (&renamed["_links"]["self"]["href"], &renamed["shouted"]),
            (&json!("http://localhost/members/ada"), &json!("ADA"))
        );
        assert_eq!(api.get(&format!("{shelf}/keeper")).await.json()["login"], "ada");
        assert_eq!(count(&api, "/shelves?keeper=ada").await, 1);
    }

    async fn a_composite_id_has_one_encoding(db: TestDatabase) {
        let api = start(&db).await;
        let created = api.post("/shelves", json!({ "room": "a,b~/c", "code": -1 })).await.expect_status(201);
        assert_eq!(
            (created.location(), &created.json()["id"]),
            ("http://localhost/shelves/a~1b~0%2Fc,-1", &json!("a~1b~0/c,-1"))
        );
        api.put(created.location(), created.json()).await.expect_status(200);
        assert_eq!(api.put("/shelves/hall,2", json!({})).await.expect_status(201).json()["room"], "hall");
        for wrong in ["hall", "hall,2,3", "hall,x", "ha~ll,2"] {
            api.get(&format!("/shelves/{wrong}")).await.expect_status(404);
        }
        let member = create(&api, "/members", json!({ "login": "ada" })).await;
        let loan =
            create(&api, "/loans", json!({ "member": member, "day": "2026-01-31", "shelf": created.location() })).await;
        assert_eq!(loan, "http://localhost/loans/1,2026-01-31");
        assert_eq!(api.get(&format!("{loan}/shelf")).await.header("content-location"), Some(created.location()));
        assert_eq!(
            (count(&api, "/loans?shelf=a~1b~0/c,-1&shelf=hall,2").await, count(&api, "/loans?shelf=hall,2").await),
            (1, 0)
        );
        assert_refused(api.delete(created.location()).await, 409, "/loans/1,2026-01-31");
        assert_eq!(
            crate::paging::walk(&api, "/shelves?sort=id,desc&size=1&count=false").await,
            ["hall,2", "a~1b~0/c,-1"]
        );
        let found = api.transaction(async |tx| tx.repository::<Shelf>().get(("hall".to_owned(), 2)).await).await;
        assert_eq!(found.unwrap().code, 2);
    }

    async fn children_swap_in_place_under_a_constraint_that_is_not_deferrable(db: TestDatabase) {
        let api = start(&db).await;
        let url = create(
            &api,
            "/shelves",
            json!({ "room": "r", "code": 1, "slots": [{ "ordinal": 1 }, { "ordinal": 2, "label": "b" }] }),
        )
        .await;
        let slots = api.get(&url).await.json()["slots"].clone();
        assert_eq!((&slots[0]["label"], &slots[1]["label"]), (&json!("unnamed"), &json!("b")));
        db.execute("INSERT INTO photos SELECT id FROM slots; UPDATE slots SET dust = 1").await;
        let swapped = json!([{ "id": slots[1]["id"], "ordinal": 1, "label": "b" }, { "id": slots[0]["id"], "ordinal": 2, "label": "unnamed" }]);
        assert_eq!(api.patch(&url, json!({ "slots": swapped })).await.expect_status(200).json()["slots"], swapped);
        api.patch(&url, json!({ "slots": [] })).await.expect_status(409);
        db.execute("DELETE FROM photos WHERE slot_id IN (SELECT id FROM slots WHERE dust = 1)").await;
        api.delete(&url).await.expect_status(200);
    }

    async fn the_databases_refusals_are_4xx_without_sql(db: TestDatabase) {
        let api = start(&db).await;
        let url = create(&api, "/members", json!({ "login": "ada" })).await;
        let refusals = [
            (json!({ "age": -1 }), 400, "is_born"),
            (json!({ "name": "x" }), 400, "check"),
            (json!({ "login": "123456789" }), 400, "login: length must be at most 8"),
            (json!({ "age": 151 }), 409, "nobody is that old"),
        ];
        for (change, status, cause) in refusals {
            let refusal = api.patch(&url, change).await;
            assert!(!["<>", ">=", "UPDATE", "varying"].iter().any(|sql| refusal.text().contains(sql)), "{refusal:?}");
            assert_refused(refusal, status, cause);
        }
    }

    async fn a_view_is_a_read_only_resource_and_diesels_derives_still_work(db: TestDatabase) {
        let api = start(&db).await;
        for login in ["a", "b"] {
            create(&api, "/members", json!({ "login": login, "age": 30 })).await;
        }
        assert_eq!(api.get("/ages/30").await.json()["members"], 2);
        api.delete("/ages/30").await.expect_status(405);
        macro_rules! with {
            ($connection:expr) => {{
                let connection = &mut $connection;
                let row = ShelfRow { room: "r".into(), code: 1, keeper_id: Some(Link::to(2)) };
                diesel::insert_into(schema::shelves::table).values(&row).execute(connection).await?;
                let keeper = schema::shelves::table.select(ShelfRow::as_select()).first(connection).await?.keeper_id;
                Ok((keeper, schema::ages::table.select(Age::as_select()).first(connection).await?.members))
            }};
        }
        let found = api
            .transaction(async |tx| {
                if tx.backend() == Backend::Sqlite { with!(tx.sqlite().await?) } else { with!(tx.postgres().await?) }
            })
            .await;
        assert_eq!(found.unwrap(), (Some(Link::to(2)), 2));
    }
);

#[tokio::test]
async fn the_example_serves_what_its_migrations_make() {
    let db = TestDatabase::sqlite();
    existing_schema::migrate(db.url().trim_start_matches("sqlite://")).unwrap();
    let api = TestApi::start_on(&db, existing_schema::api()).await;
    let patron = create(&api, "/patrons", json!({ "login": "ada", "name": "Ada" })).await;
    api.put("/copies/123,1", json!({ "borrower": patron })).await.expect_status(201);
    assert_eq!(column(&api, "/patrons/ada/loans", "id").await, json!(["123,1"]));
    assert_eq!(api.get("/loanCounts/123").await.json()["onLoan"], 1);
}

mod postgres_only {
    use super::*;

    diesel::table! {

        existing_schemas_test.pets (id) {
            id -> BigInt,
            mood -> Text,
            past -> Array<Text>,
            scores -> Array<Nullable<Integer>>,
            born -> Timestamp,
            extra -> Json,
            price -> Numeric,
        }
    }

    #[derive(RestValue)]
    #[rest(rename_all = "snake_case")]
    enum Mood {
        Sad,
        SoSo,
        Happy,
    }

    #[derive(RestResource)]
    #[rest(table = pets)]
    struct Pet {
        #[rest(id)]
        id: i64,
        #[rest(filter)]
        mood: Mood,
        past: Vec<Mood>,
        scores: Vec<Option<i32>>,
        #[rest(filter)]
        born: DateTime<Utc>,
        extra: serde_json::Value,
        #[rest(decimal(6, 2))]
        price: Decimal,
    }

    #[tokio::test]
    async fn enums_arrays_domains_and_schemas() {
        let Some(db) = rest_tests::postgres().await else { return };
        db.execute("DROP SCHEMA IF EXISTS existing_schemas_test CASCADE; CREATE SCHEMA existing_schemas_test; SET search_path = existing_schemas_test;
            CREATE TYPE mood AS ENUM ('sad', 'so_so', 'happy'); CREATE DOMAIN price AS numeric(6, 2) CHECK (VALUE > 0);
            CREATE TABLE pets (id bigserial PRIMARY KEY, mood mood NOT NULL, past mood[] NOT NULL, scores integer[] NOT NULL,
                born timestamp NOT NULL, extra json NOT NULL, price price NOT NULL)").await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Pet>()).await;
        for mood in ["so_so", "happy", "sad"] {
            let pet = json!({ "mood": mood, "past": ["happy", mood], "scores": [1, null], "born": "2026-01-31T10:00:00Z", "extra": null, "price": 1.25 });
            let read = api.get(&create(&api, "/pets", pet.clone()).await).await.json();
            assert!(pet.as_object().unwrap().iter().all(|(field, value)| read[field] == *value), "{read}");
        }
        assert_eq!(
            column(&api, "/pets?mood=sad&mood=happy&born.gte=2026-01-31T10:00:00Z&sort=mood", "mood").await,
            json!(["happy", "sad"])
        );
        assert_eq!(crate::paging::walk(&api, "/pets?mood.ne=sad&sort=mood,desc&size=1&count=false").await, [1, 2]);
        assert_refused(api.patch("/pets/1", json!({ "price": 0 })).await, 400, "check");
        db.execute("DROP SCHEMA existing_schemas_test CASCADE").await;
    }
}
