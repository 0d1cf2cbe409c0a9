use std::sync::Arc;

use indexmap::IndexMap;
use poem::{
    Response,
    http::{HeaderValue, Method, StatusCode, header::ALLOW},
};
use rest_store::{
    catalog::{Catalog, MappingId},
    model::decode_segment,
};

use super::{Action, JSON, JSON_PATCH, MERGE_PATCH, Route};
use crate::{RestError, RestResult, StartError};

/// Finds routes in time that does not depend on how many there are.
pub(crate) struct Router(matchit::Router<PathRoutes>);

/// The routes of one path.
pub(crate) struct PathRoutes {
    routes: Vec<Arc<Route>>,
    pub(crate) allow: HeaderValue,
}

impl Router {
    pub(crate) fn new(routes: &[Arc<Route>], catalog: &Catalog) -> Result<Self, StartError> {
        let mut by_path: IndexMap<&str, Vec<Arc<Route>>> = IndexMap::new();
        routes.iter().for_each(|route| by_path.entry(&route.path).or_default().push(route.clone()));
        let mut tree = matchit::Router::new();
        for (path, routes) in by_path {
            let has = |method: &Method| routes.iter().any(|route| route.method == method);
            let implied = [has(&Method::GET).then_some(&Method::HEAD), Some(&Method::OPTIONS)]
                .into_iter()
                .flatten()
                .filter(|method| !has(method));
            let methods: Vec<&str> =
                routes.iter().map(|route| &route.method).chain(implied).map(Method::as_str).collect();
            let allow = HeaderValue::try_from(methods.join(", ")).expect("methods are tokens");
            // Routes may name the parameter at one place differently, and poem writes a wildcard as `*rest`.
            let segment = |(place, segment): (usize, &str)| match segment.chars().next() {
                Some('{') => format!("{{p{place}}}"),
                Some('*') => "{*rest}".to_owned(),
                _ => segment.to_owned(),
            };
            let pattern = path.split('/').enumerate().map(segment).collect::<Vec<_>>().join("/");
            tree.insert(pattern, PathRoutes { routes, allow })
                .map_err(|error| StartError::new(format!("the route {path} cannot be served: {error}")))?;
        }
        for collection in catalog.exposed().map(|mapping| format!("/{}", mapping.model.path)) {
            if tree.at(&collection).is_err() {
                // It is there, as the root's link says, though it has no method left.
                let _ = tree
                    .insert(collection, PathRoutes { routes: Vec::new(), allow: HeaderValue::from_static("OPTIONS") });
            }
        }
        Ok(Self(tree))
    }

    /// The routes of a path below the base path, and its decoded parameters.
    pub(crate) fn find(&self, path: &str) -> Option<(&PathRoutes, Vec<String>)> {
        let found = self.0.at(path).ok()?;
        let parameters = found.params.iter().map(|(_, segment)| decode_segment(segment).map(Into::into));
        Some((found.value, parameters.collect::<Option<_>>()?))
    }
}

impl PathRoutes {
    pub(crate) fn route(&self, method: &Method) -> RestResult<&Arc<Route>> {
        let with = |method: &Method| self.routes.iter().find(|route| route.method == method);
        with(method).or_else(|| with(&Method::GET).filter(|_| method == Method::HEAD)).ok_or_else(|| {
            let detail = format!(
                "{:.20} is not allowed here; use one of: {}",
                method.as_str(),
                self.allow.to_str().unwrap_or_default()
            );
            RestError::new(StatusCode::METHOD_NOT_ALLOWED, detail).with_header(ALLOW, self.allow.clone())
        })
    }

    /// The resource and the field, if this is the path of an association.
    pub(super) fn association(&self) -> Option<(MappingId, usize)> {
        self.routes.iter().find_map(|route| match route.generated {
            Some(Action::ReadLinked(field) | Action::EditLinks(field, _)) => Some((route.resource?, field)),
            _ => None,
        })
    }

    pub(super) fn options(&self) -> Response {
        let mut response = Response::builder().header(ALLOW, self.allow.clone());
        if self.route(&Method::PATCH).is_ok_and(|route| matches!(route.generated, Some(Action::Resource(_)))) {
            response = response.header("accept-patch", [MERGE_PATCH, JSON_PATCH, JSON].join(", "));
        }
        response.finish()
    }
}
