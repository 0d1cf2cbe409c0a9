//! What a newcomer gets wrong, and what they are told.

use rest_runtime::{
    poem::{Endpoint, Request, Route, handler},
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
#[rest(table = "berth")]
struct HalfKey {
    #[rest(id)]
    port: String,
    depth: i32,
}

#[derive(RestResource)]
#[rest(table = "berth", read_only)]
struct Sounding {
    #[rest(id, assigned)]
    depth: i32,
}

#[derive(RestResource)]
#[rest(table = "berth_view")]
struct HalfKeyInView {
    #[rest(id)]
    port: String,
    depth: i32,
}

#[derive(RestResource)]
#[rest(table = "berth")]
struct Careless {
    #[rest(id)]
    port: String,
    #[rest(id)]
    number: i32,
    depht: i32,
    note: String,
    fee: bool,
    shouted: Option<String>,
}

#[derive(RestResource)]
#[rest(table = "depths")]
struct Depth {
    #[rest(id)]
    port: String,
    berths: String,
}

const BERTHS: &str = "CREATE TABLE berth (port text, number integer, depth integer NOT NULL, note text,
        fee numeric(6, 2) NOT NULL DEFAULT 0, shouted text GENERATED ALWAYS AS (upper(port)) STORED,
        PRIMARY KEY (port, number));
    INSERT INTO berth (port, number, depth) VALUES ('a', 1, 10), ('a', 2, 12);
    CREATE VIEW depths AS SELECT port, count(*) AS berths FROM berth GROUP BY port;
    CREATE VIEW berth_view AS SELECT port, depth FROM berth";

#[derive(RestResource)]
struct Bed {
    #[rest(id)]
    id: i64,
    sunny: bool,
    #[rest(inverse = bed)]
    ferns: Links<Fern>,
}

#[derive(RestResource)]
struct Fern {
    #[rest(id)]
    id: i64,
    bed: Option<Link<Bed>>,
}

struct Shade;

#[repository_event_handler]
impl Shade {
    #[validate]
    async fn needs_shade(fern: &Fern, tx: &mut Tx, violations: &mut Violations) -> RestResult<()> {
        let Some(bed) = &fern.bed else { return Ok(()) };
        if tx.repository::<Bed>().get(bed.id()).await?.sunny {
            violations.field(Fern::BED, "must be in the shade");
        }
        Ok(())
    }
}

struct OwnRoutes;

#[OpenApi]
impl OwnRoutes {
    #[oai(path = "/beds/:id/weeds", method = "delete")]
    async fn weed(&self) -> NoContent {
        NoContent
    }

    #[oai(path = "/beds", method = "delete")]
    async fn clear(&self) -> NoContent {
        NoContent
    }

    #[oai(path = "/beds/:id/water", method = "post")]
    async fn water(&self, fern: Loaded<Fern>) -> Hal<Fern> {
        Hal(fern.into_inner())
    }

    #[oai(path = "/beds/:id/similar", method = "get")]
    async fn similar(&self, asked: Selection<Bed>, mut tx: Tx) -> RestResult<Hal<Page<Bed>>> {
        Ok(Hal(tx.repository().page(asked).await?))
    }

    #[oai(path = "/elsewhere", method = "get")]
    async fn ferns(&self, asked: Selection<Fern>, mut tx: Tx) -> RestResult<Hal<Page<Fern>>> {
        Ok(Hal(tx.repository().page(asked).await?))
    }
}

struct Braces;

#[OpenApi]
impl Braces {
    #[oai(path = "/beds/{id}", method = "get")]
    async fn read(&self) -> NoContent {
        NoContent
    }
}

fn garden() -> Rest {
    Rest::default().resource::<Bed>().resource::<Fern>()
}

