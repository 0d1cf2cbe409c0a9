//! Requests in and answers out.

mod body;
mod caching;
mod chores;
pub mod controller;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod definition;
mod dispatch;
mod edge;
mod exchange;
mod extension;
mod generated;
mod hal;
mod joined;
mod media;
#[cfg(any(feature = "jwt", feature = "webhook"))]
pub(crate) mod outgoing;
mod overrides;
mod preconditions;
mod problem;
mod query;
mod router;
mod routes;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod search;
mod site;
mod trash_urls;
mod urls;
mod visit;

pub(crate) use body::LINGER;
pub(crate) use definition::Shape;
pub use definition::{AssociationRoutes, Definition, Entry, Parameter, Schema, variables};
pub(crate) use dispatch::{Dispatcher, Service};
pub use edge::Cors;
pub(crate) use exchange::Exchange;
pub(crate) use extension::{Answering, Claim, Extension, Installation, ListRequest, Listed};
pub(crate) use hal::{Curie, ExtraLink, embeddable, field_names, title, write_link};
pub(crate) use joined::{Joined, OwnAnswer, inherited_headers};
#[cfg(feature = "browser")]
pub(crate) use media::score as accept_score;
pub(crate) use media::{
    COMPACT, HAL, HAL_FORMS, JSON, JSON_PATCH, JSON_TYPES, MERGE_PATCH, PROBLEM, URI_LIST, respond, varying,
};
pub use overrides::{Answer, AnyPage, AnyResource, Changed, Created, Generated, Hal, Loaded, New, NoContent};
pub(crate) use overrides::{CustomApi, LINK_TO_LOOKUP, Marker, Taken, Wanted, with_exchange};
pub(crate) use problem::from_poem;
#[cfg(feature = "import")]
pub(crate) use problem::write_violation;
pub(crate) use query::{EMBED, FIELDS, Operator, QueryNames, UNSET, WORDS, filtered_kind};
pub(crate) use router::Router;
pub(crate) use routes::{Action, Module, Route, RouteTable, parameters as path_parameters, shape as path_shape};
pub(crate) use search::{RegisteredSearch, Returns};
pub use search::{Search, SearchArgument, SearchCall, SearchList, Searches};
pub(crate) use site::{Settings, Site};
pub(crate) use urls::{is_plain_path, is_public_url};
pub(crate) use visit::observed;
