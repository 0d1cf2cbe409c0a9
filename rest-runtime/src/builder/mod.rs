//! [`Rest`], which puts an API together.

mod api;
mod assemble;
mod connections;
mod guard_warnings;
mod guards;
#[cfg(feature = "migrations")]
mod migrations;
mod serve;
mod service;
mod settings;
mod socket;
mod tables;
mod warnings;

use std::{
    any::{Any, TypeId},
    sync::Arc,
};

pub use api::RestApi;
#[cfg(feature = "migrations")]
pub use migrations::Migrations;
use poem::{Endpoint, EndpointExt, endpoint::BoxEndpoint};
use poem_openapi::OpenApi;
use rest_store::model::Model;
pub use service::RestService;
#[cfg(feature = "cli")]
pub(crate) use tables::Tables;

use crate::{
    Database, Event, EventHandler, Failure, Searches, Validator,
    http::{CustomApi, Definition, Extension, ExtraLink, SearchList, Settings},
    model::RestResource,
    operation::{
        AccessRules, SetupHook,
        events::{FailureHandler, HookList},
    },
};

type Wrapper = Box<dyn FnOnce(BoxEndpoint<'static>) -> BoxEndpoint<'static> + Send>;

/// Builds an API from resources, hooks and overrides.
///
/// [`Rest::serve`] runs it, [`Rest::build`] gives a poem endpoint, and [`Rest::openapi`] and [`Rest::schema_sql`] need no
/// database: start those from `Rest::default()`.
#[derive(Default)]
#[must_use]
pub struct Rest {
    database: Option<Database>,
    models: Vec<&'static Model>,
    /// One for each model.
    definitions: Vec<&'static Definition>,
    hooks: HookList,
    searches: SearchList,
    apis: Vec<CustomApi>,
    access: AccessRules,
    item_links: Vec<(&'static Model, ExtraLink)>,
    root_links: Vec<ExtraLink>,
    wrappers: Vec<Wrapper>,
    on_failure: Option<FailureHandler>,
    setup: Option<SetupHook>,
    extensions: Vec<(TypeId, Arc<dyn Extension>)>,
    creates_tables: bool,
    updates_tables: bool,
    /// The tables and columns that the model leaves out on purpose.
    unmapped: Vec<String>,
    #[cfg(feature = "migrations")]
    migrations: Option<Migrations>,
    is_strict: bool,
    settings: Settings,
}

impl Rest {
    /// An API over this database, with nothing in it yet.
    pub fn new(database: Database) -> Self {
        Self::default().database(database)
    }

    /// Sets the database.
    pub fn database(mut self, database: Database) -> Self {
        self.database = Some(database);
        self
    }

    /// Adds an optional module, in place of an earlier one of its type.
    pub(crate) fn extend<E: Extension + 'static>(mut self, extension: E) -> Self {
        self.extensions.retain(|(known, _)| *known != TypeId::of::<E>());
        self.extensions.push((TypeId::of::<E>(), Arc::new(extension)));
        self
    }

    #[cfg(feature = "jwt")]
    pub(crate) fn has_extension<E: Extension + 'static>(&self) -> bool {
        self.extensions.iter().any(|(known, _)| *known == TypeId::of::<E>())
    }

    pub(crate) fn has_database(&self) -> bool {
        self.database.is_some()
    }

    /// Serves a struct that derives `RestResource`.
    pub fn resource<R: RestResource>(mut self) -> Self {
        self.models.push(R::MODEL);
        self.definitions.push(Definition::of::<R>());
        self
    }

    /// Adds the hooks of a `#[repository_event_handler]`. Hooks of equal `order` run in the order of these calls, and
    /// within a handler from top to bottom.
    pub fn handler(mut self, handler: impl EventHandler) -> Self {
        Arc::new(handler).register(&mut self.hooks);
        self
    }

    /// Adds a validator for one event. It runs after the attribute rules have passed, and before the before-hooks.
    pub fn validator<R: RestResource>(mut self, event: Event, validator: impl Validator<R>) -> Self {
        self.hooks.add_validator(event, validator);
        self
    }

    /// Adds the searches of a `#[repository_searches]`.
    pub fn searches(mut self, searches: impl Searches) -> Self {
        Arc::new(searches).register(&mut self.searches);
        self
    }

    /// Adds the operations of an `#[OpenApi]` impl. One with the method and path of a generated route replaces that
    /// route alone.
    pub fn routes(mut self, api: impl OpenApi) -> Self {
        self.apis.push(CustomApi::new(api, false));
        self
    }

    /// Adds the operations of an `#[OpenApi]` impl below every resource: `/` is the collection and `/:id` an item.
    /// A resource's own override comes first, and a method that is switched off stays so.
    pub fn routes_for_each_resource(mut self, api: impl OpenApi) -> Self {
        self.apis.push(CustomApi::new(api, true));
        self
    }

    /// Adds a link to the root document: a path from the API's root, a URI template or a whole URL.
    pub fn root_link(mut self, rel: impl Into<String>, href: impl Into<String>) -> Self {
        self.root_links.push(ExtraLink { rel: rel.into(), href: href.into(), applies: None });
        self
    }

    /// Adds a link to the items for which `when` holds. `href` is a path from the item (`cancel`), a path from the
    /// API's root (`/reports/{id}`) or a whole URL.
    pub fn item_link<R: RestResource>(
        mut self,
        rel: impl Into<String>,
        href: impl Into<String>,
        when: impl Fn(&R) -> bool + Send + Sync + 'static,
    ) -> Self {
        let applies = Arc::new(move |entity: &dyn Any| entity.downcast_ref().is_some_and(&when));
        self.item_links.push((R::MODEL, ExtraLink { rel: rel.into(), href: href.into(), applies: Some(applies) }));
        self
    }

    /// Wraps the API in poem middleware, such as your authentication: `.wrap(|api| api.with(Auth))`.
    /// It also runs on each request in a batch. A later call wraps around an earlier one.
    pub fn wrap<E: Endpoint + 'static>(
        mut self,
        wrap: impl FnOnce(BoxEndpoint<'static>) -> E + Send + 'static,
    ) -> Self {
        self.wrappers.push(Box::new(|inner| wrap(inner).map_to_response().boxed()));
        self
    }

    /// Receives every failure or panic of work that runs after its answer is decided. By default they are logged.
    pub fn on_failure(mut self, handler: impl Fn(Failure) + Send + Sync + 'static) -> Self {
        self.on_failure = Some(Arc::new(handler));
        self
    }

    /// Refuses to start where it would otherwise only warn of a likely mistake, such as an override that replaces nothing.
    pub fn strict(mut self) -> Self {
        self.is_strict = true;
        self
    }
}
