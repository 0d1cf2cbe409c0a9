//! What a client may write and not read.

use super::*;

#[derive(RestResource)]
struct Door {
    #[rest(id)]
    id: i64,
    #[rest(write_only)]
    code: String,
    #[rest(write_only)]
    twin: Option<Link<Door>>,
    #[rest(flatten)]
    alarm: Option<Alarm>,
    #[rest(version)]
    version: i64,
}

#[derive(RestPart)]
struct Alarm {
    #[rest(write_only)]
    pin: String,
}

#[derive(RestResource)]
struct Complaint {
    #[rest(id)]
    id: i64,
    text: String,
    #[rest(default)]
    handled: bool,
    #[rest(create_only)]
    about: Option<String>,
    #[rest(version)]
    version: i64,
}

struct Triage;

#[repository_event_handler]
impl Triage {
    #[validate(save)]
    fn check(complaint: &Complaint, violations: &mut Violations) {
        if complaint.handled && complaint.text.contains("urgent") {
            violations.field(Complaint::TEXT, "needs a hearing");
        }
    }
}

#[derive(RestResource)]
#[rest(disable(list, read))]
struct Ballot {
    #[rest(id)]
    id: i64,
    choice: String,
}

#[derive(RestResource)]
#[rest(keyset)]
struct Patron {
    #[rest(id, hidden)]
    id: i64,
    #[rest(lookup)]
    login: String,
    #[rest(write_only)]
    pin: Option<String>,
}

#[repository_searches(Patron)]
impl Triage {
    #[search]
    fn by_pin() -> Selection<Patron> {
        Selection::all().sort(Patron::PIN.desc())
    }
}

/// What anybody can read in a cursor, by taking it as URL-safe Base64.
fn decoded(cursor: &str) -> String {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    let bits: String = cursor.chars().filter_map(|digit| DIGITS.find(digit)).map(|six| format!("{six:06b}")).collect();
    let byte = |place: usize| u8::from_str_radix(&bits[place * 8..][..8], 2).unwrap();
    (0..bits.len() / 8).map(byte).map(char::from).collect()
}

fn cursor_in(link: &str) -> &str {
    link.split(['?', '&']).find_map(|parameter| parameter.strip_prefix("after=")).unwrap()
}

