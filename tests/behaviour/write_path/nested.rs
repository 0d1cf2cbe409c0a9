//! Hooks that write to the row whose write is under way.

use rest_runtime::{outbox::CloudEvent, poem_openapi::param::Path};

use super::*;

/// A withdrawal of 100 or more costs a fee, which the function books to the account.
struct Fees(fn(&mut Account), Log);

#[repository_event_handler]
impl Fees {
    #[before_save]
    async fn charge(account: &Account, previous: Previous<'_, Account>, tx: &mut Tx) -> RestResult<()> {
        if previous.balance - account.balance >= 100 {
            tx.repository().create(Fee { id: 0, account: Link::from(account) }).await?;
        }
        Ok(())
    }

    #[after_create]
    async fn book(&self, fee: &Fee, tx: &mut Tx) -> RestResult<()> {
        tx.repository::<Account>().update(fee.account.id(), self.0).await.map(drop)
    }

    #[after_save]
    fn record(&self, account: &Account, previous: Previous<'_, Account>) {
        self.1.push(format!("fees {} -> {}", previous.fees_paid, account.fees_paid));
    }
}

struct EndlessInterest;

#[repository_event_handler]
impl EndlessInterest {
    #[after_save]
    async fn pay(account: &Account, tx: &mut Tx) -> RestResult<()> {
        let pay = async |tx: &mut Tx| tx.repository::<Account>().update(account.id, |it| it.balance += 1).await;
        tx.transaction(pay).await.map(drop)
    }
}

/// A new player gets a shirt, and then a team. One who changes shirts follows player 1.
struct Newcomers;

#[repository_event_handler]
impl Newcomers {
    #[after_create(order = 1)]
    async fn give_shirt(player: &Player, tx: &mut Tx) -> RestResult<()> {
        tx.repository::<Player>().without_hooks().update(player.id, |player| player.shirt = Some(9)).await.map(drop)
    }

    #[after_create(order = 2)]
    async fn join_team(player: &Player, tx: &mut Tx) -> RestResult<()> {
        tx.repository().without_hooks().save(Player { team: Some(Link::to(1)), ..player.clone() }).await.map(drop)
    }

    #[before_save]
    async fn follow_captain(player: &Player, previous: Previous<'_, Player>, tx: &mut Tx) -> RestResult<()> {
        if player.shirt != previous.shirt {
            tx.repository::<Player>().link(player.id, Player::FOLLOWS, [Link::to(1)]).await?;
        }
        Ok(())
    }
}

struct SigningCount(Log);

#[repository_event_handler(Team)]
impl SigningCount {
    #[after_link_save]
    async fn count(team: &Team, change: LinkChange<'_, Team>, tx: &mut Tx) -> RestResult<()> {
        let added = change.added(Team::PLAYERS).len() as i64;
        tx.repository::<Team>().update(team.id, |team| team.signings += added).await.map(drop)
    }

    #[after_commit]
    fn committed(&self, event: Event) {
        self.0.push(event);
    }
}

/// Takes 5 from the account that is being saved, with SQL of its own.
struct ByHand;

#[repository_event_handler(Account)]
impl ByHand {
    #[before_save]
    async fn take(tx: &mut Tx) -> RestResult<()> {
        execute(tx, "UPDATE accounts SET fees_paid = fees_paid + 5").await
    }
}

struct Withdrawals;

#[OpenApi]
impl Withdrawals {
    #[oai(path = "/accounts/:id", method = "patch")]
    async fn patch(&self, id: Path<i64>, account: Changed<Account>, mut tx: Tx) -> RestResult<Hal<Account>> {
        tx.repository::<Account>().update(*id, |account| account.fees_paid += 5).await?;
        account.save(&mut tx).await.map(Hal)
    }
}

#[derive(RestResource)]
struct Meeting {
    #[rest(id)]
    id: i64,
    at: Option<DateTime<Utc>>,
    #[rest(hidden, default)]
    reminders: i32,
    #[rest(inverse = meeting)]
    minutes: LinkBack<Minute>,
}

#[derive(RestResource)]
struct Minute {
    #[rest(id)]
    id: i64,
    #[rest(unique)]
    meeting: Option<Link<Meeting>>,
}

/// Makes one change both to the entity and through the repository.
struct Twice(fn(&mut Meeting), fn(&mut Meeting));

#[repository_event_handler]
impl Twice {
    #[before_save]
    async fn change(&self, meeting: &mut Meeting, tx: &mut Tx) -> RestResult<()> {
        self.0(meeting);
        tx.repository().without_hooks().update(meeting.id, self.1).await.map(drop)
    }
}

async fn open_meeting(db: &TestDatabase, hooks: Twice) -> TestApi {
    let api = TestApi::start_on(db, Rest::default().resource::<Meeting>().resource::<Minute>().handler(hooks)).await;
    db.execute("INSERT INTO meetings (reminders) VALUES (0); INSERT INTO minutes (meeting_id) VALUES (NULL), (NULL)")
        .await;
    api
}

