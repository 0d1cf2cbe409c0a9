use std::{collections::HashMap, sync::Arc};

use poem::{
    Endpoint, Request, Response,
    endpoint::BoxEndpoint,
    http::{Method, StatusCode},
};
use poem_openapi::OpenApi;
use rest_store::model::Operation;

use super::{
    Taken,
    answers::render_pending,
    meta,
    probe::{self, Wanted},
};
use crate::{
    RestError, RestResult, Tx,
    http::{
        Exchange, from_poem, generated,
        routes::{parameters, shape},
    },
    operation::{Asked, Right},
};

/// It stands in place of the schema of such a link.
pub(crate) const LINK_TO_LOOKUP: &str = "links to a resource with a `lookup` field, whose URIs hold no id";

/// One of the user's `#[OpenApi]` values, taken apart.
pub(crate) struct CustomApi {
    pub(crate) is_for_each_resource: bool,
    pub(crate) operations: Vec<Custom>,
    /// Its own OpenAPI document, for the components and tags in it.
    pub(crate) document: serde_json::Value,
    pub(crate) problems: Vec<String>,
}

/// One of the user's operations.
#[derive(Clone)]
pub(crate) struct Custom {
    pub(crate) api_name: String,
    pub(crate) is_for_each_resource: bool,
    pub(crate) method: Method,
    /// With the user's own names for its parameters.
    pub(crate) path: String,
    /// Its OpenAPI operation.
    pub(crate) description: serde_json::Value,
    pub(crate) query_names: Vec<String>,
    /// Whether it takes its request's transaction, and so can run in a batch.
    pub(crate) joins_transactions: bool,
    pub(crate) takes_generated: bool,
    pub(crate) handle: Option<Taken>,
    /// poem's name for the path, in which the parameters are `:param0`, `:param1`, ...
    pattern: String,
    endpoint: Arc<BoxEndpoint<'static>>,
    /// A router for this operation alone, since only poem's own can give a request its path parameters.
    router: Arc<std::sync::OnceLock<poem::Route>>,
}

impl CustomApi {
    pub(crate) fn new<A: OpenApi>(api: A, is_for_each_resource: bool) -> Self {
        let api_name = std::any::type_name::<A>().to_owned();
        let (mut endpoints, mut operations, mut problems) = (HashMap::new(), Vec::new(), Vec::new());
        api.add_routes(&mut endpoints);
        let (document, declared) = (meta::document::<A>(), meta::declared::<A>());
        if document.to_string().contains(LINK_TO_LOOKUP) {
            problems.push(format!("a body of `{api_name}` {LINK_TO_LOOKUP}: give the body that field's value instead"));
        }
        for (pattern, methods) in endpoints {
            for (method, endpoint) in methods {
                let paths: Vec<&String> = declared
                    .iter()
                    .filter(|(known, path)| *known == method && shape(path) == shape(&pattern))
                    .map(|(_, path)| path)
                    .collect();
                if let [first, second, ..] = paths[..] {
                    problems.push(format!("`{api_name}` has both {method} {first} and {method} {second}: keep one"));
                }
                if pattern.contains("/{") {
                    problems
                        .push(format!("`{api_name}` has the path {pattern}: write a parameter as `:id`, not `{{id}}`"));
                }
                // An operation marked `hidden` is routed but not declared.
                let braced =
                    |segment: &str| segment.strip_prefix(':').map_or(segment.to_owned(), |name| format!("{{{name}}}"));
                let path = paths.first().map_or_else(
                    || pattern.split('/').map(braced).collect::<Vec<_>>().join("/"),
                    |path| (*path).clone(),
                );
                let mut items = document["paths"]
                    .as_object()
                    .into_iter()
                    .flatten()
                    .filter(|(key, _)| key.split_once(' ').is_some_and(|(_, own)| own == path));
                let mut description =
                    items.find_map(|(_, item)| item.get(method.as_str().to_lowercase())).cloned().unwrap_or_default();
                let poses = meta::take_poses(&mut description);
                let kind = poses.handle.as_ref().map(|handle| handle.kind.as_str());
                if matches!((kind, method.as_str()), (Some("Replace"), "PATCH") | (Some("Patch"), "PUT")) {
                    problems.push(format!(
                        "`{api_name}` would take {method} {path} for the other method: PUT takes `controller::Replace`, and \
                         PATCH `controller::Patch`"
                    ));
                }
                let in_query = description["parameters"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter(|parameter| parameter["in"] == "query");
                let query_names =
                    in_query.filter_map(|parameter| parameter["name"].as_str().map(str::to_owned)).collect();
                let (api_name, pattern, endpoint) = (api_name.clone(), pattern.clone(), Arc::new(endpoint));
                operations.push(Custom {
                    api_name,
                    is_for_each_resource,
                    method,
                    path,
                    description,
                    query_names,
                    joins_transactions: poses.joins_transactions,
                    takes_generated: poses.takes_generated,
                    handle: poses.handle,
                    pattern,
                    endpoint,
                    router: Arc::default(),
                });
            }
        }
        operations.sort_by(|a, b| (&a.path, a.method.as_str()).cmp(&(&b.path, b.method.as_str())));
        Self { is_for_each_resource, operations, document, problems }
    }
}

/// What the arguments of an override find on its request.
#[derive(Clone)]
pub(super) struct Context {
    pub(super) exchange: Arc<Exchange>,
    pub(super) tx: Arc<Tx>,
}

tokio::task_local! {
    static EXCHANGE: Arc<Exchange>;
}

/// For the values in an override's own bodies, which poem-openapi reads and writes without their request.
pub(crate) fn with_exchange<T>(work: impl FnOnce(Option<&Exchange>) -> T) -> T {
    work(EXCHANGE.try_with(Arc::clone).ok().as_deref())
}

impl Custom {
    pub(crate) fn loads(&self, may_send_request: bool) -> Wanted {
        probe::wanted_by(&self.endpoint, &self.method, may_send_request)
    }

