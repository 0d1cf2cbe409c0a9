//! All that touches poem-openapi's registry, which is hidden from its documentation and may change.

use std::{collections::HashMap, marker::PhantomData};

use poem::{Request, RequestBody, endpoint::BoxEndpoint, http::Method};
use poem_openapi::{
    ApiExtractor, ApiExtractorType, ApiResponse, ExtractParamOptions, OpenApi, OpenApiService,
    registry::{
        MetaApi, MetaMediaType, MetaParamIn, MetaRequest, MetaResponse, MetaResponses, MetaSchema, MetaSchemaRef,
        Registry,
    },
};

use super::{
    Answer, AnyPage, AnyResource, Changed, Created, Generated, Hal, New, NoContent,
    arguments::{Joins, context},
};
use crate::{
    Page, RestError, RestResult, Tx,
    http::{
        controller,
        definition::{Handle, Routed},
    },
    model::RestResource,
};

/// Stands in a user's operation for a part of the document that only the merged table knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Marker {
    Item,
    Page,
    New,
    Change,
    /// Whatever the replaced operation takes and answers.
    Generated,
    /// Those of the replaced operation, or else an item.
    ItemAsGenerated,
    /// Those of the replaced operation, or else a page.
    PageAsGenerated,
}

impl Marker {
    const PREFIX: &str = "rest-runtime marker";

    /// `resource` is the struct's name, or empty for the route's own resource.
    fn content(self, resource: &str) -> Vec<MetaMediaType> {
        let schema =
            MetaSchema { title: Some(format!("{} {self:?} {resource}", Self::PREFIX)), ..MetaSchema::new("object") };
        vec![MetaMediaType { content_type: crate::http::HAL, schema: MetaSchemaRef::Inline(Box::new(schema)) }]
    }

    /// The marker in a request body or a response, with its resource.
    pub(crate) fn find(body: &serde_json::Value) -> Option<(Self, &str)> {
        let title = body["content"][crate::http::HAL]["schema"]["title"].as_str()?;
        let (name, resource) = title.strip_prefix(Self::PREFIX)?.trim_start().split_once(' ')?;
        let all = [
            Self::Item,
            Self::Page,
            Self::New,
            Self::Change,
            Self::Generated,
            Self::ItemAsGenerated,
            Self::PageAsGenerated,
        ];
        all.into_iter().find(|marker| format!("{marker:?}") == name).map(|marker| (marker, resource))
    }
}

macro_rules! responses {
    ($([$($generics:tt)*] $ty:ty => $status:literal, $description:literal, $content:expr;)*) => {$(
        impl<$($generics)*> ApiResponse for $ty {
            fn meta() -> MetaResponses {
                let (status, content) = (Some($status), $content);
                MetaResponses { responses: vec![MetaResponse { description: $description, status, status_range: None, content, headers: Vec::new() }] }
            }

            fn register(_: &mut Registry) {}
        }
    )*};
}

responses! {
    [] NoContent => 204, "Done.", Vec::new();
    [] Answer => 200, "", Marker::Generated.content("");
    [] Hal<AnyPage> => 200, "A page.", Marker::Page.content("");
    [R: RestResource] Hal<R> => 200, "The item.", Marker::Item.content(R::MODEL.name);
    [R: RestResource] Hal<Page<R>> => 200, "A page.", Marker::Page.content(R::MODEL.name);
    [R: RestResource] Hal<controller::Item<R>> => 200, "The item.", Marker::ItemAsGenerated.content(R::MODEL.name);
    [R: RestResource] Hal<controller::Listed<R>> => 200, "A page.", Marker::PageAsGenerated.content(R::MODEL.name);
    [R: RestResource] Created<R> => 201, "Created.", Marker::Item.content(R::MODEL.name);
}

/// Every operation of the merged document lists problems anyway.
impl ApiResponse for RestError {
    fn meta() -> MetaResponses {
        MetaResponses { responses: Vec::new() }
    }

    fn register(_: &mut Registry) {}
}

macro_rules! bodies {
    ($($ty:ident => $marker:expr;)*) => {$(
        impl<'a, R: RestResource> ApiExtractor<'a> for $ty<R> {
            const TYPES: &'static [ApiExtractorType] = &[ApiExtractorType::RequestObject];
            type ParamType = ();
            type ParamRawType = ();

            fn request_meta() -> Option<MetaRequest> {
                Some(MetaRequest { description: None, content: $marker.content(R::MODEL.name), required: true })
            }

            async fn from_request(request: &'a Request, _: &mut RequestBody, _: ExtractParamOptions<()>) -> poem::Result<Self> {
                Ok(Self::extract(request).await?)
            }
        }
    )*};
}

bodies! {
    New => Marker::New;
    Changed => Marker::Change;
}

/// Arguments pose as parameters whose schemas have these titles, since nothing else about an operation's arguments can
/// be seen from outside it.
const POSE: &str = "rest-runtime ";
const JOINS: &str = "transaction";
const GENERATED: &str = "generated";

fn pose(words: &[&str]) -> Option<MetaSchemaRef> {
    let title = Some([POSE, &words.concat()].concat());
    Some(MetaSchemaRef::Inline(Box::new(MetaSchema { title, ..MetaSchema::new("string") })))
}

