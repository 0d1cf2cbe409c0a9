use std::time::Duration;

use poem::http::StatusCode;

use crate::{RestError, RestResource, extras::tabular::chosen::Chosen};

const MIB: usize = 1024 * 1024;

macro_rules! imports {
    ($($(#[$doc:meta])+ $name:ident: $ty:ty = $default:expr,)*) => {
        /// Which resources take imports, and within what bounds. Give it to [`Rest::imports`](crate::Rest::imports).
        /// Past a bound, the client gets an error that names it.
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct Imports {
            pub(super) resources: Chosen,
            pub(super) status_path: String,
            $(pub(super) $name: $ty,)*
        }

        impl Default for Imports {
            fn default() -> Self {
                Self { resources: Chosen::default(), status_path: "imports".to_owned(), $($name: $default,)* }
            }
        }

        impl Imports {$(
            $(#[$doc])+
            pub fn $name(mut self, limit: $ty) -> Self {
                self.$name = limit;
                self
            }
        )*}
    };
}

imports! {
    /// Rows below the header. 200,000 by default.
    rows: usize = 200_000,
    /// Rows above the header that are not empty. 20 by default.
    title_rows: usize = 20,
    /// How far to the right a value may stand. 1,000 by default.
    columns: usize = 1000,
    /// Cells that are not empty. 4,000,000 by default.
    cells: usize = 4_000_000,
    /// Bytes in the request's body. 32 MiB by default.
    file_size: usize = 32 * MIB,
    /// Bytes that an Excel file unpacks to. 256 MiB by default.
    unpacked_size: usize = 256 * MIB,
    /// Errors in all bad rows together. Past it, the import stops and is refused. 200,000 by default.
    errors: usize = 200_000,
    /// How long reading the file and writing its rows may take. 15 minutes by default.
    timeout: Duration = Duration::from_secs(15 * 60),
    /// Imports that one node runs at once. 4 by default.
    concurrent: u16 = 4,
    /// Rows that a background import with `onError=skip` commits at a time. 500 by default.
    commit_rows: usize = 500,
    /// How long a background import may give no sign of life before it counts as failed. 1 minute by default.
    silence: Duration = Duration::from_secs(60),
    /// How long the status of a background import is kept after its last sign of life. 7 days by default.
    status_retention: Duration = Duration::from_secs(7 * 24 * 60 * 60),
}

impl Imports {
    /// Turns imports on for this resource. Without any such call, they are on wherever clients can POST.
    pub fn resource<R: RestResource>(mut self) -> Self {
        self.resources.add(R::MODEL);
        self
    }

    /// The path below which background imports have their status. `/imports` by default.
    pub fn status_path(mut self, path: &str) -> Self {
        self.status_path = path.trim_matches('/').to_owned();
        self
    }

    pub(super) fn out_of_time(&self) -> RestError {
        RestError::over_limit("the import took too long", "timeout", format!("{:?}", self.timeout))
            .with_status(StatusCode::SERVICE_UNAVAILABLE)
    }
}

pub(super) fn too_large(what: &str, limit: &str, value: impl std::fmt::Display) -> RestError {
    RestError::over_limit(what, limit, value).with_status(StatusCode::PAYLOAD_TOO_LARGE)
}
