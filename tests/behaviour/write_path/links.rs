//! Links that hooks fill, and link writes that race.

use rest_runtime::testing::TestResponse;

use super::*;

struct FeesGoToFirstAccount;

#[repository_event_handler]
impl FeesGoToFirstAccount {
    #[before_create]
    fn fill(fee: &mut Fee) {
        fee.account = Link::to(1);
    }
}

/// The first write of a link waits for a second one to get as far, for a second at most.
struct Rendezvous(tokio::sync::Barrier, Log);

#[repository_event_handler(Player)]
impl Rendezvous {
    #[before_link_save]
    async fn meet(&self) {
        self.1.push("arrived");
        if self.1.len() <= 2 {
            tokio::time::timeout(Duration::from_secs(1), self.0.wait()).await.ok();
        }
    }
}

/// Sends a request while the transaction that made `write` is still open.
async fn overlap(
    api: &TestApi,
    write: impl AsyncFnOnce(&mut Tx) -> RestResult<Player>,
    request: TestRequest,
) -> TestResponse {
    let job = async |tx: &mut Tx| {
        write(tx).await?;
        let answer = tokio::spawn(request.into_future());
        until_waited_for(tx).await.map(|()| answer)
    };
    api.transaction(job).await.unwrap().await.unwrap()
}

#[derive(RestResource)]
struct Dancer {
    #[rest(id)]
    id: i64,
    #[rest(unique)]
    partner: Option<Link<Dancer>>,
}

struct Reasons(Log);

#[repository_event_handler(Fee)]
impl Reasons {
    #[after_rollback]
    fn tell(&self, error: &RestError) {
        self.0.push(error);
    }
}

on_both!(
    async fn a_before_hook_can_fill_a_required_read_only_link(db: TestDatabase) {
        let api = open_shop(&db, shop().handler(FeesGoToFirstAccount)).await;
        create(&api, "/fees", json!({})).await;
        assert_eq!(api.get("/fees/1/account").await.json()["id"], 1);
    }

    async fn a_required_link_that_nobody_fills_never_leads_to_id_0(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        db.execute("INSERT INTO accounts (id, balance, fees_paid, version) VALUES (0, 0, 0, 0)").await;
        api.post("/fees", json!({})).await.expect_status(500);
        assert_eq!(count(&api, "/fees").await, 0);
    }

    async fn a_hook_can_fill_a_link_for_which_code_gave_a_stand_in(db: TestDatabase) {
        let api = open_shop(&db, shop().handler(FeesGoToFirstAccount)).await;
        let fee = api.transaction(async |tx| tx.repository().create(Fee { id: 0, account: Link::to(0) }).await).await;
        assert_eq!(fee.unwrap().account.id(), 1);
    }

    async fn the_cause_of_an_unfilled_link_names_its_field(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(&db, shop().handler(Reasons(log.clone()))).await;
        assert!(!api.post("/fees", json!({})).await.expect_status(500).text().contains("account"));
        assert_says(&log.take()[0], &["`Fee.account` was not filled"]);
    }
);

#[tokio::test]
async fn removing_a_player_from_its_old_team_does_not_erase_its_move() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = open_club(&db, club()).await;
    let transfer = async |tx: &mut Tx| tx.repository().link(1, Player::TEAM, [Link::to(2)]).await;
    let removal = overlap(&api, transfer, api.delete("/teams/1/players/1")).await;
    assert!(matches!(removal.status(), 204 | 404), "{removal:?}");
    assert_eq!(column(&api, "/teams/2/players", "id").await, json!([1]));
}

#[tokio::test]
async fn adding_one_link_from_both_sides_succeeds_twice() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = open_club(&db, club()).await;
    let follow = async |tx: &mut Tx| tx.repository().link(1, Player::FOLLOWS, [Link::to(2)]).await;
    overlap(&api, follow, add_link(&api, "/players/2/followers", "/players/1")).await.expect_status(204);
    assert_eq!(column(&api, "/players/1/follows", "id").await, json!([2]));
}

#[tokio::test]
async fn mutual_follows_do_not_deadlock() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = open_club(&db, club().handler(Rendezvous(tokio::sync::Barrier::new(2), Log::default()))).await;
    let (first, second) = tokio::join!(
        add_link(&api, "/players/1/followers", "/players/2").into_future(),
        add_link(&api, "/players/2/followers", "/players/1").into_future(),
    );
    assert_eq!([first.status(), second.status()], [204, 204]);
}

/// The player has no version, so the first transaction need not update its row.
#[tokio::test]
async fn adding_one_link_twice_under_a_snapshot_is_a_clash_and_no_refusal() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = open_club(&db, club().isolation(Isolation::RepeatableRead).retries(3)).await;
    let follow = async |tx: &mut Tx| tx.repository().link(1, Player::FOLLOWS, [Link::to(2)]).await;
    overlap(&api, follow, add_link(&api, "/players/2/followers", "/players/1")).await.expect_status(204);
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_take_each_other_in_a_unique_link_do_not_deadlock() {
    let Some(db) = rest_tests::postgres().await else { return };
    TestApi::start_on(&db, Rest::default().resource::<Dancer>()).await;
    db.execute("INSERT INTO dancers (partner_id) VALUES (NULL), (NULL)").await;
    // Its name sorts before those of the foreign key's triggers, so it holds a row between its UPDATE and that check.
    db.execute(
        r#"CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.2); RETURN new; END $$;
        CREATE TRIGGER "A pause" AFTER UPDATE ON dancers FOR EACH ROW EXECUTE FUNCTION pause()"#,
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Dancer>()).await;
    let (first, second) = tokio::join!(
        uri_list(&api, "PUT", "/dancers/1/partner", &["/dancers/2"]),
        uri_list(&api, "PUT", "/dancers/2/partner", &["/dancers/1"]),
    );
    assert_eq!([first.status(), second.status()], [204, 204]);
}
