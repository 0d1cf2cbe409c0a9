//! Deletes the entries that are old.

use std::{sync::Arc, time::Duration};

use rest_store::{
    Intent, Store,
    catalog::Catalog,
    model::{Role, Value, earlier},
};

use super::ActivityEntry;
use crate::{
    Rest, RestResult, StartError,
    http::{Extension, Installation, Service},
    model::Modelled,
};

const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const AT_ONCE: usize = 1000;

impl Rest {
    /// Deletes the activity log's entries once they are this old. Without it, they are kept for good.
    pub fn activity_retention(self, time: Duration) -> Self {
        self.extend(Retention(time))
    }
}

struct Retention(Duration);

impl Extension for Retention {
    fn install(&self, catalog: &Catalog, _: &mut Installation) -> Result<(), StartError> {
        let no_log = || StartError::new("`activity_retention` needs `activity_log()` or `exposed_activity_log()`");
        catalog.resource(ActivityEntry::MODEL).map(drop).ok_or_else(no_log)
    }

    fn start(&self, service: &Arc<Service>) {
        let retention = self.0;
        service
            .repeat(retention.clamp(Duration::from_millis(100), LONGEST_PAUSE), move |store| prune(store, retention));
    }
}

/// True if there may be more.
async fn prune(store: Arc<Store>, retention: Duration) -> RestResult<bool> {
    let log = store.catalog.resource(ActivityEntry::MODEL).expect("start-up has checked it");
    let time = &log.table.columns[log.column_with(Role::CreatedAt).expect("an entry has its time")];
    let delete = store.delete_oldest(&log.table, time, Value::Timestamp(earlier(retention)), AT_ONCE);
    Ok(store.database.lease(Intent::Write).await?.run(vec![delete]).await?[0].len() == AT_ONCE)
}
