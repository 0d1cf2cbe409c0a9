//! Which events a sink gets.

use rest_tests::cluster::Cluster;

use super::*;

on_both!(
    async fn a_sink_that_starts_after_another_gets_the_events_that_are_kept(db: TestDatabase) {
        let (billing, search) = (Log::default(), Log::default());
        let publisher = TestApi::start_on(&db, shop(eager())).await;
        place_order(&publisher, "early").await;
        let _first = TestApi::start_on(&db, shop(eager().sink("billing", keeper(&billing)))).await;
        soon("the first sink has the event", async || billing.len() == 1).await;
        let _second = TestApi::start_on(&db, shop(eager().sink("search", keeper(&search)))).await;
        soon("the second sink has it too", async || search.len() == 1).await;
    }

    async fn a_sink_that_is_forgotten_while_a_node_has_it_gets_later_events(db: TestDatabase) {
        let events = Log::default();
        let api = TestApi::start_on(&db, shop(eager().sink("billing", keeper(&events)))).await;
        api.outbox_control().unwrap().forget_sink("billing").await.unwrap();
        place_order(&api, "later").await;
        soon("the event arrives", async || events.len() == 1).await;
    }

    async fn a_sink_that_is_added_later_starts_from_now_unless_it_asks_for_the_oldest(db: TestDatabase) {
        let [first, late, curious] = [(); 3].map(|()| Log::default());
        let outbox = || eager().first_sinks_within(Duration::ZERO).sink("first", willing(&first));
        let api = TestApi::start_on(&db, shop(outbox())).await;
        place_order(&api, "early").await;
        drained(&api).await;
        let more = outbox().sink("late", willing(&late)).sink("curious", willing(&curious)).start_at_oldest("curious");
        let api = TestApi::start_on(&db, shop(more)).await;
        api.delete("/orders/early").await.expect_status(200);
        assert_eq!(arrivals(&api, &curious).await, ["early created", "early deleted"]);
        assert_eq!(late.take(), ["early deleted"]);
    }

    async fn a_forgotten_sink_gets_what_another_relay_dispatched_meanwhile_and_nothing_older(db: TestDatabase) {
        let (billing, search) = (Log::default(), Log::default());
        let is_refusing = Arc::new(AtomicBool::new(false));
        let asleep = eager().poll_interval(AN_HOUR).max_attempts(1).sink("billing", noting(&billing, &is_refusing));
        let asleep = TestApi::start_on(&db, shop(asleep)).await;
        place_order(&asleep, "delivered").await;
        assert_eq!(arrivals(&asleep, &billing).await, ["delivered created"]);
        is_refusing.store(true, Ordering::SeqCst);
        place_order(&asleep, "dropped").await;
        park(&asleep, 1).await;
        is_refusing.store(false, Ordering::SeqCst);

        let other = TestApi::start_on(&db, shop(eager().sink("search", willing(&search)))).await;
        other.outbox_control().unwrap().forget_sink("billing").await.unwrap();
        place_order(&other, "missed").await;
        drained(&other).await;
        asleep.delete("/orders/missed").await.expect_status(200);
        soon("both arrive", async || billing.len() == 2).await;
        assert_eq!(arrivals(&asleep, &billing).await, ["missed created", "missed deleted"]);
    }

    async fn a_replay_repeats_one_sinks_events_from_a_time_and_before_those_that_wait(db: TestDatabase) {
        let (billing, search, is_down) = (Log::default(), Log::default(), Arc::new(AtomicBool::new(true)));
        let (log, refuses) = (billing.clone(), is_down.clone());
        let picky = move |event: CloudEvent| {
            let is_taken = event.event_type() != "order.deleted" || !refuses.load(Ordering::SeqCst);
            let taken = is_taken.then(|| log.push(format!("{} {}", event.aggregate_id(), event.event_type())));
            std::future::ready(taken.ok_or_else(|| SinkError::from("not now")))
        };
        let outbox = eager().max_attempts(1).sink("billing", picky).sink("search", willing(&search));
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_order(&api, "old").await;
        drained(&api).await;
        let since = Utc::now();
        place_order(&api, "new").await;
        api.delete("/orders/new").await.expect_status(200);
        park(&api, 1).await;
        billing.take();

        is_down.store(false, Ordering::SeqCst);
        let control = api.outbox_control().unwrap();
        control.replay("billing", since).await.unwrap();
        assert_eq!(arrivals(&api, &billing).await, ["new order.created", "new order.deleted"]);
        assert_eq!(search.len(), 3);
        assert_eq!(control.replay("nobody", since).await.unwrap_err().status(), 404);
    }

    async fn a_replay_or_a_restored_sink_waits_for_the_deliveries_under_way(db: TestDatabase) {
        let (events, gate) = (Log::default(), Arc::new(tokio::sync::Semaphore::new(0)));
        let (log, shared) = (events.clone(), gate.clone());
        let sink = move |event: CloudEvent| {
            log.push(event.event_type());
            let gate = shared.clone();
            async move { gate.acquire().await.map(|permit| permit.forget()).map_err(SinkError::from) }
        };
        let api = TestApi::start_on(&db, shop(eager().sink("billing", sink))).await;
        let control = api.outbox_control().unwrap();
        let publish = async |types: &[&str]| {
            let job = async |tx: &mut Tx| {
                for event_type in types {
                    tx.publish_message(Message::new(*event_type, "clocks", 1)).await?;
                }
                Ok(())
            };
            api.transaction(job).await.unwrap();
        };
        let let_through = async |count: usize| {
            sleep(A_WHILE / 2).await;
            assert_eq!(events.len(), 1, "a second run began");
            gate.add_permits(count);
            soon("all arrive", async || events.len() == count).await;
            arrivals(&api, &events).await
        };
        publish(&["a", "b"]).await;
        soon("one is under way", async || events.len() == 1).await;
        control.replay("billing", DateTime::UNIX_EPOCH).await.unwrap();
        assert_eq!(let_through(4).await, ["a", "b", "a", "b"]);

        publish(&["c", "d"]).await;
        soon("one is under way", async || events.len() == 1).await;
        control.forget_sink("billing").await.unwrap();
        publish(&["e"]).await;
        assert_eq!(let_through(3).await, ["c", "d", "e"]);
    }

    async fn events_that_always_fail_do_not_keep_a_sink_paused(db: TestDatabase) {
        let (events, is_down) = (Log::default(), Arc::new(AtomicBool::new(true)));
        let (log, down) = (events.clone(), is_down.clone());
        let sink = move |event: CloudEvent| {
            let is_taken = !down.load(Ordering::SeqCst) && !event.aggregate_id().starts_with("poison");
            std::future::ready(is_taken.then(|| log.push(event.id())).ok_or_else(|| Outage::new("it hung up").into()))
        };
        let outbox = eager().probe_interval(Duration::from_millis(10)).sink("billing", sink);
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_orders(&api, 3).await;
        soon("it is paused", async || api.outbox_control().unwrap().sinks().await.unwrap()[0].outage().is_some()).await;
        for number in 0..3 {
            place_order(&api, format!("poison {number}")).await;
        }
        is_down.store(false, Ordering::SeqCst);
        soon("the others arrive", async || events.len() == 3).await;
    }

    async fn a_long_history_reaches_a_new_sink_whole_and_in_order(db: TestDatabase) {
        const EVENTS: i64 = 2500;
        let api = TestApi::start_on(&db, shop(eager().sink("first", async |_| Ok(())))).await;
        let job = async |tx: &mut Tx| {
            for step in 0..EVENTS {
                tx.publish_message(Message::new("tick", "clocks", step % 7).data(&json!({ "step": step }))).await?;
            }
            Ok(())
        };
        api.transaction(job).await.unwrap();
        drained(&api).await;
        let events = Log::default();
        let second = TestApi::start_on(&db, shop(eager().sink("second", keeper(&events)))).await;
        let events = arrivals(&second, &events).await;
        let steps = crate::outbox::first_arrivals(&events, "step");
        assert_eq!((events.len(), steps.len()), (EVENTS as usize, 7));
        assert!(steps.values().all(|steps| steps.is_sorted()));
    }

    async fn a_sink_takes_only_the_types_that_it_has_chosen(db: TestDatabase) {
        let events = Log::default();
        let outbox = eager().sink("some", willing(&events)).only_types("some", ["order.deleted", "article.*"]);
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_order(&api, "a").await;
        api.delete("/orders/a").await.expect_status(200);
        assert_eq!(arrivals(&api, &events).await, ["a deleted"]);
        create(&api, "/articles", json!({ "slug": "b" })).await;
        assert_eq!(arrivals(&api, &events).await, ["b created"]);
    }

    async fn one_call_retries_all_that_is_parked(db: TestDatabase) {
        let (events, is_refusing) = (Log::default(), Arc::new(AtomicBool::new(true)));
        let outbox = eager().max_attempts(1).sink("billing", noting(&events, &is_refusing));
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_orders(&api, 40).await;
        park(&api, 40).await;
        is_refusing.store(false, Ordering::SeqCst);
        assert_eq!(api.outbox_control().unwrap().retry_all().await.unwrap(), 40);
        assert_eq!(arrivals(&api, &events).await.len(), 40);
    }

    async fn two_relays_probe_a_sink_that_is_down_one_at_a_time_and_park_nothing(db: TestDatabase) {
        let (calls, events, is_down) = (Log::default(), Log::default(), Arc::new(AtomicBool::new(true)));
        let outbox = || {
            let (calls, events, is_down) = (calls.clone(), events.clone(), is_down.clone());
            let sink = move |event: CloudEvent| {
                let (calls, events, is_down) = (calls.clone(), events.clone(), is_down.clone());
                async move {
                    calls.push("begins");
                    sleep(Duration::from_millis(20)).await;
                    calls.push("ends");
                    if is_down.load(Ordering::SeqCst) {
                        return Err(Outage::new("no route").into());
                    }
                    events.push(event.id());
                    Ok(())
                }
            };
            eager().probe_interval(Duration::from_millis(10)).max_attempts(1).sink("billing", sink)
        };
        let (api, _other) =
            (TestApi::start_on(&db, shop(outbox())).await, TestApi::start_on(&db, shop(outbox())).await);
        let control = api.outbox_control().unwrap();
        place_orders(&api, 100).await;
        soon("it is paused", async || control.sinks().await.unwrap()[0].outage() == Some("no route")).await;
        sleep(A_WHILE).await;
        calls.take();
        soon("it is probed", async || calls.len() > 20).await;
        assert!(calls.take().windows(2).all(|pair| pair[0] != pair[1]));

        is_down.store(false, Ordering::SeqCst);
        assert_eq!(arrivals(&api, &events).await.len(), 100);
        assert_eq!(control.sinks().await.unwrap()[0].outage(), None);
    }

    async fn an_event_that_brings_its_receiver_down_is_parked_in_the_end(db: TestDatabase) {
        let sink = async |event: CloudEvent| match event.aggregate_id() {
            "poison" => Err(Outage::new("it hung up").into()),
            _ => Ok(()),
        };
        let outbox = eager().probe_interval(Duration::from_millis(10)).max_attempts(3).sink("billing", sink);
        let api = TestApi::start_on(&db, shop(outbox)).await;
        place_order(&api, "poison").await;
        let control = api.outbox_control().unwrap();
        soon("it is parked", async || {
            place_order(&api, Uuid::now_v7()).await;
            control.parked(1).await.unwrap().len() == 1
        })
        .await;
        place_order(&api, "after it").await;
        soon("the others arrive", async || backlog(&api).await == 1).await;
    }
);

#[tokio::test]
async fn a_setting_for_no_sink_or_no_type_stops_start_up() {
    let outbox =
        eager().sink("billing", async |_| Ok(())).start_at_oldest("biling").only_types("billing", ["*.created"]);
    let error = start_error(&TestDatabase::sqlite(), shop(outbox)).await;
    assert_says(&error, &["`biling`, and no such sink", "`*` can only end a type"]);
}

#[tokio::test]
async fn a_sink_is_still_known_if_postgres_crashes_just_after_its_first_start() {
    let Some(cluster) = Cluster::new() else { return };
    cluster.shell("echo 'wal_writer_delay = 10s' >> data/postgresql.conf");
    cluster.start();
    let start = async |outbox| {
        shop(outbox).database(Database::connect(&cluster.url()).await.unwrap()).create_tables().build().await.unwrap()
    };
    drop(start(eager().sink("billing", async |_| Ok(()))).await);
    cluster.crash();
    cluster.start();
    assert_eq!(start(eager()).await.outbox_control().unwrap().sinks().await.unwrap()[0].name(), "billing");
}