/// Saves its account again once the last save has committed.
struct EndlessEcho;

#[repository_event_handler]
impl EndlessEcho {
    #[after_commit(save)]
    async fn echo(account: &Account, transactions: Transactions) -> RestResult<()> {
        let id = account.id;
        transactions
            .run(async move |tx| tx.repository::<Account>().update(id, |it| it.balance += 1).await.map(drop))
            .await
    }
}

on_both!(
    async fn a_nested_write_to_the_same_field_is_a_conflict(db: TestDatabase) {
        let api = open_shop(&db, shop().handler(Fees(|account| account.balance -= 5, Log::default()))).await;
        assert_says(&api.patch("/accounts/1", json!({ "balance": 900 })).await.expect_status(409).text(), &["balance"]);
        assert_eq!((column(&api, "/accounts", "balance").await, count(&api, "/fees").await), (json!([1000]), 0));
    }

    async fn a_nested_write_to_another_field_stays_and_is_in_previous(db: TestDatabase) {
        let log = Log::default();
        let api = open_shop(&db, shop().handler(Fees(|account| account.fees_paid += 5, log.clone()))).await;
        let answer = api.patch("/accounts/1", json!({ "balance": 900 })).await.expect_status(200);
        assert_eq!([&answer.json()["balance"], &answer.json()["feesPaid"]], [900, 5]);
        assert_eq!(answer.header("etag"), api.get("/accounts/1").await.header("etag"));
        assert_eq!(log.take(), ["fees 0 -> 5", "fees 5 -> 5"]);
    }

    async fn a_child_that_a_nested_write_adds_is_not_dropped_in_silence(db: TestDatabase) {
        let add_alert = |account: &mut Account| account.alerts.push(Alert { url: "fees".to_owned(), token: None });
        let api = open_shop(&db, shop().handler(Fees(add_alert, Log::default()))).await;
        let answer = api.patch("/accounts/1", json!({ "balance": 900, "alerts": [{ "url": "mine" }] })).await;
        match answer.status() {
            200 => assert_says(&alerts(&api).await.to_string(), &["mine", "fees"]),
            _ => assert_says(&answer.expect_status(409).text(), &["alerts"]),
        }
    }

    async fn a_link_that_a_nested_write_adds_is_not_dropped_in_silence(db: TestDatabase) {
        let api = open_club(&db, club().handler(Newcomers)).await;
        let url = create(&api, "/players", json!({})).await;
        let answer = api.patch(&url, json!({ "shirt": 7, "follows": ["/players/2"] })).await;
        match answer.status() {
            200 => assert_eq!(column(&api, &format!("{url}/follows"), "id").await, json!([1, 2])),
            _ => assert_says(&answer.expect_status(409).text(), &["follows"]),
        }
    }

    async fn a_hook_sees_what_the_hook_before_it_wrote(db: TestDatabase) {
        let api = open_club(&db, club().handler(Newcomers)).await;
        create(&api, "/players", json!({})).await;
        assert_eq!(column(&api, "/teams/1/players", "shirt").await, json!([null, null, 9]));
    }

    async fn events_come_in_the_order_of_the_writes_and_end_on_the_stored_row(db: TestDatabase) {
        let events = Log::default();
        let sent = events.clone();
        let sink = move |event: CloudEvent| {
            let data: Value = event.data().parse().unwrap();
            sent.push(format!("{} {}", event.event_type(), data["signings"]));
            async { Ok(()) }
        };
        let rest = club().handler(SigningCount(Log::default()));
        let api = open_club(&db, rest.outbox(Outbox::default().sink("log", sink))).await;
        create(&api, "/teams", json!({ "players": ["/players/1"] })).await;
        eventually("both events arrived", async || events.len() == 2).await;
        let events = events.take();
        assert!(events[0].starts_with("team.created") && events[1] == "team.updated 1", "{events:?}");
    }

    async fn log_entries_and_after_commit_hooks_come_in_the_order_of_the_writes(db: TestDatabase) {
        let committed = Log::default();
        let api = open_club(&db, club().handler(SigningCount(committed.clone())).exposed_activity_log()).await;
        create(&api, "/teams", json!({ "players": ["/players/1"] })).await;
        let logged = column(&api, "/activityLog?resource=teams&sort=id", "action").await;
        assert_eq!([logged, json!(committed.take())], [json!(["create", "save"]), json!(["create", "save"])]);
    }

    async fn a_hooks_own_sql_is_merged_like_a_nested_write(db: TestDatabase) {
        let api = open_shop(&db, shop().handler(ByHand)).await;
        let answer = api.patch("/accounts/1", json!({ "balance": 900 })).await.expect_status(200).json();
        assert_eq!([&answer["balance"], &answer["feesPaid"]], [900, 5]);
        assert_refused(api.patch("/accounts/1", json!({ "feesPaid": 10 })).await, 409, "`feesPaid`");
    }

    async fn what_a_trigger_on_another_table_wrote_is_merged_too(db: TestDatabase) {
        open_shop(&db, shop()).await;
        add_trigger(&db, "AFTER INSERT ON fees", "UPDATE accounts SET balance = balance - 5").await;
        let api = TestApi::start_on(&db, shop().handler(Fees(|_| {}, Log::default()))).await;
        assert_refused(api.patch("/accounts/1", json!({ "balance": 900 })).await, 409, "`balance`");
    }

    async fn only_a_table_with_an_after_trigger_is_read_again(db: TestDatabase) {
        let patch = async |api: &TestApi, id: i64| cost(api, api.patch("/lines/1", json!({ "amount": id }))).await;
        let plain = patch(&open_shop(&db, shop()).await, 1).await;
        assert_eq!(plain, (4, 3), "BEGIN, SELECT, UPDATE and COMMIT");
        add_trigger(&db, "BEFORE UPDATE ON lines", "UPDATE orders SET total = new.amount").await;
        assert_eq!(patch(&TestApi::start_on(&db, shop()).await, 2).await, plain);
    }

    async fn an_override_saves_over_what_it_has_written_since(db: TestDatabase) {
        let api = open_shop(&db, shop().routes(Withdrawals)).await;
        let answer = api.patch("/accounts/1", json!({ "balance": 900 })).await.expect_status(200);
        assert_eq!((&answer.json()["feesPaid"], answer.header("etag")), (&json!(5), Some("\"2\"")));
        assert_refused(api.patch("/accounts/1", json!({ "feesPaid": 10 })).await, 409, "`feesPaid`");
    }

    async fn writes_agree_on_a_time_that_the_column_cuts_short(db: TestDatabase) {
        let set = |meeting: &mut Meeting| meeting.at = DateTime::from_timestamp(0, 123_456_789);
        let api = open_meeting(&db, Twice(set, set)).await;
        assert_eq!(api.patch("/meetings/1", json!({})).await.json()["at"], "1970-01-01T00:00:00.123456Z");
    }

    async fn a_conflict_does_not_name_a_hidden_field(db: TestDatabase) {
        let remind = |meeting: &mut Meeting| meeting.reminders += 1;
        let refusal = open_meeting(&db, Twice(remind, remind)).await.patch("/meetings/1", json!({})).await;
        assert!(!refusal.expect_status(409).text().contains("reminders"));
    }

    async fn the_inverse_side_of_a_one_to_one_is_one_field(db: TestDatabase) {
        let api = open_meeting(&db, Twice(|_| {}, |meeting| meeting.minutes = Some(Link::to(1)).into())).await;
        assert_refused(api.patch("/meetings/1", json!({ "minutes": "/minutes/2" })).await, 409, "`minutes`");
        api.patch("/meetings/1", json!({ "minutes": "/minutes/1" })).await.expect_status(200);
        assert_eq!(api.get("/meetings/1/minutes").await.json()["id"], 1);
    }
);

