//! Fields that only some callers see or write. The sweep shows that they are absent; these, what remains.

use super::*;

#[derive(RestResource)]
#[rest(publish, computed(bonus), projection(pay = Pay), unique(desk, grade))]
struct Employee {
    #[rest(id)]
    id: i64,
    name: String,
    #[rest(default, filter)]
    salary: i64,
    #[rest(default = "staff")]
    role: String,
    desk: Option<i32>,
    grade: Option<i32>,
    mentor: Option<Link<Employee>>,
    #[rest(inverse = mentor)]
    mentees: Links<Employee>,
    #[rest(many_to_many)]
    teams: Links<Team>,
    #[rest(contained, default)]
    reviews: Vec<Review>,
    #[rest(version)]
    version: i64,
}

impl Employee {
    fn bonus(&self) -> i64 {
        self.salary / 10
    }
}

#[derive(RestPart)]
struct Review {
    #[rest(id)]
    year: String,
    summary: String,
    score: Option<i32>,
}

#[derive(RestProjection)]
struct Pay {
    name: String,
    #[rest(from = salary)]
    amount: i64,
    #[rest(from = mentor.name)]
    mentor: Option<String>,
}

#[derive(RestResource)]
struct Team {
    #[rest(id)]
    id: i64,
    budget: i64,
    #[rest(inverse = teams)]
    members: Links<Employee>,
}

struct Payroll;

#[repository_event_handler]
impl Payroll {
    #[validate(save)]
    fn cap(employee: &Employee, violations: &mut Violations) {
        if employee.name == "intern" && employee.salary > 100 {
            violations.field(Employee::SALARY, format!("{} is too much for an intern", employee.salary));
        }
    }
}

fn admins(caller: &Caller<Member>) -> bool {
    caller.is_admin
}

fn office(events: &Log) -> Rest {
    Rest::default()
        .resource::<Employee>()
        .resource::<Team>()
        .handler(Payroll)
        .visible_if(Employee::SALARY, admins)
        .visible_if(Employee::SALARY, |_: &Caller<ApiKey>| true)
        .visible_if::<Employee, _>("bonus", admins)
        .visible_if(Employee::GRADE, admins)
        .visible_if(Employee::MENTOR, admins)
        .visible_if(Review::SCORE, admins)
        .visible_if(Team::BUDGET, admins)
        .writable_if(Employee::ROLE, admins)
        .writable_if(Team::MEMBERS, admins)
        .outbox(noting(events, CloudEvent::data))
        .exposed_activity_log()
        .imports(Imports::default())
        .exports(Exports::default())
}

/// Ada earns 7350, and has the first desk.
async fn with_ada(db: &TestDatabase, events: &Log) -> TestApi {
    let api = TestApi::start_on(db, office(events)).await;
    let [ned, _] = both(&api);
    let reviews = json!([{ "year": "y1", "summary": "good", "score": 9 }]);
    ned.create(
        "/employees",
        json!({ "name": "Ada", "salary": 7350, "role": "lead", "desk": 1, "grade": 3, "reviews": reviews }),
    )
    .await;
    ned.link("PUT", "/employees/1/mentor", "/employees/1").await.expect_status(204);
    ned.create("/teams", json!({ "budget": 1 })).await;
    api
}

/// An admin and a member.
fn both(api: &TestApi) -> [Client<'_>; 2] {
    [Client::new(api, admin("ned", "north")), Client::new(api, member("max", "north"))]
}

fn names(object: &Value) -> Vec<&str> {
    object.as_object().unwrap().keys().map(String::as_str).collect()
}

