//! What keeps its order, and what holds up what.

use super::*;

#[derive(RestResource)]
#[rest(publish)]
struct Member {
    #[rest(id, hidden)]
    id: i64,
    #[rest(tenant)]
    tenant: String,
    #[rest(lookup)]
    login: String,
}

#[derive(RestResource)]
#[rest(publish)]
struct Label {
    #[rest(tenant)]
    tenant: String,
    #[rest(id)]
    name: String,
}

fn club(outbox: Outbox) -> Rest {
    let rest = Rest::default().resource::<Member>().resource::<Label>().outbox(outbox).on_failure(drop);
    rest.tenant(|caller: &Caller<()>| caller.id().to_owned())
}

fn of(tenant: &str) -> Caller<()> {
    Caller::new(tenant, ())
}

on_both!(
    async fn a_rows_events_stay_in_order_when_its_lookup_value_changes(db: TestDatabase) {
        let (articles, orders, is_mended) = (Log::default(), Log::default(), Arc::new(AtomicBool::new(false)));
        let state = (articles.clone(), orders.clone(), is_mended.clone());
        let mirror = move |event: CloudEvent| {
            let (articles, orders, is_mended) = state.clone();
            async move {
                match event.event_type() {
                    "article.created" if !is_mended.load(Ordering::SeqCst) => return Err(SinkError::from("not now")),
                    "order.created" => orders.push(event.id()),
                    other => articles.push(other),
                }
                Ok(())
            }
        };
        let api = TestApi::start_on(&db, shop(eager().max_attempts(1).sink("mirror", mirror))).await;
        let control = api.outbox_control().unwrap();
        create(&api, "/articles", json!({ "slug": "draft" })).await;
        soon("its creation is parked", async || control.parked(1).await.unwrap().len() == 1).await;
        api.patch("/articles/draft", json!({ "slug": "final" })).await.expect_status(200);
        api.delete("/articles/final").await.expect_status(200);
        place_order(&api, "later").await;
        soon("a later event of another row arrives", async || orders.len() == 1).await;

        is_mended.store(true, Ordering::SeqCst);
        control.retry(&control.parked(1).await.unwrap()[0]).await.unwrap();
        soon("all arrive", async || articles.len() == 3).await;
        assert_eq!(articles.take(), ["article.created", "article.updated", "article.deleted"]);
    }

    async fn an_unanswered_delivery_holds_up_no_other_aggregate(db: TestDatabase) {
        let begun = Log::default();
        let log = begun.clone();
        let sink = move |event: CloudEvent| {
            log.push(event.aggregate_id());
            async move {
                if event.aggregate_id() == "slow" {
                    std::future::pending::<()>().await;
                }
                Ok(())
            }
        };
        let api = TestApi::start_on(&db, shop(eager().delivery_timeout(AN_HOUR).sink("billing", sink))).await;
        place_order(&api, "slow").await;
        soon("the slow delivery is under way", async || begun.len() == 1).await;
        place_order(&api, "quick").await;
        soon("the other order arrives", async || begun.len() == 2).await;
    }

    async fn a_slow_aggregate_with_many_events_leaves_room_for_others(db: TestDatabase) {
        let events = Log::default();
        let publisher = TestApi::start_on(&db, shop(eager())).await;
        let job = async |tx: &mut Tx| {
            for number in 0..60 {
                tx.publish_message(Message::new("slow", "snails", number % 3)).await?;
            }
            Ok(())
        };
        publisher.transaction(job).await.unwrap();
        let log = events.clone();
        let sink = move |event: CloudEvent| {
            log.push(event.event_type());
            async move { if event.event_type() == "slow" { std::future::pending().await } else { Ok(()) } }
        };
        let outbox = eager().delivery_timeout(AN_HOUR).batch_size(4).concurrency(4).sink("billing", sink);
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_orders(&api, 20).await;
        soon("all others arrive, and are recorded", async || backlog(&api).await == 60).await;
        assert_eq!(events.len(), 23);
    }

    async fn a_hidden_id_orders_a_rows_events_on_every_node_and_is_in_none(db: TestDatabase) {
        let events = Log::default();
        let first = TestApi::start_on(&db, club(eager().sink("log", keeper(&events)))).await;
        let second = TestApi::start_on(&db, club(eager())).await;
        db.execute("INSERT INTO members (id, tenant, login) VALUES (987654321, 'north', 'ada')").await;
        first.patch("/members/ada", json!({ "login": "eve" })).caller(of("north")).await.expect_status(200);
        second.patch("/members/eve", json!({ "login": "ida" })).caller(of("north")).await.expect_status(200);
        let texts = arrivals(&first, &events).await;
        assert!(!texts.concat().contains("987654321"));
        let [one, two] = [0, 1].map(|place| texts[place].parse::<Value>().unwrap());
        assert_eq!([&one["subject"], &two["subject"]], ["eve", "ida"]);
        assert_eq!(one["partitionkey"], two["partitionkey"]);
    }

    async fn one_tenants_parked_event_holds_up_no_other_tenants_at_the_same_url(db: TestDatabase) {
        let (events, is_refusing) = (Log::default(), Arc::new(AtomicBool::new(true)));
        let api =
            TestApi::start_on(&db, club(eager().max_attempts(1).sink("log", noting(&events, &is_refusing)))).await;
        let urls = ["/members/ada", "/labels/bug"];
        for url in urls {
            api.put(url, json!({})).caller(of("north")).await.expect_status(201);
        }
        park(&api, 2).await;
        is_refusing.store(false, Ordering::SeqCst);
        let remind = async |tx: &mut Tx| {
            tx.publish_message(Message::new("reminded", "members", "ada")).await?;
            tx.publish_message(Message::new("reminded", "labels", "bug")).await
        };
        api.transactions().caller(of("north")).run(remind).await.unwrap();
        for url in urls {
            api.put(url, json!({})).caller(of("south")).await.expect_status(201);
        }
        soon("the south's arrive, and the north's messages wait", async || backlog(&api).await == 4).await;
        let mut arrived = events.take();
        arrived.sort();
        assert_eq!(arrived, ["ada created", "bug created"]);
    }

    async fn messages_that_name_a_lookup_value_stay_in_order_once_its_row_is_gone(db: TestDatabase) {
        let (events, is_refusing) = (Log::default(), Arc::new(AtomicBool::new(true)));
        let api =
            TestApi::start_on(&db, shop(eager().max_attempts(1).sink("log", noting(&events, &is_refusing)))).await;
        let publish = async |verb: &str| {
            api.transaction(async |tx| tx.publish_message(Message::new(verb, "articles", "a")).await).await.unwrap();
        };
        create(&api, "/articles", json!({ "slug": "a" })).await;
        publish("first").await;
        api.delete("/articles/a").await.expect_status(200);
        publish("second").await;
        park(&api, 1).await;
        is_refusing.store(false, Ordering::SeqCst);
        api.outbox_control().unwrap().retry_all().await.unwrap();
        assert_eq!(arrivals(&api, &events).await, ["a created", "a first", "a deleted", "a second"]);
    }

    async fn a_dispatch_in_the_same_microsecond_strands_no_event(db: TestDatabase) {
        let events = Log::default();
        let api = TestApi::start_on(&db, shop(eager().sink("log", willing(&events)))).await;
        // Each dispatch finds that all earlier ones had its own time.
        let same_time =
            "UPDATE rest_outbox SET dispatched_at = new.dispatched_at WHERE dispatched_at <> new.dispatched_at";
        db.execute(&match is_postgres(&db) {
            true => format!(
                "CREATE FUNCTION same() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {same_time}; RETURN NULL; END $$;
                CREATE TRIGGER same AFTER UPDATE OF batch ON rest_outbox FOR EACH ROW EXECUTE FUNCTION same()"
            ),
            false => format!("CREATE TRIGGER same AFTER UPDATE OF batch ON rest_outbox BEGIN {same_time}; END"),
        })
        .await;
        place_order(&api, "a").await;
        assert_eq!(arrivals(&api, &events).await, ["a created"]);
        api.delete("/orders/a").await.expect_status(200);
        assert_eq!(arrivals(&api, &events).await, ["a deleted"]);
    }
);

#[tokio::test]
async fn for_debezium_unrelated_serializable_writes_do_not_conflict() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, shop(Outbox::debezium()).isolation(Isolation::Serializable)).await;
    let overlapping = async |tx: &mut Tx| {
        tx.repository().create(Order { id: "first".into(), note: None }).await?;
        // Lending the connection sends the statements that were held back.
        tx.postgres().await?;
        place_order(&api, "second").await;
        Ok(())
    };
    api.transactions().isolation(Isolation::Serializable).run(overlapping).await.unwrap();
    assert_eq!(count(&api, "/orders").await, 2);
}

#[tokio::test]
async fn for_debezium_the_transactions_own_settings_stay() {
    use rest_runtime::diesel_async::RunQueryDsl;
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, shop(Outbox::debezium())).await;
    let job = async |tx: &mut Tx| {
        for number in 0..10 {
            tx.publish_message(Message::new("tick", "clocks", number)).await?;
        }
        let state = "SELECT current_setting('enable_seqscan') || count(*) FROM rest_outbox";
        Ok(diesel::dsl::sql::<diesel::sql_types::Text>(state).get_result::<String>(&mut *tx.postgres().await?).await?)
    };
    assert_eq!(api.transaction(job).await.unwrap(), "on0");
}
