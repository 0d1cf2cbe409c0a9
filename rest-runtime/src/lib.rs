#![doc = include_str!("../README.md")]
//!
//! Here, start at [`Rest`], the [derive](macro@RestResource), [hooks](macro@repository_event_handler) and [`Repository`].
#![cfg_attr(docsrs, feature(doc_cfg))]

// From the top layer down. Each uses only those after it.
pub mod testing;

mod extras;

mod builder;

mod openapi;

mod http;

mod operation;

mod cipher;
mod json_patch;
mod query;
mod telemetry;

mod limits;
mod model;

mod error;

#[cfg(feature = "migrations")]
pub use builder::Migrations;
pub use builder::{Rest, RestApi, RestService};
pub use chrono;
pub use diesel;
pub use diesel_async;
#[cfg(feature = "migrations")]
pub use diesel_migrations;
pub use error::{RestError, RestResult, Violation, Violations};
#[cfg(feature = "export")]
pub use extras::Exports;
#[cfg(feature = "import")]
pub use extras::Imports;
#[cfg(feature = "jwt")]
pub use extras::Jwt;
pub use extras::{ActivityEntry, outbox};
pub use http::{
    Answer, AnyPage, AnyResource, Changed, Cors, Created, Generated, Hal, Loaded, New, NoContent, Searches, controller,
};
pub use limits::Limits;
pub use model::{
    Association, DieselColumn, DieselTable, FieldType, Id, Link, LinkBack, Links, RestResource, draft::Draft,
};
pub use operation::{
    Access, Caller, Lent, Repository, RequestHead, Restrictable, Setup, Transactions, Trash, Tx,
    events::{AnyEntity, Event, EventHandler, Failure, LinkChange, Previous, Validator},
};
pub use poem;
pub use poem_openapi;
pub use query::{Condition, Field, Page, Selection, Sort};
pub use rest_derive::{
    RestPart, RestProjection, RestResource, RestValue, repository_event_handler, repository_searches,
};
#[cfg(feature = "sqlite")]
pub use rest_store::SqliteConnection;
pub use rest_store::{Backend, Database, DatabaseBuilder, Isolation, StartError, model::Operation};
pub use rust_decimal;
pub use serde_json;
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
        any::Any,
        boxed::Box,
        convert::{From, Into, TryFrom},
        default::Default,
        option::Option::{self, None, Some},
        result::Result::{self, Err, Ok},
        string::{String, ToString},
        sync::{Arc, OnceLock},
    };

    pub use diesel::{self, Column as DieselName};
    pub use regex::Regex;
    pub use rest_store::{
        json::JsonWriter,
        model::{
            Access, Computed, Direction, Entity, FieldModel, FormerName, Join, Kind, Model, Operation, Paging, Record,
            Role, Rule, Source, TableSource, Value, Wording,
        },
    };

    pub use serde_json::Value as Json;

    pub use crate::{
        __computed as computed, __in_bodies as in_bodies, Draft, Event, EventHandler, Field, FieldType, RestError,
        RestResult, Searches,
        http::{
            AssociationRoutes, Definition, Entry, Parameter, Schema, Search, SearchArgument, SearchCall, SearchList,
            variables,
        },
        model::{
            AsField, AsJson, Modelled, RestResource, Row, Shown, UnitEnum, check, computed_by, diesel_load, digits,
            draft::{Complete, Fill, Filling, L, Needs, OptionalText, R},
            into_part, mismatch, model_of, on_delete, role, rule, sequence, source,
        },
        openapi::{NoSchema, SchemaOf, bodies},
        operation::events::{Hook, HookArgument, HookCall, HookContext, HookList, HookResult, Phase},
    };
}
