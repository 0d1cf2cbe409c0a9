//! Background work that goes on for as long as its API lives.

use std::{sync::Arc, time::Duration};

use rest_store::Store;

use super::Service;
use crate::{RestResult, telemetry};

impl Service {
    /// Runs `step` after each pause, and again at once for as long as it says that there is more. What a failure leaves
    /// is done next time.
    pub(crate) fn repeat<F>(self: &Arc<Self>, pause: Duration, step: impl Fn(Arc<Store>) -> F + Send + 'static)
    where
        F: Future<Output = RestResult<bool>> + Send,
    {
        let service = Arc::downgrade(self);
        tokio::spawn(async move {
            tokio::time::sleep(pause).await;
            while let Some(store) = service.upgrade().map(|service| service.engine.store.clone()) {
                if !step(store).await.unwrap_or(false) {
                    tokio::time::sleep(pause).await;
                }
            }
        });
    }

    pub(crate) fn report_pools(self: &Arc<Self>) {
        let report =
            |store: &Store| store.database.usage().into_iter().for_each(|(name, usage)| telemetry::pool(name, usage));
        if cfg!(feature = "metrics") {
            report(&self.engine.store);
            self.repeat(Duration::from_secs(1), move |store| {
                report(&store);
                std::future::ready(Ok(false))
            });
        }
    }
}