on_both!(
    async fn a_field_is_there_only_for_those_who_may_see_it(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [ned, max] = both(&api);
        let seen = max.read("/employees/1").await;
        assert_eq!(names(&seen), ["id", "name", "role", "desk", "reviews", "_links"]);
        assert_eq!(names(&seen["reviews"][0]), ["year", "summary"]);
        assert_eq!(names(&seen["_links"]), ["self", "employee", "teams"]);
        assert_eq!(api.get("/employees/1").await.json(), seen);
        assert_eq!(names(&max.read("/employees/1?projection=pay").await), ["name", "_links"]);
        assert_eq!(ned.read("/employees/1?projection=pay").await["amount"], 7350);
        assert_eq!(ned.column("/employees?salary=7350&sort=mentor.salary", "bonus").await, json!([735]));
        let by_key = api.get("/employees/1").caller(Caller::new("key", ApiKey(""))).await.json();
        assert_eq!((&by_key["salary"], &by_key["bonus"]), (&json!(7350), &Value::Null));
        max.get("/employees/1/mentees").await.expect_status(404);
    }

    async fn the_writes_of_the_others_keep_it(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [ned, max] = both(&api);
        let mut seen = max.read("/employees/1").await;
        seen["reviews"][0]["summary"] = json!("fine");
        let writes = [
            max.send("PUT", "/employees/1", seen),
            max.json_patch(
                "/employees/1",
                json!({ "op": "add", "path": "/reviews/0", "value": { "year": "y0", "summary": "" } }),
            ),
            max.send("PUT", "/employees/1", json!({ "name": "Ada", "reviews": [{ "year": "y1", "summary": "fine" }] })),
        ];
        for write in writes {
            write.await.expect_status(200);
        }
        let ada = ned.read("/employees/1").await;
        assert_eq!(
            json!([ada["salary"], ada["role"], ada["reviews"]]),
            json!([7350, "lead", [{ "year": "y1", "summary": "fine", "score": 9 }]])
        );
        ned.get("/employees/1/mentor").await.expect_status(200);
    }

    async fn a_field_that_is_only_shown_to_them_cannot_be_set_by_any_route(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [ned, max] = both(&api);
        let attempts = [
            max.send("PATCH", "/employees/1", json!({ "role": "boss" })),
            max.json_patch("/employees/1", json!({ "op": "copy", "from": "/name", "path": "/role" })),
            max.send("POST", "/employees", json!({ "name": "Max", "role": "boss" })),
            max.request("POST", "/employees").body("text/csv", "name,role\nMax,boss\n"),
            max.link("POST", "/teams/1/members", "/employees/1"),
            max.link("POST", "/employees/1/teams", "/teams/1"),
            max.send("PATCH", "/employees/1", json!({ "teams": ["/teams/1"] })),
            max.send("POST", "/employees", json!({ "name": "Max", "teams": ["/teams/1"] })),
        ];
        for attempt in attempts {
            assert_refused(attempt.await, 403, "you may not set");
        }
        assert_eq!(
            max.create("/employees", json!({ "name": "Max", "role": "staff", "teams": [] })).await["role"],
            "staff"
        );
        ned.link("POST", "/employees/1/teams", "/teams/1").await.expect_status(204);
    }

    async fn who_cannot_give_a_required_field_cannot_create_the_row(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [_, max] = both(&api);
        assert!(!max.send("POST", "/teams", json!({})).await.expect_status(403).text().contains("budget"));
    }

    async fn no_error_names_it(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [ned, max] = both(&api);
        ned.create("/employees", json!({ "name": "Bob", "grade": 3 })).await;
        let cases = [
            ("/employees/1", json!({ "name": "intern" }), 400, "7350"),
            ("/employees/2", json!({ "desk": 1 }), 409, "grade"),
        ];
        for (target, change, status, secret) in cases {
            assert!(ned.send("PATCH", target, change.clone()).await.expect_status(status).text().contains(secret));
            let refusal = max.send("PATCH", target, change).await.expect_status(status).text();
            assert!(!refusal.contains(secret) && !refusal.contains("salary"), "{refusal}");
        }
    }

    async fn events_show_it_and_the_log_shows_it_to_those_who_may_see_it(db: TestDatabase) {
        let events = Log::default();
        let api = with_ada(&db, &events).await;
        let [ned, max] = both(&api);
        eventually("the events arrive", async || events.len() == 2).await;
        assert_says(&events.take()[0], &["7350", "score"]);
        for (client, sees) in [(&ned, true), (&max, false)] {
            for log in [client.read("/activityLog").await.to_string(), client.export("/activityLog").await] {
                assert_eq!(
                    ["7350", "score", "mentor", "Ada"].map(|word| log.contains(word)),
                    [sees, sees, sees, true],
                    "{log}"
                );
            }
        }
    }

    async fn a_cache_is_not_told_that_another_callers_copy_is_good(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [ned, max] = both(&api);
        let etag = ned.get("/employees/1").await.header("etag").unwrap().to_owned();
        max.get("/employees/1").header("if-none-match", &etag).await.expect_status(200);
        max.send("PATCH", "/employees/1", json!({})).header("if-match", &etag).await.expect_status(200);
    }

    async fn the_profile_is_the_callers_own_and_openapi_is_for_all(db: TestDatabase) {
        let api = with_ada(&db, &Log::default()).await;
        let [_, max] = both(&api);
        let profile = max.get("/profile/employees").header("accept", "application/schema+json").await.json();
        assert_eq!(profile["properties"]["role"]["readOnly"], true);
        assert!(!profile.to_string().contains("salary"));
        let schema = &max.read("/openapi.json").await["components"]["schemas"]["Employee"];
        assert_eq!(schema["required"], json!(["id", "name", "role", "desk", "reviews", "_links"]));
        assert_eq!(schema["properties"]["salary"]["description"], "Only some callers have it.");
    }
);

#[tokio::test]
async fn start_up_refuses_a_restriction_that_cannot_hold() {
    #[derive(RestResource)]
    #[rest(sort(rank))]
    struct List {
        #[rest(id)]
        id: i64,
        rank: i32,
        #[rest(contained)]
        entries: Vec<Entry>,
    }

    #[derive(RestPart)]
    struct Entry {
        cost: i64,
    }

    let rest = Rest::default()
        .resource::<List>()
        .visible_if(List::ID, admins)
        .visible_if(List::RANK, admins)
        .visible_if(Entry::COST, admins)
        .visible_if::<List, _>("total", admins)
        .writable_if(Team::BUDGET, admins);
    let causes =
        ["names its row", "remove it from `sort(...)`", "known by an id", "no such field", "no registered resource"];
    assert_says(&refusal_of(rest).await, &causes);
}
