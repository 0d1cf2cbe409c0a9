#![doc = include_str!("../README.md")]
//!
//! Here, start at [`Rest`], the [derive](macro@RestResource), [hooks](macro@repository_event_handler) and [`Repository`].
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(not(any(feature = "sqlite", feature = "postgres")))]
compile_error!("rest-runtime needs a database: enable its `sqlite` or `postgres` feature");

// From the top layer down. Each uses only those after it, and the values at the end.
pub mod testing;

mod activity;
mod batch;
#[cfg(feature = "browser")]
mod browser;
mod health;
mod idempotency;
pub mod outbox;

#[cfg(any(feature = "import", feature = "export"))]
mod tabular;

mod builder;

mod openapi;

mod http;

mod operation;

mod transaction;

mod store;

mod catalog;
mod error;
mod json;
mod limits;
mod model;
mod query;
mod telemetry;

pub use activity::ActivityEntry;
pub use builder::{Rest, RestApi};
pub use chrono;
pub use diesel;
pub use diesel_async;
pub use error::{RestError, RestResult, StartError, Violation, Violations};
pub use http::{
    Answer, AnyPage, AnyResource, Changed, Cors, Created, Generated, Hal, Loaded, New, NoContent, Searches,
};
pub use limits::Limits;
pub use model::{Association, FieldType, Id, Link, LinkBack, Links, Operation, RestResource};
pub use operation::{
    Access, Caller, Lent, Repository, RequestHead, Setup, Transactions, Tx,
    events::{AnyEntity, Event, EventHandler, Failure, LinkChange, Previous, Validator},
};
pub use poem;
pub use poem_openapi;
pub use query::{Condition, DieselColumn, DieselTable, Field, Page, Selection, Sort};
pub use rest_derive::{
    RestPart, RestProjection, RestResource, RestValue, repository_event_handler, repository_searches,
};
pub use rust_decimal;
pub use serde_json;
#[cfg(feature = "sqlite")]
pub use store::sqlite::SqliteConnection;
pub use store::{Backend, Database, DatabaseBuilder, Isolation};
#[cfg(feature = "export")]
pub use tabular::Exports;
#[cfg(feature = "import")]
pub use tabular::Imports;
pub use uuid;

/// What most programs need: `use rest_runtime::prelude::*;`.
///
/// It also names the crates `poem`, `poem_openapi` and `serde_json`, so that you need not depend on them yourself.
pub mod prelude {
    #[doc(no_inline)]
    pub use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
    #[doc(no_inline)]
    pub use poem::{EndpointExt as _, http::StatusCode};
    #[doc(no_inline)]
    pub use poem_openapi::{
        OpenApi,
        param::{Path, Query},
    };
    #[doc(no_inline)]
    pub use rust_decimal::Decimal;
    #[doc(no_inline)]
    pub use serde_json::json;
    #[doc(no_inline)]
    pub use uuid::Uuid;

    #[doc(no_inline)]
    pub use crate::{
        Access, ActivityEntry, Answer, AnyEntity, AnyPage, AnyResource, Backend, Caller, Changed, Condition, Cors,
        Created, Database, Event, Generated, Hal, Isolation, Limits, Link, LinkBack, LinkChange, Links, Loaded, New,
        NoContent, Operation, Page, Previous, Repository, RequestHead, Rest, RestApi, RestError, RestPart,
        RestProjection, RestResource, RestResult, RestValue, Selection, Transactions, Tx, Validator, Violations,
        outbox::Outbox, poem, poem_openapi, repository_event_handler, repository_searches, serde_json,
    };
}

/// For generated code only. It changes without notice, which is why the two crates' versions are pinned together.
#[doc(hidden)]
pub mod __private {
    pub use std::{
        boxed::Box,
        convert::{From, TryFrom},
        default::Default,
        option::Option::{None, Some},
        result::Result::{self, Err, Ok},
        string::{String, ToString},
        sync::{Arc, OnceLock},
    };

    pub use diesel::Column as DieselName;
    pub use regex::Regex;

    pub use crate::{
        __computed as computed, Event, EventHandler, Field, FieldType, RestError, RestResult, Searches,
        http::{Search, SearchArgument, SearchCall, SearchList},
        json::JsonWriter,
        model::{
            Access, AsField, Computed, Digits, Direction, Entity, FieldModel, IdSource, Join, Kind, Model, Modelled,
            OnDelete, Operation, Paging, Record, RestResource, Role, Route, Row, Rule, Shown, Source, TableSource,
            UnitEnum, Value, mismatch,
        },
        operation::events::{Hook, HookArgument, HookCall, HookContext, HookList, HookResult, Phase},
    };
}
