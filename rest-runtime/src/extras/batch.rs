//! `POST /batch`: many requests in one transaction.

use std::sync::Arc;

use poem::{
    Endpoint, Request, Response,
    error::ResponseError,
    http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header},
};
use rest_store::{
    catalog::Catalog,
    json::{Json, JsonWriter},
};
use serde_json::json;

use crate::{
    Rest, RestError, RestResult, StartError, Tx,
    http::{
        Action, Answering, Exchange, Extension, ExtraLink, JSON, Joined, Module, OwnAnswer, PROBLEM, RouteTable, Site,
        from_poem, inherited_headers, respond,
    },
    operation::References,
};

/// What a request in a batch may set. Any other header could pass for one that a proxy or the caller's sign-in set.
const OWN_HEADERS: [&str; 6] =
    ["accept", "content-type", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];

impl Rest {
    /// Serves `POST /batch`, which runs many requests in one transaction.
    ///
    /// Middleware outside the API sees only the batch, so a guard by path must be given to [`Rest::wrap`], which also
    /// runs on each request in it.
    pub fn batch(self) -> Self {
        self.extend(Batch)
    }
}

struct Batch;

impl Extension for Batch {
    fn plan(&self, _: &Catalog, routes: &mut RouteTable, root_links: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        routes.add(Method::POST, "/batch", None, Action::Module(Arc::new(Self)));
        root_links.push(ExtraLink { rel: "batch".to_owned(), href: "/batch".to_owned(), applies: None });
        Ok(())
    }
}

impl Module for Batch {
    fn name(&self) -> &'static str {
        "`Rest::batch`"
    }

    fn call<'a>(&'a self, exchange: &'a Exchange, tx: &'a mut Tx) -> Answering<'a> {
        Box::pin(run(exchange, tx))
    }

    fn describe(&self, _: &Site) -> Option<serde_json::Value> {
        let (text, anything) = (json!({ "type": "string" }), json!({}));
        let headers = json!({ "type": "object", "additionalProperties": text });
        let list = |name: &str, required: &[&str], properties| {
            let items = json!({ "type": "object", "required": required, "properties": properties });
            json!({ JSON: { "schema": { "type": "object", "required": [name], "properties": { name: { "type": "array", "items": items } } } } })
        };
        let requests = list(
            "requests",
            &["method", "url"],
            json!({ "id": text, "method": text, "url": text, "headers": headers, "body": anything }),
        );
        let responses = list(
            "responses",
            &["status", "headers"],
            json!({ "id": text, "status": { "type": "integer" }, "headers": headers, "body": anything }),
        );
        Some(json!({
            "operationId": "batch", "tags": ["API"], "summary": "Run requests in one transaction",
            "description": "`$id` at the start of a URL or a link stands for the row of an earlier request. If one fails, all are undone.",
            "requestBody": { "required": true, "content": requests },
            "responses": { "200": { "description": "All succeeded.", "content": responses } },
        }))
    }
}

