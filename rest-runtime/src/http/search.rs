//! Users' functions under `/{resource}/search`.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use poem::Response;

use super::{
    Exchange,
    hal::Presenter,
    query::{Listing, PROJECTION, link_key},
    respond, varying,
};
use crate::{
    Caller, RestError, RestResult, StartError, Tx,
    catalog::{Catalog, Mapping},
    json::JsonWriter,
    model::{FieldModel, Kind, Model, Operation, Record, RestResource, Shown, Value, parse_text},
    operation::{Asked, Operations, Origin},
    query::{Condition, Criteria, Filter, Found, Page, Selection},
    store::Lock,
};

/// A value with searches. Put [`#[repository_searches]`](macro@crate::repository_searches) on its `impl` block.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no searches",
    note = "put `#[repository_searches(YourResource)]` on its `impl` block"
)]
pub trait Searches: Send + Sync + 'static {
    #[doc(hidden)]
    fn register(self: Arc<Self>, searches: &mut SearchList);
}

pub struct Search {
    pub name: &'static str,
    pub description: &'static str,
    pub arguments: Vec<SearchArgument>,
    /// It takes the client's page and sort.
    pub takes_selection: bool,
}

pub struct SearchArgument {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) is_required: bool,
    convert: Option<fn(Value) -> Result<Value, String>>,
}

impl SearchArgument {
    pub fn new(name: &'static str, ty: &FieldModel) -> Self {
        Self {
            name,
            kind: ty.kind,
            is_required: !ty.nullable && !matches!(ty.kind, Kind::List(_)),
            convert: ty.convert,
        }
    }
}

/// What one call can ask for.
pub struct SearchCall<'a> {
    pub tx: &'a mut Tx,
    pub input: SearchInput,
}

pub struct SearchInput {
    values: std::sync::Mutex<std::vec::IntoIter<Value>>,
    criteria: Criteria,
    origin: Origin,
}

impl SearchInput {
    pub fn next_argument(&self) -> Value {
        self.values.lock().map_or(None, |mut values| values.next()).unwrap_or_default()
    }

    pub fn selection<R>(&self) -> Selection<R> {
        Selection::new(self.criteria.clone())
    }

    pub fn caller<T: Send + Sync + 'static>(&self) -> RestResult<Caller<T>> {
        self.origin.required_caller()
    }

    pub fn optional_caller<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        self.origin.caller()
    }
}

#[derive(Clone, Copy)]
pub enum Returns {
    /// A condition, to which the client's sort and page are applied.
    Rows,
    /// A list or a page.
    List,
    Item,
    Value {
        kind: Kind,
        nullable: bool,
    },
}

pub struct Output(Finding);

enum Finding {
    Rows(Criteria),
    List(Found),
    Item(Option<Record>),
    Value(Value),
}

/// What a search of `R` can return. `Marker` only keeps the implementations apart.
#[diagnostic::on_unimplemented(
    message = "a search of `{R}` cannot return `{Self}`",
    note = "return a `Condition`, `Selection`, `Page`, `Vec` or `Option` of `{R}`, one `{R}`, a plain value, or a `RestResult` of any of these"
)]
pub trait SearchResult<R, Marker>: Send + 'static {
    const RETURNS: Returns;

    fn output(self) -> RestResult<Output>;
}

macro_rules! search_results {
    ($($marker:literal $(+ $plain:ident)?: $ty:ty => $returns:expr, |$this:ident| $finding:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<R: RestResource $(, $plain: Shown + Send + 'static)?> SearchResult<R, [(); $marker]> for $ty {
            const RETURNS: Returns = $returns;

            fn output(self) -> RestResult<Output> {
                let $this = self;
                Ok(Output($finding))
            }
        }
    )*};
}

search_results! {
    0: Condition<R> => Returns::Rows, |condition| Finding::Rows(Selection::from(condition).0);
    0: Selection<R> => Returns::Rows, |selection| Finding::Rows(selection.0);
    0: Page<R> => Returns::List, |page| Finding::List(page.into_found());
    0: Vec<R> => Returns::List, |rows| Finding::List(Found { records: rows.iter().map(R::to_record).collect(), ..Found::default() });
    0: Option<R> => Returns::Item, |row| Finding::Item(row.as_ref().map(R::to_record));
    1: R => Returns::Item, |row| Finding::Item(Some(row.to_record()));
    2 + T: T => Returns::Value { kind: T::KIND, nullable: T::NULLABLE }, |value| Finding::Value(value.to_value());
}

#[diagnostic::do_not_recommend]
impl<R, Marker, T: SearchResult<R, Marker>> SearchResult<R, (Marker,)> for RestResult<T> {
    const RETURNS: Returns = T::RETURNS;

    fn output(self) -> RestResult<Output> {
        self?.output()
    }
}

pub(crate) struct RegisteredSearch {
    pub(crate) about: Search,
    pub(crate) returns: Returns,
    resource: &'static Model,
    call: Box<SearchFunction>,
}

type SearchFunction = dyn for<'a> Fn(SearchCall<'a>) -> BoxFuture<'a, RestResult<Output>> + Send + Sync;

impl RegisteredSearch {
    pub(crate) fn is_paged(&self) -> bool {
        self.about.takes_selection || matches!(self.returns, Returns::Rows)
    }
}

#[derive(Default)]
pub struct SearchList(Vec<Arc<RegisteredSearch>>);

