//! Children keep what their client cannot see.

use super::*;

mod schema {
    diesel::table! {
        seats (id) {
            id -> Integer,
            bus_id -> BigInt,
            number -> Integer,
            is_driver -> Bool,
        }
    }
}

#[derive(RestResource)]
struct Survey {
    #[rest(id)]
    id: i64,
    #[rest(contained, default)]
    sections: Vec<Section>,
    #[rest(contained, default)]
    marks: Vec<Mark>,
}

/// Its table's key is its position, by which its questions refer to it.
#[derive(RestPart)]
struct Section {
    title: String,
    #[rest(write_only)]
    pin: String,
    #[rest(contained, default)]
    questions: Vec<Question>,
}

#[derive(RestPart)]
struct Question {
    text: String,
    #[rest(write_only)]
    answer: Option<String>,
}

/// Its table has no key at all.
#[derive(RestPart)]
#[rest(sort(score), unique(score))]
struct Mark {
    score: f64,
    #[rest(read_only, default)]
    is_checked: bool,
}

#[derive(RestResource)]
#[rest(table = "buses", path = "buses")]
struct Bus {
    #[rest(id)]
    id: i64,
    #[rest(contained, default)]
    seats: Vec<Seat>,
}

#[derive(RestPart)]
#[rest(table = schema::seats)]
struct Seat {
    #[rest(id)]
    id: i32,
    number: i32,
    is_driver: bool,
}

/// Each of its children has a column `stamp` that no struct knows, added while the server runs.
async fn open_survey(db: &TestDatabase, sections: Value) -> TestApi {
    let api = TestApi::start_on(db, Rest::default().resource::<Survey>()).await;
    create(
        &api,
        "/surveys",
        json!({ "sections": sections, "marks": [{ "score": 1.5 }, { "score": 2.5 }, { "score": 3.5 }] }),
    )
    .await;
    for (table, value) in [("sections", "pin"), ("sections_questions", "answer"), ("marks", "CAST(score AS text)")] {
        db.execute(&format!("ALTER TABLE survey_{table} ADD stamp text; UPDATE survey_{table} SET stamp = {value}"))
            .await;
    }
    api
}

fn section(title: &str, pin: &str, questions: &[&str]) -> Value {
    let question = |text: &&str| json!({ "text": text, "answer": text.to_uppercase() });
    json!({ "title": title, "pin": pin, "questions": questions.iter().map(question).collect::<Value>() })
}

/// Each section's pin, with its questions' answers. It also checks that the stamps have stayed with them.
async fn secrets(api: &TestApi) -> String {
    let astray = "(SELECT count(*) FROM survey_sections WHERE pin <> 'new' AND coalesce(stamp, '') <> pin)
        + (SELECT count(*) FROM survey_sections_questions WHERE coalesce(stamp, '') <> coalesce(answer, ''))";
    assert_eq!(ask(api, astray).await, 0);
    let survey = api.transaction(async |tx| tx.repository::<Survey>().get(1).await).await.unwrap();
    let answers = |section: &Section| {
        section.questions.iter().map(|each| each.answer.as_deref().unwrap_or("-")).collect::<String>()
    };
    survey.sections.iter().map(|section| format!("{}:{}", section.pin, answers(section))).collect::<Vec<_>>().join(" ")
}

async fn patch_survey(api: &TestApi, operations: Value) {
    api.request("PATCH", "/surveys/1")
        .body("application/json-patch+json", operations.to_string())
        .await
        .expect_status(200);
}

/// Seat 1 is the driver's, and no number is to spare.
async fn open_bus(db: &TestDatabase, more: impl AsyncFnOnce()) -> TestApi {
    let serial =
        if is_postgres(db) { "integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY" } else { "INTEGER PRIMARY KEY" };
    db.execute(&format!(
        "CREATE TABLE seats (id {serial}, bus_id bigint NOT NULL, number integer NOT NULL CHECK (number IN (1, 2)),
            is_driver boolean NOT NULL, wear real DEFAULT 0.1, UNIQUE (bus_id, number));
        CREATE UNIQUE INDEX one_driver ON seats (bus_id) WHERE is_driver"
    ))
    .await;
    more().await;
    let api = TestApi::start_on(db, Rest::default().resource::<Bus>()).await;
    create(&api, "/buses", json!({ "seats": [{ "number": 1, "isDriver": false }, { "number": 2, "isDriver": true }] }))
        .await;
    db.execute("UPDATE seats SET wear = id").await;
    api
}

fn seats(first: (i32, bool), second: (i32, bool)) -> Value {
    let seat = |id: i32, (number, is_driver): (i32, bool)| json!({ "id": id, "number": number, "isDriver": is_driver });
    json!({ "seats": [seat(1, first), seat(2, second)] })
}

