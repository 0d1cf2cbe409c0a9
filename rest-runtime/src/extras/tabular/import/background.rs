//! An import that goes on after its request has been answered.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use poem::{
    Response,
    error::ResponseError,
    http::{HeaderValue, StatusCode, header},
};
use rest_store::{Bounds, Mode};
use tokio::{sync::oneshot, time::timeout};
use uuid::Uuid;

use super::{
    ledger::{self, Entry, Outcome},
    report::Report,
    rows::Import,
    status,
};
use crate::{
    Failure, RestError, RestResult, Tx,
    http::Exchange,
    operation::{Origin, Retries, Unit, events::catch_panic},
};

/// How often progress is written, unless the limit `silence` calls for more.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// Answers 202. The work starts once the request's transaction has committed its status.
pub(super) async fn accept(import: Arc<Import>, tx: &mut Tx, media_type: &'static str) -> RestResult<Response> {
    let (id, settings, rows_total) = (Uuid::now_v7(), &import.importer.settings, import.table.len());
    import.check_first_row(tx).await?;
    ledger::forget_older_than(tx, settings.status_retention).await?;
    ledger::open(tx, id, rows_total).await?;

    let url = format!("{}/{}/{id}", import.exchange.base_url, settings.status_path);
    let entry = Entry { caller: None, rows_total, rows_done: 0, silence: Duration::ZERO, outcome: None };
    let mut response = status::show(&entry, &url, media_type);
    response.set_status(StatusCode::ACCEPTED);
    response.headers_mut().insert(header::LOCATION, HeaderValue::try_from(url).map_err(RestError::internal)?);
    response.headers_mut().insert("preference-applied", HeaderValue::from_static("respond-async"));
    tx.after_commit(move || {
        import.importer.running().insert(id, import.rows_done.clone());
        tokio::spawn(Job { id, import }.run());
        std::future::ready(Ok(()))
    });
    Ok(response)
}

/// A transaction on our own tables alone.
pub(super) fn bookkeeping(exchange: &Exchange) -> Unit {
    Unit::new(exchange.service.engine.clone(), Origin::of(exchange.head.clone()), Mode::default())
}

/// Commits unless `result` is an error.
pub(super) async fn end<T>(unit: Unit, result: RestResult<T>) -> RestResult<T> {
    unit.end(result.as_ref().err().cloned()).await.and(result)
}

pub(super) async fn failure(error: &RestError) -> RestResult<Outcome> {
    error.as_response().into_body().into_string().await.map(Outcome::Failed).map_err(RestError::internal)
}

struct Job {
    id: Uuid,
    import: Arc<Import>,
}

impl Job {
    async fn run(self) {
        let options = &self.import.options;
        let result = match options.skips_bad_rows && !options.is_dry_run {
            true => self.write_in_parts().await,
            false => self.write_whole().await,
        };
        if let Err(error) = result {
            self.report("the import", error.clone());
            if let Err(error) = self.record_failure(&error).await {
                self.report("recording the failure of the import", error);
            }
        }
        self.import.importer.running().remove(&self.id);
    }

    fn report(&self, work: &str, error: RestError) {
        let exchange = &self.import.exchange;
        let resource = exchange.mapping().map_or("", |mapping| mapping.model.path);
        exchange.service.engine.report(Failure::new(format!("{work} {} into {resource}", self.id), error));
    }

    fn heartbeat(&self) -> Duration {
        HEARTBEAT.min(self.import.importer.settings.silence / 4)
    }

    /// A transaction like the one that the request would have had.
    fn begin(&self) -> Unit {
        let exchange = &self.import.exchange;
        let bounds = Bounds::Request(self.import.importer.settings.timeout);
        let mode = Mode { isolation: exchange.settings().isolation, bounds, ..Mode::default() };
        Unit::new(exchange.service.engine.clone(), Origin::of(exchange.head.clone()), mode)
    }

    /// No request is there to catch a panic, or to end a hook that hangs.
    async fn guarded(&self, work: impl Future<Output = RestResult<()>>) -> RestResult<()> {
        let settings = &self.import.importer.settings;
        let time_left = settings.timeout.saturating_sub(self.import.started.elapsed());
        timeout(time_left, catch_panic("it", work)).await.unwrap_or_else(|_| Err(settings.out_of_time()))
    }

