//! Liveness and readiness.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use poem::http::Method;
use rest_store::{Intent, Statement, catalog::Catalog, schema_problems};

use crate::{
    Rest, RestError, RestResult, StartError, Tx,
    error::log_warning,
    http::{Action, Answering, Exchange, Extension, ExtraLink, JSON, Module, RouteTable, Service, respond},
};

/// To compare the tables takes some heavy queries, and anybody may ask.
const BETWEEN_COMPARISONS: Duration = Duration::from_secs(2);

impl Rest {
    /// Serves `/health/live`, which is 200 while the process answers, and `/health/ready`, which is 200 while the
    /// primary database does too and its tables fit the structs.
    pub fn health_checks(self) -> Self {
        self.extend(HealthChecks)
    }
}

struct HealthChecks;

enum Check {
    Live,
    Ready(Readiness),
}

impl Extension for HealthChecks {
    fn plan(&self, _: &Catalog, routes: &mut RouteTable, _: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        for (path, check) in [("/health/live", Check::Live), ("/health/ready", Check::Ready(Readiness::default()))] {
            routes.add(Method::GET, path, None, Action::Module(Arc::new(check)));
        }
        Ok(())
    }
}

impl Module for Check {
    fn name(&self) -> &'static str {
        "`Rest::health_checks`"
    }

    fn call<'a>(&'a self, exchange: &'a Exchange, _: &'a mut Tx) -> Answering<'a> {
        Box::pin(async move {
            if let Self::Ready(readiness) = self {
                readiness.check(&exchange.service).await?;
            }
            Ok(respond(JSON, r#"{"status":"UP"}"#))
        })
    }

    /// A busy server is not a dead one.
    fn is_exempt_from_overload(&self) -> bool {
        matches!(self, Self::Live)
    }
}

#[derive(Default)]
struct Readiness(Mutex<Comparison>);

/// The last one of the tables with the structs.
#[derive(Default)]
struct Comparison {
    begun_at: Option<Instant>,
    problems: Vec<String>,
}

impl Readiness {
    fn last(&self) -> MutexGuard<'_, Comparison> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn check(&self, service: &Service) -> RestResult<()> {
        let store = &service.engine.store;
        let silent = || RestError::unavailable("the database does not answer");
        let ping = Statement::plain("SELECT 1");
        store.database.lease(Intent::Read).await?.run(vec![ping]).await.map_err(|_| silent())?;
        if self.take_turn() {
            self.note(
                schema_problems(&store.database, &store.catalog, &service.site.own_schemas)
                    .await
                    .map_err(|_| silent())?,
            );
        }
        match self.last().problems.is_empty() {
            true => Ok(()),
            false => Err(RestError::unavailable("the tables no longer fit the structs: the server's log says how")),
        }
    }

    fn take_turn(&self) -> bool {
        let mut last = self.last();
        let is_due = last.begun_at.is_none_or(|begun| begun.elapsed() >= BETWEEN_COMPARISONS);
        if is_due {
            last.begun_at = Some(Instant::now());
        }
        is_due
    }

    fn note(&self, problems: Vec<String>) {
        let mut last = self.last();
        if !problems.is_empty() && problems != last.problems {
            log_warning(&format!("the server is not ready: {}", problems.join("\n")));
        }
        last.problems = problems;
    }
}