on_both!(
    async fn a_json_patch_that_adds_a_child_keeps_what_its_siblings_do_not_show(db: TestDatabase) {
        open_shop(&db, shop()).await;
        db.execute("ALTER TABLE account_alerts ADD failures bigint; UPDATE account_alerts SET failures = 3").await;
        let api = TestApi::start_on(&db, shop()).await;
        let add = json!({ "op": "add", "path": "/alerts/0", "value": { "url": "c" } });
        json_patch(&api, "/accounts/1", add).await.expect_status(200);
        assert_eq!(alerts(&api).await, json!([["c", null], ["a", "first"], ["b", "second"]]));
        let unmapped = "SELECT count(*) FROM account_alerts WHERE failures = 3 AND url <> 'c'";
        assert_eq!(api.transaction(async |tx| number(tx, unmapped).await).await.unwrap(), 2);
    }

    async fn a_json_patch_that_edits_a_child_keeps_hidden_ids_and_read_only_values(db: TestDatabase) {
        let api = open_shop(&db, shop()).await;
        let replace = json!({ "op": "replace", "path": "/payments/0/amount", "value": 35 });
        json_patch(&api, "/orders/1", replace).await.expect_status(200);
        let order = api.transaction(async |tx| tx.repository::<Order>().get(1).await).await.unwrap();
        let payments: Vec<_> = order.payments.iter().map(|paid| (paid.id, paid.amount, paid.settled)).collect();
        assert_eq!(payments, [(1, 35, true), (2, 40, true)]);
    }

    async fn a_child_that_is_sent_unchanged_is_left_alone(db: TestDatabase) {
        let api = open_shop(&db, shop()).await;
        api.put("/accounts/1", api.get("/accounts/1").await.json()).await.expect_status(200);
        assert_eq!(alerts(&api).await, json!([["a", "first"], ["b", "second"]]));
        api.patch("/accounts/1", json!({ "alerts": [{ "url": "b" }, { "url": "c" }] })).await.expect_status(200);
        assert_eq!(alerts(&api).await, json!([["b", "second"], ["c", null]]));
    }

    async fn children_can_swap_a_two_variant_enum_and_a_required_link(db: TestDatabase) {
        let api = open_project(&db).await;
        let pins = json!([{ "side": "LEFT", "task": "/tasks/1" }, { "side": "RIGHT", "task": "/tasks/2" }]);
        let mut pins = api.patch("/projects/1", json!({ "pins": pins })).await.expect_status(200).json()["pins"].take();
        for field in ["side", "task"] {
            (pins[0][field], pins[1][field]) = (pins[1][field].take(), pins[0][field].take());
            assert_eq!(api.patch("/projects/1", json!({ "pins": pins })).await.expect_status(200).json()["pins"], pins);
        }
    }

    async fn a_json_patch_follows_children_and_theirs_wherever_it_moves_them(db: TestDatabase) {
        let api = open_survey(&db, json!([section("a", "1", &["p", "q"]), section("b", "2", &["r"])])).await;
        patch_survey(
            &api,
            json!([
                { "op": "move", "from": "/sections/0", "path": "/sections/1" },
                { "op": "replace", "path": "/sections/0/title", "value": "c" },
                { "op": "test", "path": "/sections/0", "value": { "title": "c", "questions": [{ "text": "r" }] } },
            ]),
        )
        .await;
        assert_eq!(secrets(&api).await, "2:R 1:PQ");
        patch_survey(
            &api,
            json!([
                { "op": "move", "from": "/sections/1/questions/0", "path": "/sections/0/questions/0" },
                { "op": "copy", "from": "/sections/0/questions/1", "path": "/sections/1/questions/-" },
            ]),
        )
        .await;
        assert_eq!(secrets(&api).await, "2:PR 1:Q-");
        patch_survey(&api, json!([{ "op": "remove", "path": "/sections/0" }])).await;
        assert_eq!(secrets(&api).await, "1:Q-");
    }

    async fn a_json_patch_tells_twins_apart(db: TestDatabase) {
        let api = open_survey(&db, json!([section("a", "1", &[]), section("a", "1", &[])])).await;
        db.execute("UPDATE survey_sections SET stamp = CAST(list_position AS text)").await;
        patch_survey(&api, json!([{ "op": "move", "from": "/sections/0", "path": "/sections/1" }])).await;
        assert_eq!(
            ask(&api, "SELECT count(*) FROM survey_sections WHERE stamp <> CAST(list_position AS text)").await,
            2
        );
    }

    async fn a_child_whose_children_are_edited_is_still_the_same(db: TestDatabase) {
        let api = open_survey(&db, json!([section("a", "1", &["p"]), section("a", "2", &["q"])])).await;
        let second = json!({ "title": "a", "questions": [{ "text": "n" }, { "text": "q" }] });
        api.patch("/surveys/1", json!({ "sections": [second] })).await.expect_status(200);
        assert_eq!(secrets(&api).await, "2:-Q");
        let edited = api.patch("/surveys/1", json!({ "sections": [{ "title": "b" }] })).await.expect_status(400);
        assert_eq!(properties(&edited), json!(["sections[0].pin"]), "an edited child is a new one");
    }

    async fn read_only_values_say_which_of_two_children_was_sent_back(db: TestDatabase) {
        let api = open_shop(&db, shop()).await;
        db.execute("UPDATE order_payments SET amount = 30, settled = (id = 1)").await;
        api.patch("/orders/1", json!({ "payments": [{ "amount": 30, "settled": false }] })).await.expect_status(200);
        assert_eq!(ask(&api, "SELECT id FROM order_payments").await, 2);
    }

    async fn children_that_code_edits_keep_their_unmapped_columns(db: TestDatabase) {
        let api =
            open_survey(&db, json!([section("a", "1", &["p"]), section("b", "2", &["q"]), section("c", "3", &[])]))
                .await;
        let edit = |survey: &mut Survey| {
            survey.sections.remove(0);
            survey.sections[0].title.push('!');
            survey.sections[0].questions[0].text.push('?');
        };
        api.transaction(async |tx| tx.repository().update(1, edit).await.map(drop)).await.unwrap();
        assert_eq!(secrets(&api).await, "2:Q 3:");
    }

    async fn children_without_any_key_are_removed_edited_and_swapped_one_by_one(db: TestDatabase) {
        let api = open_survey(&db, json!([])).await;
        let stamp_of = async |score: f64| {
            ask(&api, &format!("SELECT CAST(substr(stamp, 1, 1) AS bigint) FROM survey_marks WHERE score = {score}"))
                .await
        };
        patch_survey(
            &api,
            json!([{ "op": "remove", "path": "/marks/0" }, { "op": "replace", "path": "/marks/0/score", "value": 9 }]),
        )
        .await;
        assert_eq!([stamp_of(3.5).await, stamp_of(9.0).await], [3, 2]);
        patch_survey(
            &api,
            json!([
                { "op": "replace", "path": "/marks/0/score", "value": 9 },
                { "op": "replace", "path": "/marks/1/score", "value": 3.5 },
            ]),
        )
        .await;
        assert_eq!([stamp_of(3.5).await, stamp_of(9.0).await], [2, 3]);
    }

    async fn an_edit_is_kept_when_a_trigger_updates_its_row_first(db: TestDatabase) {
        open_survey(&db, json!([])).await;
        add_trigger(&db, "AFTER DELETE ON survey_marks", "UPDATE survey_marks SET is_checked = is_checked").await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Survey>()).await;
        patch_survey(
            &api,
            json!([{ "op": "replace", "path": "/marks/1/score", "value": 9 }, { "op": "remove", "path": "/marks/0" }]),
        )
        .await;
        assert_eq!(ask(&api, "SELECT count(*) FROM survey_marks WHERE score = 9 AND stamp = '2.5'").await, 1);
    }

    async fn children_swap_under_a_check_and_a_partial_index(db: TestDatabase) {
        let api = open_bus(&db, async || {}).await;
        for swapped in [seats((2, false), (1, true)), seats((2, true), (1, false)), seats((2, false), (1, true))] {
            assert_eq!(api.patch("/buses/1", &swapped).await.expect_status(200).json()["seats"], swapped["seats"]);
        }
        assert_eq!(ask(&api, "SELECT count(*) FROM seats WHERE wear = id").await, 2);
        api.patch("/buses/1", seats((1, true), (2, true))).await.expect_status(409);
        assert_refused(api.patch("/buses/1", seats((3, false), (2, false))).await, 400, "check");
    }

    async fn a_swap_never_takes_rows_that_refer_to_a_child(db: TestDatabase) {
        let api = open_bus(&db, async || {}).await;
        db.execute("CREATE TABLE tickets (seat_id integer REFERENCES seats ON DELETE CASCADE)").await;
        api.patch("/buses/1", seats((2, false), (1, true))).await.expect_status(200);
        db.execute("INSERT INTO tickets VALUES (1)").await;
        assert!(api.patch("/buses/1", seats((1, false), (2, true))).await.status() >= 400);
        assert_eq!(ask(&api, "SELECT count(*) FROM tickets").await, 1);
    }

    async fn a_swap_does_not_get_around_a_trigger_that_guards_updates(db: TestDatabase) {
        let refuse =
            if is_postgres(&db) { "RAISE EXCEPTION 'bolted down'" } else { "SELECT RAISE(ABORT, 'bolted down')" };
        let api = open_bus(&db, async || add_trigger(&db, "BEFORE UPDATE OF number ON seats", refuse).await).await;
        assert_refused(api.patch("/buses/1", seats((2, false), (1, true))).await, 409, "bolted down");
    }
);
