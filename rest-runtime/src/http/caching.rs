//! `Cache-Control`. With a `Last-Modified` and none of it, a browser would give one user's row to the next.

use poem::{
    Response,
    http::{
        HeaderValue,
        header::{CACHE_CONTROL, VARY},
    },
};
use rest_store::model::Model;

use super::Exchange;
use crate::operation::{AnyCaller, Engine};

/// Whose answers an API gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Audience {
    /// Anybody's, unless the request has a caller.
    Open,
    /// A projection or a search can lead to any resource, so one guard makes all answers private.
    Guarded,
    /// The transaction's set-up may even lead one URL to another row, with the same ETag.
    SetUp,
}

impl Audience {
    pub(super) fn of(engine: &Engine) -> Self {
        if engine.setup.is_some() {
            return Self::SetUp;
        }
        let is_guarded = engine.catalog().resources().iter().any(|mapping| engine.access.guards(mapping.model));
        if is_guarded { Self::Guarded } else { Self::Open }
    }

    /// For an answer that has not said otherwise.
    pub(super) fn tell_caches(self, has_caller: bool, response: &mut Response) {
        let value = if self == Self::Open && !has_caller { "no-cache" } else { "no-cache, private" };
        response.headers_mut().entry(CACHE_CONTROL).or_insert(HeaderValue::from_static(value));
        if self == Self::SetUp {
            response.headers_mut().append(VARY, HeaderValue::from_static("authorization, cookie"));
        }
    }
}

/// Adds what a resource has chosen for its own rows. Whatever that is, no proxy may share what a guard has let through.
pub(super) fn add_choice(exchange: &Exchange, model: &'static Model, response: &mut Response) {
    let Some(choice) = model.cache_control else { return };
    let engine = &exchange.service.engine;
    let is_guarded = engine.access.guards(model) || exchange.site().narrowest_sight.misses_part_of(model);
    let is_personal = engine.setup.is_some() || (is_guarded && exchange.head.data::<AnyCaller>().is_some());
    let value = if is_personal { made_private(choice) } else { choice.to_owned() };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::try_from(value).expect("the derive has checked it"));
}

fn made_private(choice: &str) -> String {
    let is_about_sharing = |directive: &str| {
        let name = directive.split('=').next().unwrap_or_default().to_ascii_lowercase();
        ["public", "private", "s-maxage"].contains(&name.as_str())
    };
    let others = choice.split(',').map(str::trim).filter(|directive| !is_about_sharing(directive));
    ["private"].into_iter().chain(others).collect::<Vec<_>>().join(", ")
}
