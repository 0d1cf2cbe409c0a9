//! Each row's way through the write path.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Instant,
};

use poem::http::StatusCode;
use rest_store::model::Operation;
use tokio::{sync::OwnedSemaphorePermit, task::spawn_blocking};

use super::{
    Importer,
    options::Options,
    report::Report,
    table::{Body, Table},
    upload::Upload,
};
use crate::{
    RestError, RestResult, Tx, Violation,
    http::Exchange,
    operation::{Draft, Proposed},
};

/// Rows that are turned into bodies in one trip to a blocking thread.
const BODIES_AT_ONCE: usize = 256;

/// A file that has been read, and is ready to be written.
pub(super) struct Import {
    pub(super) importer: Arc<Importer>,
    pub(super) exchange: Arc<Exchange>,
    pub(super) options: Options,
    pub(super) table: Table,
    pub(super) started: Instant,
    pub(super) rows_done: Arc<AtomicUsize>,
    _place: OwnedSemaphorePermit,
}

impl Import {
    pub(super) async fn read(importer: Arc<Importer>, exchange: Arc<Exchange>) -> RestResult<Arc<Self>> {
        let (started, options) = (Instant::now(), Options::read(&exchange)?);
        let place = importer.places.clone().try_acquire_owned().map_err(|_| {
            let most = importer.settings.concurrent;
            RestError::unavailable(format!("too many imports are running: the limit `concurrent` is {most}"))
                .with_code("over_limit")
                .with_argument("limit", "concurrent")
                .with_argument("value", most.to_string())
        })?;
        let upload = Upload::of(&exchange).await?;
        let read = move || {
            let table = Table::read(&exchange, &upload, &options, &importer.settings, started)?;
            Ok(Arc::new(Self { importer, exchange, options, table, started, rows_done: Arc::default(), _place: place }))
        };
        spawn_blocking(read).await?
    }

    /// Writes every row in one transaction. An error means that the transaction must not commit.
    pub(super) async fn write_all(self: &Arc<Self>, tx: &mut Tx) -> RestResult<Report> {
        let trial = if self.options.is_dry_run { Some(tx.enter_savepoint().await?) } else { None };
        let mut report = Report::default();
        let written = self.write_until(tx, &mut report, self.table.len(), None).await;
        if let Some(trial) = trial {
            // This also drops what waits for the commit. It gives back the reason, which is no failure here.
            let _ = tx.leave_savepoint(trial, Some(&RestError::conflict("the import was a dry run"))).await;
        }
        written?;
        let refusal = if self.options.skips_bad_rows { None } else { report.refusal() };
        refusal.map_or(Ok(report), Err)
    }

    /// Goes on after the rows in `report`, up to the row `end`, or to the first one that ends after `pause`.
    pub(super) async fn write_until(
        self: &Arc<Self>,
        tx: &mut Tx,
        report: &mut Report,
        end: usize,
        pause: Option<Instant>,
    ) -> RestResult<()> {
        let (settings, entity) = (&self.importer.settings, self.exchange.mapping()?.model.name);
        while report.rows() < end {
            for body in self.bodies(report.rows()..end.min(report.rows() + BODIES_AT_ONCE)).await? {
                self.check_may_go_on()?;
                match self.write_row(tx, &body).await {
                    Ok(()) => report.created += 1,
                    Err(error) if is_fault_of_row(&error) => {
                        report.add_failure(entity, body.line, &self.exchange.censor(error))
                    }
                    Err(error) => return Err(error.with_member("row", body.line)),
                }
                if report.error_count > settings.errors {
                    let what = format!("the import stopped at row {}, after too many errors", body.line);
                    return Err(report.listed_in(RestError::over_limit(&what, "errors", settings.errors)));
                }
                self.rows_done.store(report.rows(), Ordering::Relaxed);
                if pause.is_some_and(|pause| Instant::now() >= pause) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Fails for a client who must authenticate first, before any background work is done for it.
    pub(super) async fn check_first_row(self: &Arc<Self>, tx: &mut Tx) -> RestResult<()> {
        let Some(body) = self.bodies(0..self.table.len().min(1)).await?.pop() else {
            return Ok(());
        };
        self.admit(tx, &body).await.err().filter(|error| !is_fault_of_row(error)).map_or(Ok(()), Err)
    }

    fn check_may_go_on(&self) -> RestResult<()> {
        if self.importer.is_stopping.load(Ordering::Relaxed) {
            return Err(RestError::unavailable("the server was shut down during the import"));
        }
        if self.started.elapsed() > self.importer.settings.timeout {
            Err(self.importer.settings.out_of_time())
        } else {
            Ok(())
        }
    }

    async fn bodies(self: &Arc<Self>, rows: Range<usize>) -> RestResult<Vec<Body>> {
        let import = self.clone();
        Ok(spawn_blocking(move || import.table.bodies(&import.exchange, rows)).await?)
    }

    async fn write_row(&self, tx: &mut Tx, body: &Body) -> RestResult<()> {
        let (mapping, savepoint) = (self.exchange.mapping()?, tx.enter_savepoint().await?);
        let written = match self.admit(tx, body).await {
            Ok(draft) => {
                let write = Proposed::create(tx, mapping, draft);
                self.exchange.operations(tx).write(write).await
            }
            Err(error) => Err(error),
        };
        tx.leave_savepoint(savepoint, written.as_ref().err()).await
    }

    async fn admit(&self, tx: &mut Tx, body: &Body) -> RestResult<Draft> {
        let mapping = self.exchange.mapping()?;
        let draft = match (&body.faults, self.exchange.reader(mapping).create(&body.json, None)) {
            (Ok(()), draft) => draft,
            (Err(faults), Ok(_)) => Err(faults.clone()),
            (Err(faults), Err(broken)) => Err(joined(faults, &broken)),
        };
        self.exchange.operations(tx).admit(mapping, Operation::Create, None, draft).await
    }
}

/// Anything else would happen to a good row too, so it ends the import.
fn is_fault_of_row(error: &RestError) -> bool {
    error.status().is_client_error() && error.status() != StatusCode::UNAUTHORIZED
}

/// A cell that could not be read was left out of the body, and must not be reported as missing too.
fn joined(faults: &RestError, broken: &RestError) -> RestError {
    let is_new = |rule: &&Violation| faults.violations().iter().all(|fault| fault.property != rule.property);
    let further: Vec<Violation> = broken.violations().iter().filter(is_new).cloned().collect();
    let detail = further.iter().fold(faults.detail().to_owned(), |detail, rule| format!("{detail}; {rule}"));
    RestError::bad_request(detail).with_code("invalid").with_violations([faults.violations(), &further].concat())
}