async fn run(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    if exchange.is_joined() {
        return Err(RestError::bad_request("a batch cannot hold a batch").with_code("malformed_batch"));
    }
    exchange.allow_parameters(&[]).and(exchange.negotiate(&[])).and(exchange.body_type(&[]))?;
    let (body, limits) = (exchange.json()?, &exchange.settings().limits);
    let Some(Json::Array(requests)) = body.get("requests") else {
        return Err(RestError::bad_request(r#"a batch looks like {"requests": [{"method": "GET", "url": "/"}]}"#)
            .with_code("malformed_batch"));
    };
    if requests.len() > limits.batch_requests {
        return Err(RestError::over_limit("the batch has too many requests", "batch_requests", limits.batch_requests));
    }
    let (mut references, mut answers, mut room) =
        (Arc::new(References::default()), Vec::new(), limits.stored_answer_size);
    for (place, described) in requests.iter().enumerate() {
        let id = described.get("id").and_then(Json::as_str);
        let answer = match Answer::of(exchange, tx, described, &references, room).await {
            Ok(answer) if answer.status.as_u16() < 400 => answer,
            Ok(refusal) => return Ok(refusal.into_failure(id.map_or(json!(place), |id| json!(id)))),
            Err(error) => {
                return Ok(error.with_member("request", id.map_or(json!(place), |id| json!(id))).as_response());
            }
        };
        if let Some(id) = id {
            Arc::make_mut(&mut references).insert(id, &answer.url);
        }
        answers.push(JsonWriter::text(|out| answer.write(id, out)));
        room = room.saturating_sub(answers.last().map_or(0, String::len));
    }
    Ok(respond(JSON, format!("{{\"responses\":[{}]}}", answers.join(","))))
}

/// The answer to one request of a batch.
struct Answer {
    status: StatusCode,
    headers: HeaderMap,
    body: bytes::Bytes,
    /// If so, JSON in its body needs no check before it is put into ours.
    is_our_own: bool,
    /// What its id stands for.
    url: String,
}

impl Answer {
    async fn of(
        exchange: &Exchange,
        tx: &Tx,
        described: &Json,
        references: &Arc<References>,
        room: usize,
    ) -> RestResult<Self> {
        if described.get("id").is_some_and(|id| id.as_str().is_none_or(|id| !references.is_free(id))) {
            return Err(RestError::bad_request("an `id` is letters, digits, `-` and `_`, and no two are the same")
                .with_code("malformed_batch"));
        }
        let mut request = request(exchange, described, references)?;
        let url = format!("{}{}", exchange.base_url, &request.uri().path()[exchange.settings().base_path.len()..]);
        request.set_data(Joined {
            tx: Arc::new(tx.share()),
            base_url: exchange.base_url.clone(),
            references: references.clone(),
            is_step: false,
        });
        let (parts, body) = exchange.service.endpoint()?.call(request).await.or_else(from_poem)?.into_parts();
        let too_large = |_| {
            RestError::over_limit(
                "the batch's answer is too large",
                "stored_answer_size",
                exchange.settings().limits.stored_answer_size,
            )
        };
        let body = body.into_bytes_limit(room).await.map_err(too_large)?;
        let location =
            [header::LOCATION, header::CONTENT_LOCATION].iter().find_map(|name| parts.headers.get(name)?.to_str().ok());
        let is_our_own = parts.extensions.get::<OwnAnswer>().is_some();
        Ok(Self {
            is_our_own,
            status: parts.status,
            url: location.map_or(url, str::to_owned),
            headers: parts.headers,
            body,
        })
    }

    fn json(&self) -> Option<Json> {
        self.is_json().then(|| Json::parse_trusted(&self.body).ok()).flatten()
    }

    fn is_json(&self) -> bool {
        self.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).is_some_and(is_json)
    }

    fn write(&self, id: Option<&str>, out: &mut JsonWriter<'_>) {
        out.object(|out| {
            id.into_iter().for_each(|id| out.key("id").string(id));
            out.key("status").number(self.status.as_u16());
            out.key("headers").object(|out| {
                // A script must not get to read a cookie.
                for name in self.headers.keys().filter(|name| *name != header::SET_COOKIE) {
                    out.key(name.as_str()).string(&String::from_utf8_lossy(self.headers[name].as_bytes()));
                }
            });
            let is_sound =
                || self.is_our_own || serde_json::from_slice::<&serde_json::value::RawValue>(&self.body).is_ok();
            if self.is_json() && !self.body.is_empty() && is_sound() {
                out.key("body").raw(&self.body);
            } else if !self.body.is_empty() {
                out.key("body").string(&String::from_utf8_lossy(&self.body));
            }
        });
    }

    /// The request's own problem, which now also says which request it was.
    fn into_failure(mut self, request: serde_json::Value) -> Response {
        let Some(Json::Object(members)) = self.json().filter(|problem| problem.get("detail").is_some()) else {
            return RestError::new(self.status, format!("{:.1000}", String::from_utf8_lossy(&self.body)))
                .with_member("request", request)
                .as_response();
        };
        let problem = JsonWriter::text(|out| {
            out.object(|out| {
                members
                    .iter()
                    .filter(|(name, _)| *name != "request")
                    .for_each(|(name, value)| value.write(out.key(name)));
                out.key("request").serialize(&request);
            });
        });
        let mut response = respond(PROBLEM, problem);
        response.set_status(self.status);
        response.headers_mut().extend(
            [header::RETRY_AFTER, header::WWW_AUTHENTICATE, header::ALLOW]
                .into_iter()
                .filter_map(|name| Some((name.clone(), self.headers.remove(name)?))),
        );
        response
    }
}