on_both!(
    async fn sending_a_write_only_value_moves_the_version_even_if_it_is_the_stored_one(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Door>()).await;
        let url = create(&api, "/doors", json!({ "code": "4711" })).await;
        let before = api.get(&url).await;
        let after = api.patch(&url, json!({ "code": "4711" })).await.expect_status(200);
        assert_ne!(after.header("etag"), before.header("etag"));
    }

    async fn so_does_one_in_a_part_a_json_patch_or_a_link_and_each_is_logged(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Door>().exposed_activity_log()).await;
        let max = Client::new(&api, member("max", "north"));
        max.create("/doors", json!({ "code": "4711", "alarm": { "pin": "1" } })).await;
        let guesses = [
            max.link("PUT", "/doors/1/twin", "/doors/1"),
            max.link("PUT", "/doors/1/twin", "/doors/1"),
            max.send("PATCH", "/doors/1", json!({ "twin": "/doors/1" })),
            max.send("PATCH", "/doors/1", json!({ "alarm": { "pin": "1" } })),
            max.json_patch("/doors/1", json!({ "op": "replace", "path": "/code", "value": "4711" })),
        ];
        for (version, guess) in (1..).zip(guesses) {
            assert_eq!(guess.await.header("etag"), Some(&*format!("\"{version}\"")));
        }
        assert_eq!(max.send("PATCH", "/doors/1", json!({})).await.header("etag"), Some("\"5\""));
        let changes = max.column("/activityLog", "changes").await;
        assert_eq!((changes.as_array().unwrap().len(), &changes[0]), (6, &json!({ "code": {} })));
    }

    async fn who_may_change_or_delete_a_row_but_not_read_it_gets_no_body(db: TestDatabase) {
        let rest = Rest::default().resource::<Complaint>();
        let api =
            TestApi::start_on(&db, rest.policy::<Complaint>(|access| !access.is_read() || is_admin(access))).await;
        let url = create(&api, "/complaints", json!({ "text": "the boss shouts" })).await;
        for request in [api.patch(&url, json!({ "handled": true })), api.delete(&url)] {
            let answer = request.caller(member("max", "north")).await;
            assert!(matches!(answer.status(), 200 | 204) && answer.bytes().is_empty(), "{answer:?}");
        }
        api.get(&url).caller(admin("ned", "north")).await.expect_status(404);
    }

    async fn nor_can_they_read_it_through_a_patch_an_error_or_its_version(db: TestDatabase) {
        let rest = Rest::default().resource::<Complaint>().handler(Triage);
        let api =
            TestApi::start_on(&db, rest.policy::<Complaint>(|access| !access.is_read() || is_admin(access))).await;
        let max = Client::new(&api, member("max", "north"));
        let created = max.create("/complaints", json!({ "text": "urgent", "about": "boss" })).await;
        assert_eq!(created["text"], "urgent", "who makes a row knows it");
        for op in ["test", "copy", "move"] {
            let operation = json!({ "op": op, "from": "/text", "path": "/handled", "value": false });
            assert_refused(max.json_patch("/complaints/1", operation).await, 403, "may not read");
        }
        for guess in ["boss", "cook"] {
            assert_refused(
                max.send("PATCH", "/complaints/1", json!({ "about": guess })).await,
                400,
                "cannot be changed",
            );
        }
        let handle = |caller| api.patch("/complaints/1", json!({ "handled": true })).caller(caller);
        assert!(!handle(member("max", "north")).await.expect_status(400).text().contains("urgent"));
        assert!(handle(admin("ned", "north")).await.expect_status(400).text().contains("urgent"));
        let same =
            max.json_patch("/complaints/1", json!({ "op": "replace", "path": "/text", "value": "urgent" })).await;
        assert_eq!((same.status(), same.header("etag")), (204, Some("\"1\"")));
    }

    async fn a_row_that_no_route_reads_is_not_read_by_changing_it(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Ballot>()).await;
        let url = create(&api, "/ballots", json!({ "choice": "yes" })).await;
        api.patch(&url, json!({})).await.expect_status(204);
    }

    async fn a_cursor_does_not_show_a_hidden_id(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Patron>().cursor_secret("a secret")).await;
        db.execute("INSERT INTO patrons (id, login) VALUES (73914562, 'ada'), (73914563, 'bob')").await;
        let page = api.get("/patrons?size=1").await.json();
        let next = page["_links"]["next"]["href"].as_str().unwrap();
        assert_eq!(column(&api, next, "login").await, json!(["bob"]));

        let cursor = cursor_in(next);
        for text in [cursor.to_owned(), decoded(cursor)] {
            assert!(!text.contains("73914562"), "{text:?}");
        }
        let under_another = TestApi::start_on(&db, Rest::default().resource::<Patron>().cursor_secret("another")).await;
        assert_refused(under_another.get(next).await, 400, "is not a cursor");
    }

    async fn a_cursor_does_not_show_a_write_only_value_that_a_search_sorts_by(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Patron>().searches(Triage)).await;
        db.execute("INSERT INTO patrons (id, login, pin) VALUES (1, 'ada', '4711'), (2, 'bob', '9876')").await;
        let page = api.get("/patrons/search/byPin?size=1").await.json();
        let next = page["_links"]["next"]["href"].as_str().unwrap();
        assert!(!decoded(cursor_in(next)).contains("9876"));
        assert_eq!(column(&api, next, "login").await, json!(["ada"]));
    }
);

#[tokio::test]
async fn a_hidden_id_without_a_cursor_secret_is_a_likely_mistake() {
    assert_says(&refusal_of(Rest::default().resource::<Patron>().strict()).await, &["`Patron.id`", "`cursor_secret`"]);
}
