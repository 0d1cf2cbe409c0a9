//! Every route and parameter goes to two servers, of which one lacks the rows and fields that the caller may not see.
//! Their answers must be equal, and no forbidden row may change. `TEST_SEED` and `TEST_ROUNDS` steer it.

mod model;
mod requests;
mod rows;

use std::sync::LazyLock;

use regex::Regex;
use rest_runtime::diesel_async::RunQueryDsl;

use self::{
    model::Guard,
    requests::{Dealer, Request},
    rows::Viewer,
};
use super::*;
use crate::transactions::natively;

const COMPARED_HEADERS: [&str; 9] = [
    "allow",
    "cache-control",
    "content-location",
    "content-type",
    "etag",
    "idempotent-replayed",
    "link",
    "location",
    "vary",
];
/// After this many writes, the first rows are put back.
const WRITES_IN_A_ROW: usize = 4;

struct Server {
    api: TestApi,
    db: TestDatabase,
}

impl Server {
    async fn start(like: &TestDatabase, rest: Rest) -> Self {
        let db = if is_postgres(like) { rest_tests::postgres().await.unwrap() } else { TestDatabase::sqlite() };
        Self { api: TestApi::start_on(&db, rest).await, db }
    }

    async fn ask(&self, viewer: Viewer, request: &Request) -> TestResponse {
        match viewer {
            Viewer::Member => request.to(&self.api).caller(member("max", "north")).await,
            Viewer::ApiKey => request.to(&self.api).caller(Caller::new("max", ApiKey("north"))).await,
            Viewer::Anonymous => request.to(&self.api).await,
        }
    }

    async fn forbidden_rows(&self) -> Vec<String> {
        let query = diesel::dsl::sql::<diesel::sql_types::Text>(rows::FORBIDDEN);
        self.api.transaction(async |tx| Ok(natively!(tx, |connection| query.load(connection).await)?)).await.unwrap()
    }
}

/// All that a client gets, but for the times and the cursors, which may hold one.
fn view_of(answer: &TestResponse) -> String {
    static UNSTEADY: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\d{4}-\d\d-\d\dT[\d:.]+Z|after=[\w-]+|<v>\d{5}\.\d+</v>").unwrap());
    let body = match zip::ZipArchive::new(std::io::Cursor::new(answer.bytes())) {
        Ok(mut archive) => {
            (0..archive.len()).map(|file| std::io::read_to_string(archive.by_index(file).unwrap()).unwrap()).collect()
        }
        Err(_) => answer.text(),
    };
    let headers = COMPARED_HEADERS.map(|name| answer.header(name));
    UNSTEADY.replace_all(&format!("{} {headers:?} {body}", answer.status()), "…").into_owned()
}

#[derive(Debug, Default)]
struct Tally {
    requests: usize,
    reads: usize,
    writes: usize,
}

/// Fails with the first difference.
async fn sweep(db: &TestDatabase, viewer: Viewer, without: Option<Guard>, more: usize) -> Result<Tally, String> {
    let whole = Server::start(db, model::guarded(without)).await;
    let lean = Server::start(db, model::lean::rest(|guard| without != Some(guard))).await;
    let reset = async || {
        rows::reset(&whole.db, None).await;
        rows::reset(&lean.db, Some(viewer)).await;
    };
    reset().await;
    let forbidden = whole.forbidden_rows().await;
    // It is the same for all callers, so that a client can be generated from it.
    let document = whole.api.get("/openapi.json").await.json();
    let mut dealer = Dealer { random: fastrand::Rng::with_seed(setting("TEST_SEED", 1)), document: &document };
    let routes = whole.api.served_routes().filter(|(_, path)| *path != "/openapi.json");
    let mut requests: Vec<Request> = routes.flat_map(|(method, path)| dealer.deal(method, path, more)).collect();
    dealer.random.shuffle(&mut requests);

    let mut tally = Tally::default();
    for request in requests {
        let seen = whole.ask(viewer, &request).await;
        let [view, expected] = [&seen, &lean.ask(viewer, &request).await].map(view_of);
        if view != expected || seen.status() >= 500 {
            return Err(format!("{viewer:?} {request:?}\n whole: {view:.3000}\n  lean: {expected:.3000}"));
        }
        tally.requests += 1;
        tally.reads += usize::from(!request.is_write() && seen.status() == 200);
        if !request.is_write() {
            continue;
        }
        if whole.forbidden_rows().await != forbidden {
            return Err(format!("{viewer:?} {request:?} changed a forbidden row"));
        }
        if seen.status() < 300 {
            tally.writes += 1;
            if tally.writes % WRITES_IN_A_ROW == 0 {
                reset().await;
            }
        }
    }
    Ok(tally)
}

on_both!(
    async fn no_answer_depends_on_what_its_caller_may_not_see(db: TestDatabase) {
        let rounds = setting("TEST_ROUNDS", 12) as usize;
        for (viewer, more, least_writes) in
            [(Viewer::Member, rounds, 100), (Viewer::ApiKey, rounds / 3, 20), (Viewer::Anonymous, 1, 0)]
        {
            let tally = sweep(&db, viewer, None, more).await.unwrap_or_else(|difference| panic!("{difference}"));
            println!("{viewer:?}: {tally:?}");
            assert!(
                tally.requests > 1000 && tally.reads > 100 && tally.writes >= least_writes,
                "{viewer:?}: {tally:?}"
            );
        }
    }
);

#[tokio::test]
async fn the_sweep_fails_without_any_one_guard() {
    use Guard::*;
    for guard in [Scope, WriteScope, AnonymousScope, Field, ChildField, Association, Computed, Tenant, Trash] {
        let viewer = if guard == AnonymousScope { Viewer::Anonymous } else { Viewer::Member };
        let difference = sweep(&TestDatabase::sqlite(), viewer, Some(guard), 12).await.map(drop);
        println!("without {guard:?}: {}", difference.expect_err(&format!("{guard:?}")));
    }
}
