//! Hooks, validators, listeners and what runs after the end.

use rest_runtime::{
    poem::{Endpoint, web::Data},
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(Default, RestResource)]
pub struct Chair {
    #[rest(id)]
    pub id: i64,
    #[rest(unique, validate(length(max = 20)))]
    pub name: String,
    #[rest(write_only)]
    pub code: Option<String>,
    #[rest(version)]
    pub version: i64,
}

pub fn chair(name: &str) -> Chair {
    Chair { name: name.to_owned(), ..Chair::default() }
}

#[derive(RestResource)]
pub struct Entry {
    #[rest(id)]
    pub id: i64,
    pub text: String,
}

pub fn rest() -> Rest {
    Rest::default().resource::<Chair>().resource::<Entry>()
}

async fn start(db: &TestDatabase, handler: impl rest_runtime::EventHandler) -> TestApi {
    TestApi::start_on(db, rest().handler(handler)).await
}

/// Writes an entry at each moment, and then fails at the one that the request names.
struct Saboteur;

#[repository_event_handler(Chair)]
impl Saboteur {
    #[before_create]
    #[before_save]
    #[before_delete]
    async fn before(request: &RequestHead, tx: &mut Tx) -> RestResult<()> {
        Self::strike("before", request, tx).await
    }

    #[after_create]
    #[after_save]
    #[after_delete]
    async fn after(request: &RequestHead, tx: &mut Tx) -> RestResult<()> {
        Self::strike("after", request, tx).await
    }

    async fn strike(moment: &str, request: &RequestHead, tx: &mut Tx) -> RestResult<()> {
        tx.repository().create(Entry { id: 0, text: moment.to_owned() }).await?;
        match request.header(moment) {
            Some("panic") => panic!("a secret of the server"),
            Some(_) => Err(RestError::new(StatusCode::IM_A_TEAPOT, "no").with_member("code", "TEA")),
            None => Ok(()),
        }
    }
}

