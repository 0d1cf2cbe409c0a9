//! What an override can take.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use poem::{FromRequest, Request, RequestBody, http::Method};
use rest_store::{
    Filter,
    catalog::Mapping,
    model::{Operation, Record, parse_text},
};

use super::{
    Answer, AnyPage,
    custom::Context,
    probe::{self, Telltale},
};
use crate::{
    RestError, RestResult, Selection, Tx,
    http::{Exchange, generated, query::Listing},
    model::RestResource,
    operation::{Asked, Manner, Operations, Proposed},
    query::Criteria,
};

pub(super) fn context(request: &Request) -> RestResult<(&Arc<Exchange>, Tx)> {
    let context = request.data::<Context>().ok_or_else(|| {
        RestError::internal("`Tx`, `Loaded` and their kin work only in an operation given to `Rest::routes`")
    })?;
    Ok((&context.exchange, context.tx.share()))
}

macro_rules! arguments {
    ($([$($generics:tt)*] $ty:ty = |$request:ident| $value:expr;)*) => {$(
        impl<'a, $($generics)*> FromRequest<'a> for $ty {
            async fn from_request($request: &'a Request, _: &mut RequestBody) -> poem::Result<Self> {
                Ok($value)
            }
        }
    )*};
}

arguments! {
    [R: RestResource] Selection<R> = |request| {
        let (exchange, mut tx) = context(request)?;
        let mapping = exchange.service.engine.mapping(R::MODEL)?;
        if exchange.route.resource != Some(mapping.id) || exchange.route.operation() != Operation::List {
            exchange.operations(&mut tx).authorize(Asked::new(mapping, Operation::List, None))?;
        }
        Selection::new(criteria(exchange, &mut tx, mapping)?)
    };
    [R: RestResource] Loaded<R> = |request| {
        probe::stop_if_probed(request, R::MODEL).await;
        let (exchange, mut tx) = context(request)?;
        let operation = match exchange.route.operation() {
            Operation::List => Operation::Read,
            Operation::Create => Operation::Patch,
            operation => operation,
        };
        let mapping = exchange.service.engine.mapping(R::MODEL)?;
        let record = generated::lock_row(exchange, &mut exchange.operations(&mut tx), mapping, operation).await?;
        Loaded { entity: R::from_record(record)?, _telltale: Telltale }
    };
}

/// An argument through which an override does its work in the request's transaction.
pub(super) trait Joins: Sized {
    fn join(exchange: &Arc<Exchange>, tx: Tx) -> RestResult<Self>;

    fn extract(request: &Request) -> RestResult<Self> {
        context(request).and_then(|(exchange, tx)| Self::join(exchange, tx))
    }
}

impl Joins for Tx {
    fn join(_: &Arc<Exchange>, tx: Tx) -> RestResult<Self> {
        Ok(tx)
    }
}

impl Joins for Generated {
    fn join(exchange: &Arc<Exchange>, tx: Tx) -> RestResult<Self> {
        Ok(Self { exchange: exchange.clone(), tx })
    }
}

impl Joins for AnyResource {
    fn join(exchange: &Arc<Exchange>, tx: Tx) -> RestResult<Self> {
        Ok(Self { model: exchange.mapping()?.model, exchange: exchange.clone(), tx, filter: Filter::default() })
    }
}

fn criteria(exchange: &Exchange, tx: &mut Tx, mapping: &Mapping) -> RestResult<Criteria> {
    exchange.criteria(&exchange.operations(tx), mapping, Listing::collection(mapping))
}

/// The row that the path names, or 404. In a write it is locked, and the request's preconditions have been checked.
pub struct Loaded<R> {
    entity: R,
    _telltale: Telltale,
}

impl<R> Loaded<R> {
    /// The entity alone.
    pub fn into_inner(self) -> R {
        self.entity
    }
}

/// A request body that has been read and validated as for the generated POST.
pub struct New<R> {
    entity: R,
    write: Proposed,
}

impl<R: RestResource> New<R> {
    pub(super) async fn extract(request: &Request) -> RestResult<Self> {
        let (exchange, mut tx) = context(request)?;
        let (mapping, body) =
            (exchange.service.engine.mapping(R::MODEL)?, exchange.body_type(&[]).and_then(|_| exchange.json())?);
        let draft = generated::draft_new(exchange, &mut exchange.operations(&mut tx), mapping, &body, None).await?;
        Ok(Self { entity: R::from_record(draft.record.clone())?, write: Proposed::create(&tx, mapping, draft) })
    }

    /// Inserts it, with its hooks. What you have changed in it is not validated again.
    pub async fn create(self, tx: &mut Tx) -> RestResult<R> {
        R::from_record(write_as_client(tx, self.write, self.entity.to_record()).await?)
    }

