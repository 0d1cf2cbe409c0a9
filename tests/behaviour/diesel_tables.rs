//! `#[rest(diesel_table = ...)]`.

use rest_runtime::{diesel::prelude::*, diesel_async::RunQueryDsl, prelude::*, testing::TestApi};
use rest_tests::on_both;

#[derive(Debug, PartialEq, RestResource)]
#[rest(diesel_table = crews, table = "ship_crews")]
struct Crew {
    #[rest(id)]
    id: Uuid,
    #[rest(column = "Crew Name")]
    name: String,
    table: Option<i32>,
    #[rest(inverse = crew)]
    sailors: Links<Sailor>,
}

#[derive(Debug, PartialEq, RestValue)]
enum Rank {
    Cook,
    Mate,
}

#[derive(Debug, PartialEq, RestResource)]
#[rest(diesel_table = sailors)]
struct Sailor {
    #[rest(id)]
    id: i64,
    r#type: Rank,
    age: i32,
    #[rest(decimal(8, 2))]
    pay: Decimal,
    knots: Vec<String>,
    #[rest(json)]
    berth: Option<(u8, u8)>,
    #[rest(sql_type = Uuid)]
    crew: Option<Link<Crew>>,
    #[rest(created_at)]
    hired: DateTime<Utc>,
    #[rest(transient)]
    is_awake: bool,
}

diesel::joinable!(sailors -> crews (crew_id));
diesel::allow_tables_to_appear_in_same_query!(sailors, crews);

on_both!(
    async fn tables_join_and_structs_load_as_the_repository_has_them(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Crew>().resource::<Sailor>()).await;
        let crew = api.post("/crews", json!({"name": "Night"})).await;
        let mate =
            json!({"type": "MATE", "age": 30, "pay": 9.5, "knots": ["reef"], "berth": [1, 2], "crew": crew.location()});
        api.post("/sailors", mate).await.expect_status(201);
        api.post("/sailors", json!({"type": "COOK", "age": 40, "pay": 1, "knots": []})).await.expect_status(201);
        api.post("/sailors", json!({"type": "COOK", "age": 9, "pay": 0, "knots": []})).await.expect_status(201);
        let compare = api.transaction(async |tx| {
            let adults = sailors::table.left_join(crews::table).filter((sailors::age + 1).gt(18)).order(sailors::id);
            let loaded: Vec<(Sailor, Option<Crew>)> = match tx.backend() {
                Backend::Postgres => {
                    let query = adults.select((Sailor::as_select(), Option::<Crew>::as_select()));
                    query.load(&mut *tx.postgres().await?).await?
                }
                _ => {
                    let query = adults.select((Sailor::as_select(), Option::<Crew>::as_select()));
                    query.load(&mut *tx.sqlite().await?).await?
                }
            };
            let crew = tx.repository::<Crew>().list(Condition::all()).await?.pop();
            let mate = tx.repository::<Sailor>().get(1).await?;
            let cook = tx.repository::<Sailor>().get(2).await?;
            assert_eq!(loaded, [(mate, crew), (cook, None)]);
            Ok(loaded[0].0.pay.to_string())
        });
        assert_eq!(compare.await.unwrap(), "9.50");
    }
);