macro_rules! posing {
    ($([$($generics:tt)*] $ty:ty: $pose:expr, $(body $marker:expr,)? |$request:ident| $value:expr;)*) => {$(
        impl<'a, $($generics)*> ApiExtractor<'a> for $ty {
            const TYPES: &'static [ApiExtractorType] =
                &[ApiExtractorType::Parameter $(, { let _: Marker = $marker; ApiExtractorType::RequestObject })?];
            type ParamType = ();
            type ParamRawType = ();

            fn param_in() -> Option<MetaParamIn> {
                Some(MetaParamIn::Header)
            }

            fn param_schema_ref() -> Option<MetaSchemaRef> {
                pose(&$pose)
            }

            $(fn request_meta() -> Option<MetaRequest> {
                Some(MetaRequest { description: None, content: $marker.content(R::MODEL.name), required: true })
            })?

            async fn from_request($request: &'a Request, _: &mut RequestBody, _: ExtractParamOptions<()>) -> poem::Result<Self> {
                Ok($value?)
            }
        }
    )*};
}

posing! {
    [] Tx: [JOINS], |request| Self::extract(request);
    [] AnyResource: [JOINS], |request| Self::extract(request);
    [] Generated: [GENERATED], |request| Self::extract(request);
    [R: RestResource] controller::List<R>: ["List ", R::MODEL.name], |request| handle(request);
    [R: RestResource] controller::Read<R>: ["Read ", R::MODEL.name], |request| handle(request);
    [R: RestResource] controller::ReadLinks<R>: ["ReadLinks ", R::MODEL.name], |request| handle(request);
    [R: RestResource] controller::Create<R>: ["Create ", R::MODEL.name], body Marker::New, |request| handle(request);
    [R: RestResource] controller::Replace<R>: ["Replace ", R::MODEL.name], body Marker::Change, |request| handle(request);
    [R: RestResource] controller::Patch<R>: ["Patch ", R::MODEL.name], body Marker::Change, |request| handle(request);
    [R: RestResource] controller::Delete<R>: ["Delete ", R::MODEL.name], |request| handle(request);
    [R: RestResource] controller::EditLinks<R>: ["EditLinks ", R::MODEL.name], |request| handle(request);
}

fn handle<H: Handle>(request: &Request) -> RestResult<H> {
    context(request).map(|(exchange, _)| H::new(Routed(exchange.clone())))
}

/// What an operation's arguments have told of themselves.
pub(super) struct Poses {
    pub(super) joins_transactions: bool,
    pub(super) takes_generated: bool,
    pub(super) handle: Option<Taken>,
}

/// An argument from `controller`, by the names in its type.
#[derive(Clone)]
pub(crate) struct Taken {
    pub(crate) kind: String,
    pub(crate) resource: String,
}

impl Taken {
    pub(crate) fn writes(&self) -> bool {
        !matches!(self.kind.as_str(), "List" | "Read" | "ReadLinks")
    }

    pub(crate) fn needs_id(&self) -> bool {
        !matches!(self.kind.as_str(), "List" | "Create")
    }
}

/// Takes the poses out of an operation's description.
pub(super) fn take_poses(operation: &mut serde_json::Value) -> Poses {
    let mut found = Vec::new();
    if let Some(parameters) = operation.get_mut("parameters").and_then(serde_json::Value::as_array_mut) {
        parameters.retain(|parameter| {
            let pose = parameter["schema"]["title"].as_str().and_then(|title| title.strip_prefix(POSE));
            found.extend(pose.map(str::to_owned));
            pose.is_none()
        });
    }
    Poses {
        joins_transactions: found.iter().any(|pose| pose == JOINS || pose == GENERATED),
        takes_generated: found.iter().any(|pose| pose == GENERATED),
        handle: found
            .iter()
            .find_map(|pose| pose.split_once(' '))
            .map(|(kind, resource)| Taken { kind: kind.to_owned(), resource: resource.to_owned() }),
    }
}

/// The paths and methods that an API declares. One that it declares twice is there twice.
pub(super) fn declared<A: OpenApi>() -> Vec<(Method, String)> {
    let paths = A::meta().into_iter().flat_map(|api| api.paths);
    paths
        .flat_map(|path| path.operations.into_iter().map(move |operation| (operation.method, path.path.clone())))
        .collect()
}

/// An API's own document. Its paths are numbered, since poem-openapi writes a path twice if two APIs share it.
pub(super) fn document<A: OpenApi>() -> serde_json::Value {
    struct Numbered<A>(PhantomData<A>);

    impl<A: OpenApi> OpenApi for Numbered<A> {
        fn meta() -> Vec<MetaApi> {
            let mut apis = A::meta();
            apis.iter_mut()
                .flat_map(|api| &mut api.paths)
                .enumerate()
                .for_each(|(number, path)| path.path = format!("{number} {}", path.path));
            apis
        }

        fn register(registry: &mut Registry) {
            A::register(registry);
        }

        fn add_routes(self, _: &mut HashMap<String, HashMap<Method, BoxEndpoint<'static>>>) {}
    }

    serde_json::from_str(&OpenApiService::new(Numbered::<A>(PhantomData), "", "").spec())
        .expect("poem-openapi writes JSON")
}

/// Gives a request the parsed query that poem-openapi's own service would.
pub(super) fn add_query(request: &mut Request) {
    let pairs = request.params().unwrap_or_default();
    request.extensions_mut().insert(poem_openapi::__private::UrlQuery(pairs));
}
