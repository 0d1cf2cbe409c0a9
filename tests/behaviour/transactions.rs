//! The repository, and transactions in users' code.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use rest_runtime::{
    diesel::{ExpressionMethods, QueryDsl},
    diesel_async::{AsyncConnection, RunQueryDsl},
    prelude::*,
    testing::TestApi,
};
use rest_tests::{
    http::{Server, begin},
    on_both,
};
use tokio::sync::{Barrier, Semaphore};

use crate::{
    hooks::{Chair, Entry, Outcomes, chair, rest},
    support::*,
};

/// Runs the same diesel code on whichever connection the transaction has.
macro_rules! natively {
    ($tx:ident, |$connection:ident| $query:expr) => {
        match $tx.backend() {
            Backend::Sqlite => {
                let $connection = &mut *$tx.sqlite().await?;
                $query
            }
            _ => {
                let $connection = &mut *$tx.postgres().await?;
                $query
            }
        }
    };
}

pub(crate) use natively;

struct Recorder(Log);

#[repository_event_handler]
impl Recorder {
    #[after_create]
    #[after_save]
    #[after_delete]
    fn record(&self, chair: &Chair, event: Event) {
        self.0.push(format!("{event} {}", chair.name));
    }
}

/// Tries to add a chair that exists, and drops the error.
struct Swallower;

#[repository_event_handler]
impl Swallower {
    #[after_create]
    async fn swallow(entry: &Entry, tx: &mut Tx) -> RestResult<()> {
        let insert = diesel::insert_into(Chair::table())
            .values((Chair::NAME.column().eq("taken"), Chair::VERSION.column().eq(0)));
        match entry.text.as_str() {
            "repository" => drop(tx.repository().create(chair("taken")).await),
            "append" => drop(tx.repository().append(chair("taken")).await),
            "native" => drop(natively!(tx, |connection| insert.execute(connection).await)),
            "native load" => {
                drop(natively!(tx, |connection| insert.returning(Chair::ID.column()).load::<i64>(connection).await))
            }
            "savepoint" => drop(tx.transaction(async |tx| tx.repository().create(chair("taken")).await).await),
            "native savepoint" => drop(natively!(tx, |connection| connection
                .transaction(async |inner| insert.execute(inner).await)
                .await)),
            _ => drop(tx.repository().create(chair(&"too long".repeat(9))).await),
        }
        Ok(())
    }
}

struct Gate {
    log: Log,
    open: Arc<Semaphore>,
}

#[repository_event_handler(Chair)]
impl Gate {
    #[after_create]
    async fn wait(&self, tx: &mut Tx) -> RestResult<()> {
        self.log.push("waiting");
        self.open.acquire().await.unwrap().forget();
        tx.repository().create(Entry { id: 0, text: "second half".into() }).await.map(drop)
    }
}

/// Makes two saves lock each other's rows, the first time that each runs.
struct Crossing(Barrier, AtomicUsize);

#[repository_event_handler]
impl Crossing {
    #[before_save]
    async fn cross(&self, chair: &Chair, tx: &mut Tx) -> RestResult<()> {
        if self.1.fetch_add(1, Ordering::SeqCst) < 2 {
            self.0.wait().await;
            tx.repository::<Chair>().lock(3 - chair.id).await?;
        }
        Ok(())
    }
}

