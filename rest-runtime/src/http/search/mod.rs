//! Users' functions under `/{resource}/search`.

mod answer;

use std::sync::Arc;

pub(super) use answer::run;
use futures_util::future::BoxFuture;
use rest_store::{
    catalog::Catalog,
    model::{FieldModel, Kind, Model, Record, Value},
};

use super::query::PROJECTION;
use crate::{
    Caller, RestResult, StartError, Tx,
    model::{RestResource, Shown},
    operation::Origin,
    query::{Condition, Criteria, Found, Page, Selection},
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
    pub rel: &'static str,
    pub description: &'static str,
    pub arguments: Vec<SearchArgument>,
    /// It takes the client's page and sort.
    pub takes_selection: bool,
}

pub struct SearchArgument {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) is_required: bool,
    /// Whether a comma parts the items of a list.
    pub(crate) splits: bool,
    convert: Option<fn(Value) -> Result<Value, String>>,
}

impl SearchArgument {
    pub fn new(name: &'static str, ty: &FieldModel) -> Self {
        Self {
            name,
            kind: ty.kind,
            is_required: !ty.nullable && !matches!(ty.kind, Kind::List(_)),
            splits: matches!(ty.kind, Kind::List(item) if !may_hold_comma(*item)),
            convert: ty.convert,
        }
    }

    #[must_use]
    pub fn split(self) -> Self {
        Self { splits: true, ..self }
    }
}

fn may_hold_comma(kind: Kind) -> bool {
    match kind {
        Kind::Text => true,
        Kind::Enum(names) => names.iter().any(|name| name.contains(',')),
        Kind::Link(target) => !matches!(target().url_kinds()[..], [only] if !may_hold_comma(only)),
        _ => false,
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
    /// Only a condition is sure to be narrowed by them.
    pub(crate) fn takes_filters(&self) -> bool {
        matches!(self.returns, Returns::Rows)
    }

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
                if argument.splits && !matches!(argument.kind, Kind::List(_)) {
                    return Err(refuse(format!("splits `{}`, which is no Vec", argument.name)));
                }
                if argument.name == PROJECTION || (search.is_paged() && paging_names.contains(&argument.name)) {
                    return Err(refuse(format!(
                        "takes `{}`, a name that paging or projections use: rename it",
                        argument.name
                    )));
                }
            }
            if table[mapping.id]
                .iter()
                .any(|other: &Arc<RegisteredSearch>| other.about.rel == search.about.rel && other.about.name != name)
            {
                return Err(refuse(format!("has the rel `{}`, as another has: give one its own", search.about.rel)));
            }
            table[mapping.id].push(search.clone());
        }
        Ok(table)
    }
}