    /// The operation below a resource's path, or as it is for an empty one.
    pub(crate) fn under(&self, resource_path: &str) -> Self {
        let below = |path: &str| match (resource_path, path) {
            ("", path) => path.to_owned(),
            (resource, path) => format!("/{resource}{}", path.trim_end_matches('/')),
        };
        Self { path: below(&self.path), pattern: below(&self.pattern), router: Arc::default(), ..self.clone() }
    }

    pub(crate) async fn call(
        &self,
        exchange: &Arc<Exchange>,
        mut request: Request,
        tx: &mut Tx,
    ) -> RestResult<Response> {
        self.authorize(exchange, tx).await?;
        *request.headers_mut() = exchange.headers().clone();
        *request.extensions_mut() = exchange.head.extensions().clone();
        request.set_body(exchange.body.clone());
        request.set_data(Context { exchange: exchange.clone(), tx: Arc::new(tx.share()) });
        meta::add_query(&mut request);

        let base_path = &exchange.settings().base_path;
        let router = self.router.get_or_init(|| {
            let pattern = format!("{base_path}{}", self.pattern);
            let router = poem::Route::new().at(&pattern, self.endpoint.clone());
            if self.pattern == "/" && !base_path.is_empty() {
                router.at(base_path, self.endpoint.clone())
            } else {
                router
            }
        });
        let response = EXCHANGE
            .scope(exchange.clone(), router.call(request))
            .await
            .or_else(|error| self.explain(exchange, error))?;
        render_pending(exchange, response, tx).await
    }

    /// The resource's policy guards every route under its path.
    async fn authorize(&self, exchange: &Arc<Exchange>, tx: &mut Tx) -> RestResult<()> {
        let Ok(mapping) = exchange.mapping() else {
            return Ok(());
        };
        let (access, model) = (&exchange.service.engine.access, mapping.model);
        let is_guarded = access.guards(model) || model.require_if_match;
        // The policy must see the body as it would on the generated route, and before the override does anything.
        let is_pasted = self.handle.as_ref().is_some_and(|handle| handle.writes() && handle.resource == model.name);
        if is_guarded && is_pasted && generated::rehearse(exchange, tx).await? {
            return Ok(());
        }
        let (mut operations, operation) = (exchange.operations(tx), exchange.route.operation());
        operations.check_caller(mapping, if exchange.route.method.is_safe() { Right::Read } else { Right::Write })?;
        if !exchange.route.is_under_item() || !is_guarded {
            return operations.authorize(Asked::new(mapping, operation, None));
        }
        match generated::lock_row(exchange, &mut operations, mapping, operation).await {
            // The override of a PUT may create the row.
            Err(error) if error.status() == StatusCode::NOT_FOUND && operation == Operation::Replace => {
                operations.authorize(Asked::new(mapping, Operation::Create, None))
            }
            result => result.map(drop),
        }
    }

    fn explain(&self, exchange: &Exchange, error: poem::Error) -> RestResult<Response> {
        let Some(unreadable) = error.downcast_ref::<poem_openapi::error::ParsePathError>() else {
            return from_poem(error);
        };
        let place = unreadable.name.strip_prefix("param").and_then(|number| number.parse().ok()).unwrap_or(0);
        let (name, text) = (
            parameters(&self.path).nth(place).unwrap_or_default(),
            exchange.arguments.get(place).map_or("", String::as_str),
        );
        Err(RestError::not_found(format!("`{text:.200}` is not a possible `{name}`")))
    }
}