    /// The entity alone.
    pub fn into_inner(self) -> R {
        self.entity
    }
}

/// The row that the path names, locked, with the body of a PUT or PATCH applied and validated. It is not saved yet.
pub struct Changed<R> {
    entity: R,
    previous: R,
    write: Proposed,
}

impl<R: RestResource> Changed<R> {
    pub(super) async fn extract(request: &Request) -> RestResult<Self> {
        let (exchange, mut tx) = context(request)?;
        let mapping = exchange.service.engine.mapping(R::MODEL)?;
        let is_put = exchange.head.method() == Method::PUT;
        let change = generated::change(exchange, if is_put { Operation::Replace } else { Operation::Patch })?;
        let operations = &mut exchange.operations(&mut tx);
        let operation = exchange.route.operation();
        let (stored, locks) = generated::lock_for_change(exchange, operations, mapping, operation, &change).await?;
        let draft = generated::draft_change(exchange, operations, mapping, &change, &stored).await?;
        let entity = R::from_record(draft.record.clone())?;
        let previous = R::from_record(stored.clone())?;
        let write = Proposed::save(&tx, mapping, stored, draft).holding(locks);
        Ok(Self { entity, previous, write })
    }

    /// The row as it is stored.
    pub fn previous(&self) -> &R {
        &self.previous
    }

    /// Saves it, with its hooks. What you have changed in it is not validated again.
    pub async fn save(self, tx: &mut Tx) -> RestResult<R> {
        R::from_record(write_as_client(tx, self.write, self.entity.to_record()).await?)
    }

    /// The changed entity alone.
    pub fn into_inner(self) -> R {
        self.entity
    }
}

async fn write_as_client(tx: &mut Tx, mut write: Proposed, edited: Record) -> RestResult<Record> {
    write.amend(edited);
    let engine = tx.engine().clone();
    Box::pin(Operations::new(&engine, tx, Manner::CLIENT).write(write)).await
}

macro_rules! derefs {
    ($($ty:ident),*) => {$(
        impl<R> Deref for $ty<R> {
            type Target = R;

            fn deref(&self) -> &R {
                &self.entity
            }
        }

        impl<R> DerefMut for $ty<R> {
            fn deref_mut(&mut self) -> &mut R {
                &mut self.entity
            }
        }
    )*};
}

derefs!(Loaded, New, Changed);

/// The generated operation that an override replaces.
pub struct Generated {
    exchange: Arc<Exchange>,
    tx: Tx,
}

impl Generated {
    /// Runs it on this request, in the override's transaction.
    pub async fn call(mut self) -> RestResult<Answer> {
        generated::run(&self.exchange, &mut self.tx).await.map(Answer)
    }
}

/// The resource that a route from `Rest::routes_for_each_resource` was called for.
pub struct AnyResource {
    model: &'static rest_store::model::Model,
    exchange: Arc<Exchange>,
    tx: Tx,
    filter: Filter,
}

impl AnyResource {
    /// Its path, such as `books`.
    pub fn path(&self) -> &'static str {
        self.model.path
    }

    /// Its struct's name, such as `Book`.
    pub fn type_name(&self) -> &'static str {
        self.model.name
    }

    /// Whether its struct has a field with this Rust name, shown or not.
    pub fn has_field(&self, field: &str) -> bool {
        self.model.field_by_ident(field).is_some()
    }

    /// Keeps only the rows whose field has this value, written as in a filter. None stands for null.
    pub fn only(mut self, field: &str, value: Option<&str>) -> RestResult<Self> {
        let refusal = |why: &str| RestError::internal(format!("`{}.{field}` {why}", self.model.name));
        let (index, found) = self.model.field_by_ident(field).ok_or_else(|| refusal("does not exist"))?;
        let value = value.map(|text| parse_text(found.kind, text).map_err(|why| refusal(&why))).transpose()?;
        self.filter = self.filter.and(value.map_or(Filter::IsNull(index), |value| Filter::OneOf(index, vec![value])));
        Ok(self)
    }

    /// The page that the client asked for, with its filters and sort.
    pub async fn page(mut self) -> RestResult<AnyPage> {
        let mapping = self.exchange.mapping()?;
        let mut criteria = criteria(&self.exchange, &mut self.tx, mapping)?;
        criteria.filter = criteria.filter.and(self.filter);
        let mut operations = self.exchange.operations(&mut self.tx);
        let mut found = operations.list(mapping, &criteria).await?;
        operations.censor(mapping, &mut found.records);
        Ok(AnyPage::new(self.model, found, self.exchange.sight.clone()))
    }
}