/// The request is spawned, so that it runs on a worker's stack. If that overflows, the whole process aborts.
#[tokio::test(flavor = "multi_thread")]
async fn hooks_nested_to_the_limit_get_508_on_the_default_stack() {
    for db in [Some(TestDatabase::sqlite()), rest_tests::postgres().await].iter().flatten() {
        let api = open_shop(db, shop().handler(EndlessInterest)).await;
        let answer = tokio::spawn(api.patch("/accounts/1", json!({ "balance": 1 })).into_future()).await.unwrap();
        assert_refused(answer, 508, "hook_depth");
    }
}

#[tokio::test]
async fn an_answer_shows_what_an_after_trigger_of_sqlite_wrote() {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE vouchers (id TEXT PRIMARY KEY NOT NULL, code TEXT);
        CREATE TRIGGER shout AFTER UPDATE OF code ON vouchers
        BEGIN UPDATE vouchers SET code = upper(code) WHERE id = new.id; END",
    )
    .await;
    let api = TestApi::start_on(&db, club()).await;
    create(&api, "/vouchers", json!({ "id": "a" })).await;
    assert_eq!(api.patch("/vouchers/a", json!({ "code": "spring" })).await.json()["code"], "SPRING");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_raised_hook_depth_needs_no_more_stack() {
    let limits = || Limits::default().hook_depth(400);
    let api = open_shop(&TestDatabase::sqlite(), shop().handler(EndlessInterest).limits(limits())).await;
    let answer = tokio::spawn(api.patch("/accounts/1", json!({ "balance": 1 })).into_future()).await.unwrap();
    assert_refused(answer, 508, "`hook_depth` is 400");

    let failures = Log::default();
    let log = failures.clone();
    let rest = shop().handler(EndlessEcho).limits(limits()).on_failure(move |failure| log.push(failure));
    let api = open_shop(&TestDatabase::sqlite(), rest).await;
    tokio::spawn(api.patch("/accounts/1", json!({ "balance": 1 })).into_future()).await.unwrap().expect_status(200);
    assert_says(&failures.take().concat(), &["`hook_depth` is 400"]);
}
