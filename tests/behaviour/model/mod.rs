//! The write path beside a plain model of it. `TEST_SEED` and `TEST_ROUNDS` make another or a longer run.

mod cases;
mod deletes;
mod link_races;
mod program;
mod runs;
mod writes;

use std::fmt::Debug;

use proptest::{
    strategy::Strategy,
    test_runner::{Config, RngSeed, TestRunner},
};
use rest_runtime::testing::TestDatabase;

use crate::support::setting;

#[derive(Clone, Copy)]
enum On {
    Sqlite,
    Postgres,
}

/// Runs each case in an empty database, and shrinks one that panics.
fn check<Case: Debug>(on: On, rounds: u64, cases: impl Strategy<Value = Case>, run: impl AsyncFn(TestDatabase, Case)) {
    if matches!(on, On::Postgres) && rest_tests::service_url("TEST_POSTGRES_URL", "PostgreSQL").is_none() {
        return;
    }
    let config = Config {
        cases: setting("TEST_ROUNDS", rounds).try_into().unwrap(),
        rng_seed: RngSeed::Fixed(setting("TEST_SEED", 1)),
        failure_persistence: None,
        max_shrink_iters: 2000,
        ..Config::default()
    };
    let result = TestRunner::new(config).run(&cases, |case| {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        runtime.block_on(async {
            let db = match on {
                On::Sqlite => TestDatabase::sqlite(),
                On::Postgres => rest_tests::postgres().await.unwrap(),
            };
            Box::pin(run(db, case)).await;
        });
        Ok(())
    });
    if let Err(failure) = result {
        panic!("{failure}");
    }
}