on_both!(
    async fn an_id_that_is_half_a_key_never_writes_several_rows(db: TestDatabase) {
        db.execute(BERTHS).await;
        assert_says(&start_error(&db, Rest::default().resource::<HalfKey>()).await, &["may name several rows"]);
        if !is_postgres(&db) {
            db.execute("CREATE TRIGGER through INSTEAD OF DELETE ON berth_view BEGIN DELETE FROM berth; END").await;
        }
        let api = TestApi::start_on(&db, Rest::default().resource::<HalfKeyInView>()).await;
        api.patch("/halfKeyInViews/a", json!({ "depth": 1 })).await.expect_status(500);
        api.delete("/halfKeyInViews/a").await.expect_status(500);
        assert_eq!(column(&api, "/halfKeyInViews?sort=depth", "depth").await, json!([10, 12]));
    }

    async fn a_table_that_is_only_read_needs_no_key(db: TestDatabase) {
        db.execute("CREATE TABLE berth (depth integer NOT NULL); INSERT INTO berth VALUES (12)").await;
        let api = Rest::new(db.connect().await).resource::<Sounding>().build().await.unwrap();
        assert_eq!(api.get_response(Request::builder().uri_str("/soundings/12").finish()).await.status(), 200);
    }

    async fn a_struct_that_does_not_fit_is_told_how_to_change(db: TestDatabase) {
        db.execute(BERTHS).await;
        let error = start_error(&db, Rest::default().resource::<Careless>()).await;
        let cures = ["if its values are in `depth`", "make the field an Option", "decimal(6, 2)", "db_generated"];
        assert_says(&error, &cures);
        assert_eq!(error.contains("SQLite 3.53"), !is_postgres(&db));
        let error = start_error(&db, Rest::default().resource::<Depth>()).await;
        assert_says(&error, &["mark `Depth` `#[rest(read_only)]`"]);
        assert!(!error.contains("ALTER") && error.contains("`i64`") == is_postgres(&db), "{error}");
    }

    async fn no_route_to_a_to_one_gets_around_the_validators(db: TestDatabase) {
        let api = TestApi::start_on(&db, garden().handler(Shade)).await;
        let sunny = create(&api, "/beds", json!({ "sunny": true })).await;
        let shady = create(&api, "/beds", json!({ "sunny": false })).await;
        let fern = create(&api, "/ferns", json!({})).await;
        let refusals = [
            api.patch(&fern, json!({ "bed": sunny })).await,
            uri_list(&api, "PUT", &format!("{fern}/bed"), &[&sunny]).await,
            uri_list(&api, "POST", &format!("{sunny}/ferns"), &[&fern]).await,
            api.patch(&sunny, json!({ "ferns": [fern] })).await,
        ];
        refusals.into_iter().for_each(|refusal| assert_refused(refusal, 400, "must be in the shade"));
        uri_list(&api, "PUT", &format!("{fern}/bed"), &[&shady]).await.expect_status(204);
    }

    async fn routes_of_your_own_meet_the_policy_for_what_they_do(db: TestDatabase) {
        let rest = garden()
            .routes(OwnRoutes)
            .policy::<Bed>(|access| !matches!(access.operation(), Operation::Delete | Operation::List));
        let api = TestApi::start_on(&db, rest.policy::<Fern>(|access| !access.is_read())).await;
        create(&api, "/beds", json!({ "sunny": true })).await;
        create(&api, "/ferns", json!({})).await;
        for refused in
            [api.delete("/beds/1/weeds"), api.delete("/beds"), api.get("/elsewhere"), api.get("/beds/1/similar")]
        {
            refused.await.expect_status(401);
        }
        // The fern with the bed's id must not be loaded.
        api.request("POST", "/beds/1/water").await.expect_status(500);
    }
);

#[derive(RestValue)]
enum Stage {
    AtSea,
}

#[derive(RestResource)]
struct Voyage {
    #[rest(id, assigned)]
    id: i64,
    stage: Stage,
}

#[tokio::test]
async fn labels_and_identities_of_postgres_are_checked_at_start_up() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("CREATE TYPE stage AS ENUM ('planned', 'at_sea')").await;
    db.execute("CREATE TABLE voyages (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, stage stage NOT NULL)").await;
    let error = start_error(&db, Rest::default().resource::<Voyage>()).await;
    assert_says(&error, &["the labels planned, at_sea, and no `AT_SEA`", "remove `assigned`"]);
}

#[tokio::test]
async fn a_parameter_written_the_other_way_stops_start_up() {
    assert_says(&garden().routes(Braces).openapi().unwrap_err().to_string(), &["write a parameter as `:id`"]);
    let linked = garden().item_link("weeds", "/beds/:id/weeds", |_: &Bed| true);
    assert_says(&linked.openapi().unwrap_err().to_string(), &["write the item's id as `{id}`"]);
    let error = Database::connect("postgres://ada@127.0.0.1/shop?currentSchema=ops").await.unwrap_err();
    assert_says(&error.to_string(), &["`currentSchema`"]);
}

#[tokio::test]
async fn the_applications_own_handlers_can_ask_for_the_caller() {
    #[handler]
    fn greet(caller: Caller<u8>) -> String {
        format!("{} {}", caller.id(), *caller)
    }
    let application = Route::new().at("/", greet);
    let (mut known, mut other) = (Request::default(), Request::default());
    Caller::new("agent", 7_u8).attach(&mut known);
    Caller::new("agent", "another type").attach(&mut other);
    assert_eq!(application.get_response(known).await.into_body().into_string().await.unwrap(), "agent 7");
    assert_eq!(application.get_response(other).await.status(), 403);
    assert_eq!(application.get_response(Request::default()).await.status(), 401);
}

#[tokio::test]
async fn a_path_outside_the_api_and_a_server_that_stops_say_so() {
    let api = TestApi::start(garden().base_path("/api")).await;
    assert_refused(api.get("/beds").await, 404, "the API is at http://localhost/api/");
    api.shutdown().await;
    assert_eq!(api.get("/api/beds").await.expect_status(503).json()["detail"], "the server is stopping");
}

#[tokio::test]
async fn a_test_never_touches_the_database_that_the_program_set() {
    let real = TestDatabase::sqlite();
    create(&TestApi::start(garden().database(real.connect().await)).await, "/beds", json!({ "sunny": true })).await;
    assert_says(&start_error(&real, garden()).await, &["the table `beds` of `Bed` does not exist"]);
}