    async fn write_whole(&self) -> RestResult<()> {
        let (_beats_until_dropped, stop) = oneshot::channel();
        let (exchange, rows_done) = (self.import.exchange.clone(), self.import.rows_done.clone());
        tokio::spawn(Self::beat(self.id, exchange, rows_done, self.heartbeat(), stop));
        let mut retries = Retries::new(self.import.exchange.settings().retries);
        loop {
            let unit = self.begin();
            let tx = &mut unit.tx();
            let work = async {
                let report = self.import.write_all(tx).await?;
                self.check_not_given_up(tx).await?;
                self.record_success(tx, &report).await
            };
            match end(unit, self.guarded(work).await).await {
                Err(error) if retries.allow(&error).await => {}
                result => return result,
            }
        }
    }

    /// Writes progress beside the import's transaction. On SQLite that waits in vain for the import's own lock, which
    /// also keeps every node from giving the import up.
    async fn beat(
        id: Uuid,
        exchange: Arc<Exchange>,
        rows_done: Arc<AtomicUsize>,
        pause: Duration,
        mut stop: oneshot::Receiver<()>,
    ) {
        while timeout(pause, &mut stop).await.is_err() {
            let unit = bookkeeping(&exchange);
            let noted = ledger::note_progress(&mut unit.tx(), id, rows_done.load(Ordering::Relaxed)).await;
            if let Err(error) = end(unit, noted).await {
                tracing::debug!("the progress of the import {id} was not written: {error}");
            }
        }
    }

    /// Commits as it goes, so that other writers get their turn. Each commit is a sign of life.
    async fn write_in_parts(&self) -> RestResult<()> {
        let (import, mut report) = (&self.import, Report::default());
        let mut retries = Retries::new(import.exchange.settings().retries);
        loop {
            let (unit, rows_before, created_before) = (self.begin(), report.rows(), report.created);
            let tx = &mut unit.tx();
            let work = async {
                let last =
                    import.table.len().min(rows_before.saturating_add(import.importer.settings.commit_rows.max(1)));
                import.write_until(tx, &mut report, last, Some(Instant::now() + self.heartbeat())).await?;
                self.check_not_given_up(tx).await?;
                ledger::note_progress(tx, self.id, report.rows()).await?;
                if report.rows() == import.table.len() { self.record_success(tx, &report).await } else { Ok(()) }
            };
            match end(unit, self.guarded(work).await).await {
                Ok(()) if report.rows() == import.table.len() => return Ok(()),
                Ok(()) => retries = Retries::new(import.exchange.settings().retries),
                Err(error) => {
                    report.rewind(rows_before, created_before);
                    import.rows_done.store(rows_before, Ordering::Relaxed);
                    if !retries.allow(&error).await {
                        let error = if error.violations().is_empty() { report.listed_in(error) } else { error };
                        return Err(error
                            .with_member("created", created_before)
                            .with_member("resumeAt", import.table.line(rows_before)));
                    }
                }
            }
        }
    }

    async fn check_not_given_up(&self, tx: &mut Tx) -> RestResult<()> {
        match ledger::find(tx, self.id).await? {
            Some(Entry { outcome: None, .. }) => Ok(()),
            _ => Err(status::given_up(&self.import.importer.settings)),
        }
    }

    async fn record_success(&self, tx: &mut Tx, report: &Report) -> RestResult<()> {
        ledger::close(tx, self.id, Outcome::Succeeded(report.to_json(self.import.options.is_dry_run))).await
    }

    /// It has an outcome already if it was given up, or if its commit went through and only the answer was lost.
    async fn record_failure(&self, error: &RestError) -> RestResult<()> {
        let unit = bookkeeping(&self.import.exchange);
        let tx = &mut unit.tx();
        let recorded = async {
            if let Some(Entry { outcome: None, .. }) = ledger::find(tx, self.id).await? {
                ledger::note_progress(tx, self.id, self.import.rows_done.load(Ordering::Relaxed)).await?;
                ledger::close(tx, self.id, failure(error).await?).await?;
            }
            Ok(())
        };
        end(unit, recorded.await).await
    }
}