on_both!(
    async fn the_repository_reads_and_writes_with_hooks_or_without(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(&db, rest().handler(Recorder(log.clone()))).await;
        let names = |chairs: Vec<Chair>| chairs.into_iter().map(|chair| chair.name).collect::<Vec<_>>();
        let job = async |tx: &mut Tx| {
            let mut chairs = tx.repository::<Chair>();
            for name in ["c", "a", "d", "b"] {
                chairs.create(chair(name)).await?;
            }
            assert!(chairs.exists(2).await? && !chairs.exists(9).await? && chairs.find(9).await?.is_none());
            assert_eq!(chairs.get(9).await.err().unwrap().status(), 404);
            assert_eq!(chairs.count(Chair::NAME.gt("a").and(!Chair::ID.one_of([1, 3]))).await?, 1);
            assert_eq!(
                names(chairs.list(Chair::NAME.eq("d").or(Chair::NAME.lte("b")).sort(Chair::NAME.desc())).await?),
                ["d", "b", "a"]
            );
            assert_eq!(chairs.count(Chair::CODE.ne("x")).await?, 4, "null is not x");
            let page = chairs.page(Selection::all().sort(Chair::NAME.asc()).page(1, 3)).await?;
            assert_eq!((page.total(), names(page.into_items())), (Some(4), vec!["d".to_owned()]));

            let stale = chairs.get(1).await?;
            assert_eq!(chairs.update(1, |chair| chair.name = "e".into()).await?.version, 1);
            assert_eq!(chairs.save(stale).await.err().unwrap().status(), 409);
            Ok(())
        };
        api.transaction(job).await.unwrap();
        let new_id = api.transaction(async |tx| tx.repository::<Chair>().update(1, |chair| chair.id = 7).await).await;
        assert_eq!(new_id.err().unwrap().status(), 400);
        assert_eq!(log.take(), ["create c", "create a", "create d", "create b", "save e"]);
        let job = async |tx: &mut Tx| {
            assert_eq!(tx.repository::<Chair>().delete(2).await?.name, "a");
            tx.repository().without_hooks().create(chair("quiet")).await?;
            assert_eq!(tx.repository().delete_where(Chair::NAME.lt("e")).await?, 2);
            tx.repository::<Chair>().without_hooks().delete_all().await
        };
        assert_eq!(api.transaction(job).await.unwrap(), 2);
        assert_eq!(log.take(), ["delete a", "delete d", "delete b"]);
    }

    async fn delete_all_chairs_then_save_one_is_undone_whole(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        create(&api, "/chairs", json!({ "name": "old" })).await;
        let spawned = api.clone();
        let replace = async move {
            spawned
                .transaction(async |tx| {
                    tx.repository::<Chair>().delete_all().await?;
                    tx.repository().create(chair(&"long".repeat(9))).await
                })
                .await
                .map(drop)
        };
        assert_eq!(tokio::spawn(replace).await.unwrap().unwrap_err().violations()[0].property(), Some("name"));
        assert_eq!(column(&api, "/chairs", "name").await, json!(["old"]));
    }

    async fn savepoints_nest_and_diesel_queries_share_the_transaction(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let job = async |tx: &mut Tx| {
            tx.repository().create(chair("outer")).await?;
            tx.transaction(async |tx| {
                tx.repository().create(chair("middle")).await?;
                let innermost = tx.transaction(async |tx| {
                    natively!(tx, |connection| diesel::delete(Chair::table()).execute(connection).await)?;
                    Err::<(), _>(RestError::conflict("no"))
                });
                assert!(innermost.await.is_err());
                Ok(())
            })
            .await?;
            let bump = diesel::update(Chair::table().filter(Chair::NAME.column().eq("middle")))
                .set(Chair::VERSION.column().eq(Chair::VERSION.column() + 5));
            natively!(tx, |connection| connection.transaction(async |inner| bump.execute(inner).await).await)?;
            let query =
                Chair::table().select((Chair::NAME.column(), Chair::VERSION.column())).order(Chair::ID.column());
            let rows: Vec<(String, i64)> = natively!(tx, |connection| query.load(connection).await)?;
            assert_eq!(rows, [("outer".to_owned(), 0), ("middle".to_owned(), 5)]);
            Err::<(), _>(RestError::conflict("diesel's own transaction must not have committed ours"))
        };
        assert_eq!(api.transaction(job).await.unwrap_err().status(), 409);
        assert_eq!(count(&api, "/chairs").await, 0);
    }

    async fn half_of_a_cancelled_diesel_transaction_never_commits(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        create(&api, "/chairs", json!({ "name": "kept" })).await;
        let cancel = async |tx: &mut Tx| {
            let (deleted, has_deleted) = tokio::sync::oneshot::channel();
            natively!(tx, |connection| {
                let half = connection.transaction(async |inner| {
                    deleted.send(diesel::delete(Chair::table()).execute(inner).await?).unwrap();
                    std::future::pending::<diesel::QueryResult<()>>().await
                });
                tokio::select! { _ = half => unreachable!(), rows = has_deleted => assert_eq!(rows, Ok(1)) }
            });
            Ok(())
        };
        assert!(api.transaction(cancel).await.is_err());
        api.transaction(async |tx| {
            assert!(tx.transaction(cancel).await.is_err());
            tx.repository().create(chair("added")).await
        })
        .await
        .unwrap();
        assert_eq!(count(&api, "/chairs").await, 2);
    }

    async fn a_swallowed_failure_is_no_success(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().handler(Swallower)).await;
        create(&api, "/chairs", json!({ "name": "taken" })).await;
        for how in ["repository", "append", "native", "native load"] {
            assert!(api.post("/entries", json!({ "text": how })).await.status() >= 400, "{how}");
            assert_eq!(count(&api, "/entries").await, 0, "{how}");
        }
        for how in ["savepoint", "native savepoint", "a rule, before anything is written"] {
            assert_eq!(api.post("/entries", json!({ "text": how })).await.status(), 201, "{how}");
        }
        assert_eq!(count(&api, "/entries").await, 3);
    }

    async fn a_read_only_transaction_cannot_write_and_can_keep_a_snapshot(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let reading = api.transactions().read_only().isolation(Isolation::RepeatableRead);
        assert!(reading.run(async |tx| tx.repository().create(chair("a")).await).await.is_err());
        assert!(
            reading
                .run(async |tx| Ok(natively!(tx, |connection| diesel::delete(Chair::table())
                    .execute(connection)
                    .await)?))
                .await
                .is_err()
        );
        let counts = reading.run(async |tx| {
            let before = tx.repository::<Chair>().count(Condition::all()).await?;
            create(&api, "/chairs", json!({ "name": "b" })).await;
            Ok((before, tx.repository::<Chair>().count(Condition::all()).await?))
        });
        assert_eq!(counts.await.unwrap(), (0, 0));
    }

    /// These tests run on a current-thread runtime.
    async fn a_client_that_hangs_up_leaves_a_whole_write_and_its_hooks(db: TestDatabase) {
        let (log, open) = (Log::default(), Arc::new(Semaphore::new(0)));
        let api = TestApi::start_on(
            &db,
            rest().handler(Gate { log: log.clone(), open: open.clone() }).handler(Outcomes(log.clone())),
        )
        .await;
        let server = Server::start((*api).clone()).await;
        let client = begin(server.address, "POST", "/chairs", &[], br#"{"name":"a"}"#).await.unwrap();
        eventually("the hook runs", async || log.len() == 1).await;
        drop(client);
        assert_eq!(count(&api, "/chairs").await, 0, "a read does not wait for the write");
        open.add_permits(1);
        eventually("the after-commit hooks run", async || log.len() == 3).await;
        assert_eq!(log.take(), ["waiting", "kept a", "committed a"]);
        assert_eq!(count(&api, "/entries").await, 1);
    }

    async fn a_request_dropped_at_any_point_is_whole_or_absent(db: TestDatabase) {
        let (log, open) = (Log::default(), Arc::new(Semaphore::new(1000)));
        let api =
            TestApi::start_on(&db, rest().handler(Gate { log: Log::default(), open }).handler(Outcomes(log.clone())))
                .await;
        for polls in 1..=12 {
            for request in [api.post("/chairs", json!({ "name": polls.to_string() })), api.get("/chairs")] {
                let mut request = request.into_future();
                for _ in 0..polls {
                    if futures_util::poll!(&mut request).is_ready() {
                        break;
                    }
                    tokio::time::sleep(std::time::Duration::from_micros(200)).await;
                }
            }
        }
        eventually("every write has ended", async || log.len() == 24).await;
        assert_eq!((count(&api, "/chairs").await, count(&api, "/entries").await), (12, 12));
    }

    async fn a_job_that_is_dropped_rolls_back_and_says_so(db: TestDatabase) {
        let (log, open) = (Log::default(), Arc::new(Semaphore::new(0)));
        let api = TestApi::start_on(
            &db,
            rest().handler(Gate { log: log.clone(), open: open.clone() }).handler(Outcomes(log.clone())),
        )
        .await;
        tokio::select! {
            _ = api.transaction(async |tx| tx.repository().create(chair("a")).await) => panic!("the gate is shut"),
            () = eventually("the hook runs", async || log.len() == 1) => {}
        }
        eventually("the rollback is told", async || log.len() == 2).await;
        assert_eq!(log.take(), ["waiting", "removed a"]);
        open.add_permits(1);
        create(&api, "/chairs", json!({ "name": "a" })).await;
    }
);