fn is_json(media_type: &str) -> bool {
    media_type.split(';').next().is_some_and(|essence| essence.trim().to_ascii_lowercase().ends_with("json"))
}

fn request(exchange: &Exchange, described: &Json, references: &References) -> RestResult<Request> {
    let Json::Object(members) = described else {
        return Err(RestError::bad_request("each request must be an object").with_code("malformed_batch"));
    };
    if let Some(unknown) =
        members.keys().find(|key| !["id", "method", "url", "headers", "body"].contains(&key.as_str()))
    {
        return Err(RestError::bad_request(format!(
            "a request has no `{unknown:.80}`: use id, method, url, headers and body"
        ))
        .with_code("malformed_batch"));
    }
    let text = |key: &str| {
        described
            .get(key)
            .and_then(Json::as_str)
            .ok_or_else(|| RestError::bad_request(format!("`{key}` must be a string")).with_code("malformed_batch"))
    };
    let method: Method = text("method")?
        .to_ascii_uppercase()
        .parse()
        .map_err(|_| RestError::bad_request("`method` is not an HTTP method").with_code("malformed_batch"))?;
    let mut request = Request::builder().method(method).uri(target(exchange, text("url")?, references)?).finish();
    *request.extensions_mut() = exchange.head.extensions().clone();
    *request.headers_mut() = headers(exchange, described.get("headers"))?;
    match described.get("body") {
        Some(Json::String(text)) if !request.content_type().is_none_or(is_json) => request.set_body(text.clone()),
        Some(body) => {
            request.headers_mut().entry(header::CONTENT_TYPE).or_insert(HeaderValue::from_static(JSON));
            request.set_body(body.to_string());
        }
        None => {}
    }
    Ok(request)
}

fn target(exchange: &Exchange, url: &str, references: &References) -> RestResult<Uri> {
    let resolved = references.resolve(url).map_err(RestError::bad_request)?;
    let below_base = exchange.below_base(&resolved);
    let uri = below_base.and_then(|path| format!("{}{path}", exchange.settings().base_path).parse().ok());
    uri.ok_or_else(|| {
        RestError::bad_request(format!("`{url:.200}` is not a URL of this API")).with_code("malformed_batch")
    })
}

/// Those that it inherits from the batch, and then its own.
fn headers(exchange: &Exchange, own: Option<&Json>) -> RestResult<HeaderMap> {
    let mut headers = inherited_headers(exchange);
    let members = match own {
        None => return Ok(headers),
        Some(Json::Object(members)) => members,
        Some(_) => return Err(RestError::bad_request("`headers` must be an object").with_code("malformed_batch")),
    };
    for (name, value) in members.iter() {
        let known = OWN_HEADERS.into_iter().find(|known| known.eq_ignore_ascii_case(name));
        let known = known.ok_or_else(|| {
            RestError::bad_request(format!(
                "a request in a batch cannot set `{name:.80}`; it can set: {}",
                OWN_HEADERS.join(", ")
            ))
            .with_code("malformed_batch")
        })?;
        let value = value.as_str().and_then(|text| HeaderValue::from_str(text).ok());
        headers.insert(
            known,
            value.ok_or_else(|| {
                RestError::bad_request(format!("`{known}` must be one line of text")).with_code("malformed_batch")
            })?,
        );
    }
    Ok(headers)
}