impl SearchList {
    pub fn add<R: RestResource, H: Send + Sync + 'static, T: SearchResult<R, Marker>, Marker>(
        &mut self,
        holder: &Arc<H>,
        about: Search,
        call: for<'a> fn(Arc<H>, SearchCall<'a>) -> BoxFuture<'a, RestResult<T>>,
    ) {
        let holder = holder.clone();
        self.0.push(Arc::new(RegisteredSearch {
            about,
            returns: T::RETURNS,
            resource: R::MODEL,
            call: Box::new(move |arguments| {
                let result = call(holder.clone(), arguments);
                Box::pin(async { result.await?.output() })
            }),
        }));
    }

    /// The searches of each resource.
    pub(crate) fn by_resource(
        &self,
        catalog: &Catalog,
        paging_names: &[&str],
    ) -> Result<Vec<Vec<Arc<RegisteredSearch>>>, StartError> {
        let mut table = vec![Vec::new(); catalog.resources().len()];
        for search in &self.0 {
            let (name, resource) = (search.about.name, search.resource.name);
            let refuse = |why: String| StartError::new(format!("the search `{name}` of `{resource}` {why}"));
            let mapping = catalog
                .resource(search.resource)
                .ok_or_else(|| refuse(format!("needs `.resource::<{resource}>()`")))?;
            for argument in &search.about.arguments {
                let item = if let Kind::List(item) = argument.kind { *item } else { argument.kind };
                if !(item.is_comparable() || matches!(item, Kind::Link(_))) {
                    return Err(refuse(format!("takes `{}`, whose type cannot be a query parameter", argument.name)));
                }
                if argument.name == PROJECTION || (search.is_paged() && paging_names.contains(&argument.name)) {
                    return Err(refuse(format!(
                        "takes `{}`, a name that paging or projections use: rename it",
                        argument.name
                    )));
                }
            }
            table[mapping.id].push(search.clone());
        }
        Ok(table)
    }
}

pub(super) async fn run(exchange: &Exchange, tx: &mut Tx, search: &RegisteredSearch) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let mapping = exchange.mapping()?;
    operations.authorize(Asked::new(mapping, Operation::List, None))?;
    operations.check_caller(mapping)?;
    let names: Vec<&str> = search.about.arguments.iter().map(|argument| argument.name).collect();
    let asked = match search.is_paged() {
        true => exchange.criteria(operations, mapping, Listing { other_names: &names, ..Listing::default() })?,
        false => exchange.allow_parameters(&[&names[..], &[PROJECTION]].concat()).map(|()| Criteria::default())?,
    };
    let mut values = Vec::new();
    for argument in &search.about.arguments {
        values.push(read_argument(exchange, operations, argument).await?);
    }
    let input = SearchInput {
        values: values.into_iter().into(),
        criteria: asked.clone(),
        origin: operations.tx.origin().clone(),
    };
    match (search.call)(SearchCall { tx: operations.tx, input }).await?.0 {
        Finding::Rows(own) => {
            let orders =
                if asked.orders.is_empty() || search.about.takes_selection { own.orders } else { asked.orders };
            let criteria = Criteria { filter: own.filter, orders, window: own.window.or(asked.window) };
            Presenter::for_list(exchange, mapping)?.rows(operations, criteria, &[]).await
        }
        Finding::List(found) => Presenter::for_list(exchange, mapping)?.list(operations, found, &[], &[]).await,
        Finding::Item(record) => {
            let record =
                record.ok_or_else(|| RestError::not_found(format!("the search found no {}", mapping.model.name)))?;
            operations.authorize(Asked::new(mapping, Operation::Read, Some(&record)))?;
            Presenter::for_item(exchange, mapping)?.read(operations, record).await
        }
        Finding::Value(value) => {
            let mut out = JsonWriter::new(&exchange.base_url, 32);
            value
                .write_json(if let Returns::Value { kind, .. } = search.returns { kind } else { Kind::Json }, &mut out);
            Ok(varying(respond(exchange.negotiate(&[])?, out.into_bytes())))
        }
    }
}

async fn read_argument(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    argument: &SearchArgument,
) -> RestResult<Value> {
    let invalid = |why: String| RestError::bad_request(format!("the parameter `{}` {why}", argument.name));
    let (kind, texts): (Kind, Vec<&str>) = match argument.kind {
        Kind::List(item) => (*item, exchange.params.all(argument.name).collect()),
        kind => (kind, exchange.params.one(argument.name)?.into_iter().collect()),
    };
    let most = exchange.settings().limits.filter_values;
    if texts.len() > most {
        return Err(RestError::over_limit("a parameter has too many values", "filter_values", most));
    }
    let mut values = Vec::new();
    for text in texts {
        values.push(match kind.target() {
            None => parse_text(kind, text).map_err(invalid)?,
            Some(target) => {
                let key = link_key(exchange.uris(), target, text).map_err(invalid)?;
                Value::Link(
                    id_of(operations, operations.engine.mapping(target)?, key)
                        .await?
                        .ok_or_else(|| invalid(format!("names no {}", target.name)))?,
                )
            }
        });
    }
    let value = match (argument.kind, values.pop()) {
        (Kind::List(_), last) => Value::List(values.into_iter().chain(last).collect()),
        (_, None) if argument.is_required => return Err(invalid("is required".to_owned())),
        (_, value) => value.unwrap_or_default(),
    };
    argument.convert.unwrap_or(Ok)(value).map_err(invalid)
}

async fn id_of(
    operations: &mut Operations<'_>,
    target: &Mapping,
    url_key: crate::model::Key,
) -> RestResult<Option<crate::model::Key>> {
    if target.model.lookup_field().is_none() {
        return Ok(Some(url_key));
    }
    Ok(operations
        .find(target, &Filter::url_keys(target.model, vec![url_key]), Lock::None)
        .await?
        .map(|row| target.key_of(&row)))
}
