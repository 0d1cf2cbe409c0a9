//! A stored value that its field cannot hold is an error, and its row can be mended or deleted.

use super::*;

#[derive(RestResource)]
#[rest(table = "shipping_log")]
struct Parcel {
    #[rest(id)]
    id: i32,
    weight: Option<f64>,
    #[rest(column = "due_on")]
    due: Option<NaiveDate>,
}

#[derive(RestResource)]
#[rest(publish)]
struct Ticket {
    #[rest(id)]
    id: i32,
    state: State,
    #[rest(contained)]
    steps: Vec<Step>,
}

#[derive(RestPart)]
struct Step {
    #[rest(id)]
    id: i32,
    on: NaiveDate,
}

#[derive(RestValue, PartialEq)]
enum State {
    Open,
    Closed,
}

#[derive(RestResource)]
struct Reading {
    #[rest(id)]
    id: i32,
    amount: Option<Decimal>,
    at: Option<NaiveTime>,
    name: Option<String>,
}

struct Saves;

#[repository_event_handler]
impl Saves {
    #[before_save]
    async fn look(&self, _ticket: &mut Ticket) {}
}

struct Transitions;

#[repository_event_handler]
impl Transitions {
    #[before_save]
    async fn compare(&self, _ticket: &Ticket, _previous: Previous<'_, Ticket>) {}

    #[after_commit(delete)]
    async fn tell(&self, _ticket: &Ticket) {}
}

/// Parcel 4711 has a value that its field cannot hold, and parcel 1 is sound.
async fn parcels(db: &TestDatabase, column: &str, value: &str) -> TestApi {
    let id = serial(db);
    db.execute(&format!(
        "CREATE TABLE shipping_log (id {id}, weight double precision, due_on date);
        INSERT INTO shipping_log (id) VALUES (1);
        INSERT INTO shipping_log (id, {column}) VALUES (4711, '{value}')"
    ))
    .await;
    TestApi::start_on(db, Rest::default().resource::<Parcel>()).await
}

/// Ticket 7 has a state from a later version of the program.
async fn tickets(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = TestApi::start_on(db, rest.resource::<Ticket>().outbox(Outbox::default()).activity_log()).await;
    db.execute("INSERT INTO tickets (id, state) VALUES (7, 'ESCALATED')").await;
    api
}

async fn cause<R: RestResource<Id = i32>>(api: &TestApi, id: i32) -> String {
    api.transaction(async |tx| tx.repository::<R>().get(id).await).await.err().expect("it cannot be read").to_string()
}

on_both!(
    async fn a_value_that_does_not_fit_is_named_by_table_column_and_row(db: TestDatabase) {
        let api = parcels(&db, "due_on", "infinity").await;
        let read = api.transaction(async |tx| tx.repository::<Parcel>().get(4711).await).await;
        assert_says(&read.err().expect("no date is infinite").to_string(), &["shipping_log", "due_on", "4711"]);
    }

    async fn a_row_with_a_value_that_does_not_fit_can_be_deleted(db: TestDatabase) {
        let api = parcels(&db, "due_on", "infinity").await;
        let deleted = api.delete("/parcels/4711").await;
        assert!(deleted.status() < 300, "{deleted:?}");
        assert_eq!(column(&api, "/parcels", "id").await, json!([1]));
    }

    async fn a_patch_mends_a_value_that_does_not_fit(db: TestDatabase) {
        let api = parcels(&db, "due_on", "infinity").await;
        api.patch("/parcels/4711", json!({ "due": "2030-01-31" })).await.expect_status(200);
        assert_eq!(column(&api, "/parcels", "due").await, json!([null, "2030-01-31"]));
    }

    async fn a_json_patch_mends_it_and_cannot_read_it(db: TestDatabase) {
        let api = parcels(&db, "due_on", "infinity").await;
        let patch = |operations: Value| {
            api.request("PATCH", "/parcels/4711").body("application/json-patch+json", operations.to_string())
        };
        let mend = json!({ "op": "replace", "path": "/due", "value": null });
        patch(json!([{ "op": "test", "path": "/due", "value": null }, mend])).await.expect_status(500);
        patch(json!([mend])).await.expect_status(200);
        assert_eq!(column(&api, "/parcels", "due").await, json!([null, null]));
    }

    async fn a_write_to_another_field_leaves_it(db: TestDatabase) {
        let api = parcels(&db, "due_on", "infinity").await;
        api.patch("/parcels/4711", json!({ "weight": 2 })).await.expect_status(500);
        let query = "SELECT CAST(due_on AS text) FROM shipping_log WHERE id = 4711 AND weight IS NULL";
        assert_eq!(stored(&api, query).await, ["infinity"]);
    }

    async fn no_export_shows_it_as_an_empty_cell(db: TestDatabase) {
        drop(parcels(&db, "due_on", "infinity").await);
        let api = TestApi::start_on(&db, Rest::default().resource::<Parcel>().exports(Exports::default())).await;
        api.get("/parcels").header("accept", "text/csv").await.expect_status(500);
    }

    async fn an_unknown_label_is_named_and_mended_under_hooks_policies_and_the_log(db: TestDatabase) {
        let rest = Rest::default().handler(Saves).policy(|access: &Access<'_, Ticket>| access.resource() == "tickets");
        let api = tickets(&db, rest).await;
        assert_says(&cause::<Ticket>(&api, 7).await, &["tickets.state", "row 7", "OPEN, CLOSED"]);
        api.patch("/tickets/7", json!({ "state": "OPEN" })).await.expect_status(200);
    }

    async fn code_that_asks_for_the_stored_row_gets_no_other_value(db: TestDatabase) {
        let api = tickets(&db, Rest::default().handler(Transitions)).await;
        api.patch("/tickets/7", json!({ "state": "OPEN" })).await.expect_status(500);
        api.delete("/tickets/7").await.expect_status(500);
        let may_change = |access: &Access<'_, Ticket>| access.row().is_none_or(|ticket| ticket.state == State::Open);
        let guarded =
            TestApi::start_on(&db, Rest::default().resource::<Ticket>().outbox(Outbox::default()).policy(may_change))
                .await;
        guarded.patch("/tickets/7", json!({ "state": "OPEN" })).await.expect_status(500);
        assert_eq!(stored(&api, "SELECT state FROM tickets").await, ["ESCALATED"]);
    }

    async fn its_delete_is_logged_and_published_with_the_id(db: TestDatabase) {
        let api = tickets(&db, Rest::default()).await;
        api.delete("/tickets/7").await.expect_status(204);
        assert_eq!(stored(&api, "SELECT action FROM rest_activity").await, ["delete"]);
        let event = stored(&api, "SELECT CAST(payload AS text) FROM rest_outbox").await.remove(0);
        assert_eq!(serde_json::from_str::<Value>(&event).unwrap()["data"], json!({ "id": 7 }));
    }

    async fn one_in_a_child_is_named_and_mended(db: TestDatabase) {
        let api = tickets(&db, Rest::default()).await;
        db.execute(
            r#"UPDATE tickets SET state = 'OPEN';
            INSERT INTO ticket_steps (id, ticket_id, list_position, "on") VALUES (31, 7, 0, 'infinity')"#,
        )
        .await;
        assert_says(&cause::<Ticket>(&api, 7).await, &["ticket_steps", "row 7", "`on`", "row 31"]);
        let mended = api.patch("/tickets/7", json!({ "steps": [{ "id": 31, "on": "2030-01-31" }] })).await;
        assert_eq!(mended.expect_status(200).json()["steps"], json!([{ "id": 31, "on": "2030-01-31" }]));
    }

    async fn values_at_the_edge_of_a_type_are_no_other_value(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Reading>()).await;
        let mut values =
            vec![("amount", "'NaN'"), ("amount", "'1e32'"), ("amount", "'-Infinity'"), ("at", "'24:00:00'")];
        values.extend((!is_postgres(&db)).then_some(("name", "CAST(x'ff' AS text)")));
        for (id, (name, value)) in (1..).zip(values) {
            db.execute(&format!("INSERT INTO readings (id, {name}) VALUES ({id}, {value})")).await;
            assert_says(&cause::<Reading>(&api, id).await, &[&format!("readings.{name}")]);
        }
    }
);

#[tokio::test]
async fn empty_text_in_a_number_reads_neither_as_null_nor_as_zero() {
    let api = parcels(&TestDatabase::sqlite(), "weight", "").await;
    api.get("/parcels/4711").await.expect_status(500);
    assert_says(&cause::<Parcel>(&api, 4711).await, &["shipping_log.weight"]);
}
