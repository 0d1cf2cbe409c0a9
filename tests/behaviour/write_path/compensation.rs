//! Work that takes back what a write did outside the database.

use super::*;

/// Stands for files that are named after their rows. It refuses a negative total once the file is made.
struct Files(Log);

#[repository_event_handler]
impl Files {
    #[after_create]
    fn store(&self, order: &Order, tx: &mut Tx) -> RestResult<()> {
        let total = order.total;
        self.0.push(format!("make {total}"));
        let (undone, ended) = (self.0.clone(), self.0.clone());
        tx.compensate(async move || {
            undone.push(format!("remove {total}"));
            if total == -2 { Err(RestError::internal("the disk is gone")) } else { Ok(()) }
        });
        tx.after_rollback(async move || {
            ended.push(format!("late {total}"));
            Ok(())
        });
        if total < 0 { Err(RestError::conflict("no refunds")) } else { Ok(()) }
    }
}

async fn order(tx: &mut Tx, total: i64) -> RestResult<()> {
    tx.repository().create(Order { id: 0, total, payments: Vec::new() }).await.map(drop)
}

on_both!(
    async fn a_compensation_runs_when_its_savepoint_is_undone_and_after_rollback_at_the_end(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(&db, shop().handler(Files(log.clone()))).await;
        let job = async |tx: &mut Tx| {
            tx.transaction(async |tx| order(tx, 1).await).await?;
            assert!(tx.transaction(async |tx| order(tx, -1).await).await.is_err());
            order(tx, 2).await
        };
        api.transaction(job).await.unwrap();
        assert_eq!(log.take(), ["make 1", "make -1", "remove -1", "make 2", "late -1"]);
    }

    async fn a_rollback_of_everything_runs_every_compensation_newest_first(db: TestDatabase) {
        let log = Log::default();
        let failures = log.clone();
        let api = TestApi::start_on(
            &db,
            shop().handler(Files(log.clone())).on_failure(move |failure| failures.push(failure.work())),
        )
        .await;
        let job = async |tx: &mut Tx| {
            tx.transaction(async |tx| order(tx, 1).await).await?;
            order(tx, -2).await
        };
        assert!(api.transaction(job).await.is_err());
        assert_eq!(
            log.take(),
            ["make 1", "make -2", "remove -2", "a compensation of Files::store", "remove 1", "late 1", "late -2"]
        );
    }

    async fn a_bad_row_of_an_import_is_compensated_before_the_next(db: TestDatabase) {
        let log = Log::default();
        let api =
            TestApi::start_on(&db, shop().handler(Files(log.clone())).imports(rest_runtime::Imports::default())).await;
        api.request("POST", "/orders?onError=skip").body("text/csv", "total\n-1\n2\n").await.expect_status(200);
        assert_eq!(log.take(), ["make -1", "remove -1", "make 2", "late -1"]);
    }
);