#[tokio::test]
async fn a_deadlock_is_retryable_or_retried() {
    for (retries, expected) in [(0, [200, 503]), (3, [200, 200])] {
        let Some(db) = rest_tests::postgres().await else { return };
        let api =
            TestApi::start_on(&db, rest().retries(retries).handler(Crossing(Barrier::new(2), AtomicUsize::new(0))))
                .await;
        db.execute("INSERT INTO chairs (name, version) VALUES ('a', 0), ('b', 0)").await;
        let patch = |id: i64| api.patch(&format!("/chairs/{id}"), json!({ "code": "x" })).into_future();
        let mut answers = futures_util::future::join_all([patch(1), patch(2)]).await;
        answers.sort_by_key(|answer| answer.status());
        assert_eq!([answers[0].status(), answers[1].status()], expected);
        assert_eq!(answers[1].header("retry-after").is_some(), retries == 0);
    }
}

#[tokio::test]
async fn a_serialization_failure_is_retried_on_request() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, rest()).await;
    let (both_have_read, attempts) = (Barrier::new(2), AtomicUsize::new(0));
    let add_if_alone = async |tx: &mut Tx| {
        let is_empty = tx.repository::<Entry>().count(Condition::all()).await? == 0;
        if attempts.fetch_add(1, Ordering::SeqCst) < 2 {
            both_have_read.wait().await;
        }
        if is_empty { tx.repository().append(Entry { id: 0, text: String::new() }).await } else { Ok(()) }
    };
    let serializable = api.transactions().isolation(Isolation::Serializable);
    let (first, second) =
        tokio::join!(serializable.run_with_retries(5, add_if_alone), serializable.run_with_retries(5, add_if_alone));
    assert!(first.is_ok() && second.is_ok() && attempts.into_inner() > 2);
    assert_eq!(count(&api, "/entries").await, 1);
}

#[tokio::test]
async fn a_connection_recovers_when_a_column_changes_its_type() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, rest()).await;
    let chair = create(&api, "/chairs", json!({ "name": "a" })).await;
    api.get(&chair).await.expect_status(200);
    db.execute("ALTER TABLE chairs ALTER COLUMN name TYPE varchar(200)").await;
    api.get(&chair).await;
    api.get(&chair).await.expect_status(200);
}
