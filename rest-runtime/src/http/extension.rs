//! How optional modules join in. Nothing below them names one, so each can be removed.

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use poem::{Response, http::HeaderMap};
use rest_store::{
    OwnSchema,
    catalog::{Catalog, Mapping},
    json::Member,
    model::Model,
};

use super::{Definition, Exchange, ExtraLink, Route, RouteTable, Service};
use crate::{
    RestError, RestResult, StartError, Tx,
    operation::{AccessRules, Operations, View, events::HookList},
    query::{Criteria, Found},
};

pub(crate) type Answering<'a> = BoxFuture<'a, RestResult<Response>>;

/// The limits of a request that an extension answers in place of a generated route, each with its name.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) body_size: (&'static str, usize),
    pub(crate) timeout: (&'static str, Duration),
}

/// The rows of a collection, search or association.
#[cfg_attr(not(feature = "export"), expect(dead_code, reason = "only exports read it"))]
pub(crate) enum Listed {
    /// Not read yet. The client's right to list them has been checked.
    Criteria(Criteria),
    /// Read by the user's own search or override.
    Found(Found),
}

/// A list that the client wants in one of an extension's media types.
#[cfg_attr(not(feature = "export"), expect(dead_code, reason = "only exports read it"))]
pub(crate) struct ListRequest<'a> {
    pub(crate) exchange: &'a Exchange,
    pub(crate) mapping: &'a Mapping,
    pub(crate) media_type: &'static str,
    /// The projection that the client named.
    pub(crate) view: Option<&'a View>,
    /// The members that `fields` leaves out.
    pub(crate) unchosen: Vec<Member>,
    pub(crate) rows: Listed,
}

/// The parts of the engine that extensions add to.
pub(crate) struct Installation {
    pub(crate) hooks: HookList,
    pub(crate) access: AccessRules,
    pub(crate) services: poem::http::Extensions,
    /// Whether something takes care of `#[rest(publish)]`.
    pub(crate) publishes: bool,
}

pub(crate) trait Extension: Send + Sync {
    /// Tables of its own.
    fn schema(&self, _catalog: &Catalog) -> Option<&'static OwnSchema> {
        None
    }

    /// A resource of its own, and whether clients see it.
    fn resource(&self) -> Option<(&'static Model, &'static Definition, bool)> {
        None
    }

    /// Adds its hooks and services, or refuses to start.
    fn install(&self, _catalog: &Catalog, _installation: &mut Installation) -> Result<(), StartError> {
        Ok(())
    }

    /// What it must do in the database before the first request.
    fn prepare<'a>(&'a self, _service: &'a Service) -> BoxFuture<'a, Result<(), StartError>> {
        Box::pin(async { Ok(()) })
    }

    /// Adds its routes and root links, or refuses to start.
    fn plan(
        &self,
        _catalog: &Catalog,
        _routes: &mut RouteTable,
        _root_links: &mut Vec<ExtraLink>,
    ) -> Result<(), StartError> {
        Ok(())
    }

    /// Runs once the API is built. Background work must keep only a weak reference.
    fn start(&self, _service: &Arc<Service>) {}

    /// Ends background work, after the last request.
    fn stop(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }

    /// Whether it answers this request. It is never asked about a route that is overridden.
    fn claim(&self, _route: &Route, _headers: &HeaderMap) -> Option<Claim> {
        None
    }

    /// Answers a request that it has claimed. `tx` commits unless the answer is an error.
    fn answer<'a>(&'a self, _exchange: &'a Arc<Exchange>, _tx: &'a mut Tx) -> Answering<'a> {
        Box::pin(async { Err(RestError::internal("an extension claimed a request that it cannot answer")) })
    }

    /// Goes around every write, inside its transaction.
    fn around_write<'a>(&'a self, _exchange: &'a Exchange, _tx: &Tx, write: Answering<'a>) -> Answering<'a> {
        write
    }

    /// Further media types in which lists of this resource can be had.
    fn list_media_types(&self, _mapping: &Mapping) -> &[&'static str] {
        &[]
    }

    fn answer_list<'a>(&'a self, _list: ListRequest<'a>, _operations: &'a mut Operations<'_>) -> Answering<'a> {
        Box::pin(async { Err(RestError::internal("an extension offered a media type that it cannot write")) })
    }

    /// Adds to a route's OpenAPI operation.
    fn describe(&self, _route: &Route, _operation: &mut serde_json::Value) {}

    /// Adds to a resource's JSON Schema.
    fn describe_profile(&self, _mapping: &Mapping, _schema: &mut serde_json::Value) {}
}
