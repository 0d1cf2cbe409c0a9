//! A file into a collection.

mod background;
mod file;
mod header;
mod ledger;
mod options;
mod report;
mod route;
mod rows;
mod settings;
mod status;
mod table;
mod upload;
mod values;

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
};

use futures_util::future::BoxFuture;
use poem::{
    Response,
    http::{HeaderMap, Method},
};
use rest_store::{
    OwnSchema,
    catalog::{Catalog, Mapping, MappingId},
    model::Operation,
};
use serde_json::json;
pub use settings::Imports;
use tokio::sync::Semaphore;
use uuid::Uuid;

use self::{route::ImportRoute, rows::Import, status::Status};
use super::MEDIA_TYPES;
use crate::{
    Rest, RestResult, StartError, Tx,
    http::{
        Action, Answering, Claim, Exchange, Extension, ExtraLink, Route, RouteTable, Service, is_plain_path, respond,
    },
    operation::{Asked, Right},
};

impl Rest {
    /// Lets clients POST a CSV or Excel file to a collection. Each row is written as if it had been posted alone.
    pub fn imports(self, imports: Imports) -> Self {
        self.extend(Arc::new(Importer {
            places: Arc::new(Semaphore::new(imports.concurrent.into())),
            settings: imports,
            open_resources: OnceLock::new(),
            running: Mutex::default(),
            is_stopping: AtomicBool::new(false),
        }))
    }
}

/// What the imports of one node share.
struct Importer {
    settings: Imports,
    /// Known once the user's overrides have been merged in.
    open_resources: OnceLock<Vec<MappingId>>,
    /// Each import holds one for as long as its file is in memory.
    places: Arc<Semaphore>,
    /// The rows done by each background import.
    running: Mutex<HashMap<Uuid, Arc<AtomicUsize>>>,
    is_stopping: AtomicBool,
}

impl Importer {
    fn running(&self) -> MutexGuard<'_, HashMap<Uuid, Arc<AtomicUsize>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// An override may check or change anything, so its resource has no import that would go around it.
    fn takes_files(&self, route: &Route) -> bool {
        matches!(route.generated, Some(Action::Resource(Operation::Create)))
            && route.custom.is_none()
            && self.settings.resources.includes(|model| route.path.strip_prefix('/') == Some(model.path))
    }
}

async fn import(importer: &Arc<Importer>, exchange: &Arc<Exchange>, tx: &mut Tx) -> RestResult<Response> {
    let (mapping, media_type) = (exchange.mapping()?, exchange.negotiate(&[])?);
    exchange.operations(tx).check_caller(mapping, Right::Write)?;
    let read = Import::read(importer.clone(), exchange.clone()).await;
    if !read.as_ref().is_ok_and(|import| import.table.len() > 0) {
        // With no row to show the policy, it is asked as it is about a body that is not valid.
        exchange.operations(tx).authorize(Asked::new(mapping, Operation::Create, None))?;
    }
    let import = read?;
    if exchange.head.prefers("respond-async") {
        return background::accept(import, tx, media_type).await;
    }
    Ok(respond(media_type, import.write_all(tx).await?.to_json(import.options.is_dry_run)))
}

impl Extension for Arc<Importer> {
    fn schema(&self, _: &Catalog) -> Option<&'static OwnSchema> {
        Some(&ledger::SCHEMA)
    }

    fn plan(&self, catalog: &Catalog, routes: &mut RouteTable, _: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        let path = &self.settings.status_path;
        let is_taken = catalog.resources().iter().any(|mapping| path.split('/').next() == Some(mapping.model.path));
        if path.is_empty() || !is_plain_path(path) || is_taken {
            return Err(StartError::new(format!(
                "imports cannot have their status below `/{path}`: give `Imports::status_path` a plain path that no \
                 resource has"
            )));
        }
        routes.add(Method::GET, format!("/{path}/{{id}}"), None, Action::Module(Arc::new(Status(self.clone()))));
        for mapping in
            catalog.exposed().filter(|mapping| self.settings.resources.includes(|model| model.is(mapping.model)))
        {
            let own = ImportRoute { collection_rel: mapping.model.collection_rel };
            routes.add_beside_create(mapping, route::NAME, Action::Module(Arc::new(own)));
        }
        self.settings.resources.check(catalog, "imports", |model| model.allows(Operation::Create))
    }

    fn start(&self, service: &Arc<Service>) {
        let routes = service.site.routes.iter().filter(|route| self.takes_files(route));
        self.open_resources.get_or_init(|| routes.filter_map(|route| route.resource).collect());
    }

    fn stop(&self) -> BoxFuture<'_, ()> {
        self.is_stopping.store(true, Ordering::Relaxed);
        Box::pin(async { drop(self.places.acquire_many(self.settings.concurrent.into()).await) })
    }

    fn claim(&self, route: &Route, headers: &HeaderMap) -> Option<Claim> {
        let claim =
            Claim { body_size: ("file_size", self.settings.file_size), timeout: ("timeout", self.settings.timeout) };
        let is_own = matches!(&route.generated, Some(Action::Module(module)) if module.name() == route::OWNER)
            && route.custom.is_none();
        ((is_own || self.takes_files(route)) && upload::file_type(headers).is_some()).then_some(claim)
    }

    fn answer<'a>(&'a self, exchange: &'a Arc<Exchange>, tx: &'a mut Tx) -> Answering<'a> {
        Box::pin(import(self, exchange, tx))
    }

    fn describe_profile(&self, mapping: &Mapping, schema: &mut serde_json::Value) {
        if self.open_resources.get().is_some_and(|open| open.contains(&mapping.id)) {
            schema["x-import"] = json!(MEDIA_TYPES);
        }
    }
}
