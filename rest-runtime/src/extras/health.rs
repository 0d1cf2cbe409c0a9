//! Liveness and readiness.

use std::sync::Arc;

use poem::http::Method;
use rest_store::{Intent, Statement, catalog::Catalog};

use crate::{
    Rest, RestError, StartError, Tx,
    http::{Action, Answering, Exchange, Extension, ExtraLink, JSON, Module, RouteTable, respond},
};

impl Rest {
    /// Serves `/health/live`, which is 200 while the process answers, and `/health/ready`, which is 200 while the
    /// primary database does too.
    pub fn health_checks(self) -> Self {
        self.extend(HealthChecks)
    }
}

struct HealthChecks;

#[derive(PartialEq)]
enum Check {
    Live,
    Ready,
}

impl Extension for HealthChecks {
    fn plan(&self, _: &Catalog, routes: &mut RouteTable, _: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        for (path, check) in [("/health/live", Check::Live), ("/health/ready", Check::Ready)] {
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
            if *self == Self::Ready {
                let mut lease = exchange.service.engine.store.database.lease(Intent::Read).await?;
                lease
                    .run(vec![Statement::plain("SELECT 1")])
                    .await
                    .map_err(|_| RestError::unavailable("the database does not answer"))?;
            }
            Ok(respond(JSON, r#"{"status":"UP"}"#))
        })
    }

    /// A busy server is not a dead one.
    fn is_exempt_from_overload(&self) -> bool {
        *self == Self::Live
    }
}