struct Ordered(Log, &'static str);

#[repository_event_handler(Chair)]
impl Ordered {
    #[before_create]
    fn second(&self) {
        self.0.push(format!("{} before", self.1));
    }

    #[before_create(order = -1)]
    fn first(&self) {
        self.0.push(format!("{} early", self.1));
    }

    #[validate]
    async fn no_twins(&self, chair: &Chair, violations: &mut Violations, tx: &mut Tx) -> RestResult<()> {
        self.0.push(format!("{} validate", self.1));
        if self.1 == "a"
            && tx.repository().count(Chair::NAME.starts_with(&chair.name).and(Chair::ID.ne(chair.id))).await? > 0
        {
            violations.field(Chair::NAME, "is too like another");
            violations.field(Chair::CODE, "is wrong too");
        }
        Ok(())
    }
}

struct ByHand;

impl Validator<Chair> for ByHand {
    async fn validate(&self, chair: &Chair, _: &mut Tx, violations: &mut Violations) -> RestResult<()> {
        if chair.code.is_some() {
            violations.object("a new chair has no code");
        }
        Ok(())
    }
}

struct Listener(Log);

#[repository_event_handler]
impl Listener {
    #[before_create]
    #[after_create]
    #[after_save]
    #[after_delete]
    fn see(&self, entity: &AnyEntity, event: Event) {
        self.0.push(format!(
            "{event} {} {:?} {} {:?}",
            entity.resource(),
            entity.id(),
            entity.json(),
            entity.changed_fields()
        ));
    }
}

pub struct Outcomes(pub Log);

#[repository_event_handler]
impl Outcomes {
    #[before_create]
    fn upload(&self, chair: &Chair, tx: &mut Tx) {
        let (kept, removed, name) = (self.0.clone(), self.0.clone(), chair.name.clone());
        let same = name.clone();
        tx.after_commit(async move || {
            kept.push(format!("kept {name}"));
            Ok(())
        });
        tx.after_rollback(async move || {
            removed.push(format!("removed {same}"));
            Ok(())
        });
    }

    /// With one connection, this would wait for ever if the transaction still held it.
    #[after_commit(create)]
    async fn committed(&self, chair: &Chair, transactions: Transactions) -> RestResult<()> {
        let seen = transactions.run(async |tx| tx.repository::<Chair>().lock(chair.id).await).await?;
        self.0.push(format!("committed {}", seen.name));
        Ok(())
    }

    #[after_rollback]
    fn undone(&self, entity: &AnyEntity, event: Event, error: &RestError) {
        self.0.push(format!("undone {event} {} {}", entity.resource(), error.status().as_u16()));
    }
}

struct Unreliable;

#[repository_event_handler(Chair)]
impl Unreliable {
    #[after_commit]
    fn fail() -> RestResult<()> {
        Err(RestError::internal("the cache is down"))
    }

    #[after_commit]
    fn crash() {
        panic!("oops");
    }

    #[after_create]
    fn leave_work(tx: &mut Tx) {
        tx.after_commit(async || Err(RestError::internal("no mail")));
    }
}

struct Clerk {
    is_admin: bool,
}

struct WhoAsks;

#[repository_event_handler]
impl WhoAsks {
    #[before_create]
    fn stamp(chair: &mut Chair, caller: Caller<Clerk>, request: &RequestHead, Data(shop): Data<&&'static str>) {
        chair.name = format!("{} {} {} {shop}", request.method(), caller.id(), caller.is_admin);
    }

    #[before_create]
    fn anyone(entry: &mut Entry, caller: Option<Caller<Clerk>>, request: Option<&RequestHead>) {
        entry.text = format!("{} {}", caller.is_some(), request.is_some());
    }
}

struct Echo;

#[repository_event_handler]
impl Echo {
    #[after_create]
    async fn ping(_: &Chair, tx: &mut Tx) -> RestResult<()> {
        tx.repository().create(Entry { id: 0, text: String::new() }).await.map(drop)
    }

    #[after_create]
    async fn pong(entry: &Entry, tx: &mut Tx) -> RestResult<()> {
        tx.repository().create(chair(&entry.id.to_string())).await.map(drop)
    }
}

struct Numbering;

#[repository_event_handler]
impl Numbering {
    #[after_create]
    async fn number(chair: &Chair, tx: &mut Tx) -> RestResult<()> {
        tx.repository::<Chair>().update(chair.id, |chair| chair.name = format!("no. {}", chair.id)).await.map(drop)
    }
}

on_both!(
    async fn an_error_or_a_panic_in_any_hook_undoes_everything(db: TestDatabase) {
        let api = start(&db, Saboteur).await;
        let url = create(&api, "/chairs", json!({ "name": "a" })).await;
        for (moment, how) in [("before", "error"), ("before", "panic"), ("after", "error"), ("after", "panic")] {
            for request in
                [api.post("/chairs", json!({ "name": "b" })), api.patch(&url, json!({ "name": "c" })), api.delete(&url)]
            {
                let refusal = request.header(moment, how).await.expect_status(if how == "panic" { 500 } else { 418 });
                assert!(!refusal.text().contains("secret"));
                assert_eq!(
                    refusal
                        .json()
                        .get(if how == "panic" { "incident" } else { "code" })
                        .map(|member| member.is_string()),
                    Some(true)
                );
                assert_eq!((column(&api, "/chairs", "name").await, count(&api, "/entries").await), (json!(["a"]), 2));
            }
        }
    }

    async fn validators_come_first_and_hooks_run_by_order_then_registration(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(
            &db,
            rest()
                .handler(Ordered(log.clone(), "a"))
                .handler(Ordered(log.clone(), "b"))
                .validator(Event::Create, ByHand),
        )
        .await;
        create(&api, "/chairs", json!({ "name": "stool" })).await;
        assert_eq!(log.take(), ["a validate", "b validate", "a early", "b early", "a before", "b before"]);

        let refusal = api.post("/chairs", json!({ "name": "STO", "code": "hush" })).await.expect_status(400);
        let expected = json!([
            { "entity": "Chair", "property": "name", "invalidValue": "STO", "message": "is too like another", "code": "invalid" },
            { "entity": "Chair", "property": "code", "message": "is wrong too", "code": "invalid" },
            { "entity": "Chair", "message": "a new chair has no code", "code": "invalid" },
        ]);
        assert_eq!(refusal.json()["errors"], expected);
        assert_eq!(log.take(), ["a validate", "b validate"]);
        api.patch("/chairs/1", json!({ "code": "fine" })).await.expect_status(200);
    }

    async fn a_listener_sees_every_resource_as_clients_may(db: TestDatabase) {
        let log = Log::default();
        let api = start(&db, Listener(log.clone())).await;
        let url = create(&api, "/chairs", json!({ "name": "a", "code": "hush" })).await;
        api.patch(&url, json!({ "code": "other" })).await.expect_status(200);
        api.patch(&url, json!({ "name": "b" })).await.expect_status(200);
        api.delete(&url).await.expect_status(200);
        create(&api, "/entries", json!({ "text": "t" })).await;
        assert_eq!(
            log.take(),
            [
                r#"create chairs None {"id":0,"name":"a"} ["name"]"#,
                r#"create chairs Some("1") {"id":1,"name":"a"} ["id", "name"]"#,
                r#"save chairs Some("1") {"id":1,"name":"a"} []"#,
                r#"save chairs Some("1") {"id":1,"name":"b"} ["name"]"#,
                r#"delete chairs Some("1") {"id":1,"name":"b"} []"#,
                r#"create entries None {"id":0,"text":"t"} ["text"]"#,
                r#"create entries Some("1") {"id":1,"text":"t"} ["id", "text"]"#,
            ]
        );
    }

    async fn outcome_hooks_run_once_after_the_outermost_end(db: TestDatabase) {
        let log = Log::default();
        let database = Database::builder(db.url()).pool_size(1).connect().await.unwrap();
        let api = TestApi::start_on(&db, rest().database(database).handler(Outcomes(log.clone()))).await;
        create(&api, "/chairs", json!({ "name": "a" })).await;
        assert_eq!(log.take(), ["kept a", "committed a"]);
        api.post("/chairs", json!({ "name": "a" })).await.expect_status(409);
        assert_eq!(log.take(), ["removed a", "undone create chairs 409"]);

        let job = async |tx: &mut Tx| {
            tx.transaction(async |tx| tx.repository().create(chair("released")).await).await?;
            let inner = async |tx: &mut Tx| {
                tx.repository().create(chair("inner")).await.and(Err::<(), _>(RestError::forbidden("no")))
            };
            assert!(tx.transaction(inner).await.is_err());
            assert_eq!(log.len(), 0);
            Ok(())
        };
        api.transaction(job).await.unwrap();
        assert_eq!(log.take(), ["kept released", "committed released", "removed inner", "undone create chairs 403"]);
    }

    async fn late_failures_reach_one_handler_and_change_no_answer(db: TestDatabase) {
        let seen = Log::default();
        let log = seen.clone();
        let api = TestApi::start_on(&db, rest().handler(Unreliable).on_failure(move |failure| log.push(failure))).await;
        create(&api, "/chairs", json!({ "name": "a" })).await;
        assert_eq!(
            seen.take(),
            [
                "an after_commit closure of Unreliable::leave_work failed after create of chairs/1: no mail",
                "Unreliable::fail failed after create of chairs/1: the cache is down",
                "Unreliable::crash failed after create of chairs/1: Unreliable::crash panicked: oops",
            ]
        );
    }

    async fn hooks_read_the_request_and_its_caller(db: TestDatabase) {
        let authenticate = async |next: std::sync::Arc<poem::endpoint::BoxEndpoint<'static>>,
                                  mut request: poem::Request| {
            if let Some(name) = request.header("authorization") {
                Caller::new(name, Clerk { is_admin: name == "ada" }).attach(&mut request);
            }
            next.call(request).await
        };
        let api =
            TestApi::start_on(&db, rest().handler(WhoAsks).wrap(move |api| api.around(authenticate).data("corner")))
                .await;
        let created =
            api.post("/chairs", json!({ "name": "" })).header("authorization", "ada").await.expect_status(201);
        assert_eq!(created.json()["name"], "POST ada true corner");
        assert_eq!(
            api.post("/chairs", json!({ "name": "" })).await.expect_status(401).header("www-authenticate"),
            Some("Bearer")
        );
        assert_eq!(api.post("/entries", json!({ "text": "" })).await.json()["text"], "false true");
        let job = api.transactions().caller(Caller::new("cron", Clerk { is_admin: false }));
        assert_eq!(
            job.run(async |tx| tx.repository().create(Entry { id: 0, text: String::new() }).await).await.unwrap().text,
            "true false"
        );
    }

    async fn hooks_that_never_end_are_named(db: TestDatabase) {
        let api = start(&db, Echo).await;
        assert_refused(
            api.post("/chairs", json!({ "name": "a" })).await,
            508,
            "Echo::ping -> Echo::pong -> Echo::ping",
        );
        assert_eq!(count(&api, "/chairs").await + count(&api, "/entries").await, 0);
    }

    async fn the_answer_shows_what_a_hook_did_to_the_same_row(db: TestDatabase) {
        let created = start(&db, Numbering).await.post("/chairs", json!({ "name": "a" })).await.expect_status(201);
        assert_eq!((&created.json()["name"], created.header("etag")), (&json!("no. 1"), Some("\"1\"")));
    }
);
