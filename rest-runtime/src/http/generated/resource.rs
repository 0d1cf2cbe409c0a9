//! How each of a resource's six operations starts: with the client's rights, the row and the body.

use poem::{
    Response,
    http::{Method, StatusCode},
};
use rest_store::{Filter, Lock, catalog::Mapping, model::Operation};

use super::{
    Asking, Reply, Showing, Underway,
    reply::State,
    rows::{
        change, draft_change, draft_new, find_row, find_some_of_row, id_argument, lock_for_change, lock_inverse_rows,
        lock_row,
    },
    steps::{Deleting, Stepping},
};
use crate::{
    RestResult, Tx,
    http::{
        Action, Exchange,
        hal::{Choice, Presenter},
        preconditions::{self, Validators},
        query::{Listing, UNSET},
    },
    operation::{Asked, Change, Doomed, Proposed, Right},
};

impl Asking {
    pub(crate) fn list(self, only: Option<Filter>, tx: &mut Tx) -> Stepping<'_, Response> {
        Box::pin(async move {
            let exchange = &*self.exchange;
            let operations = &mut exchange.operations(tx);
            let mapping = self.mapping()?;
            operations.authorize(Asked::new(mapping, Operation::List, None))?;
            let mut criteria = exchange.criteria(operations, mapping, Listing::collection(mapping))?;
            if let Some(only) = only {
                criteria.filter = criteria.filter.and(only);
            }
            let presenter = Presenter::for_list(exchange, mapping)?;
            let links = collection_links(exchange, mapping);
            if exchange.is_head() {
                operations.check_caller(mapping, Right::Read)?;
                return Ok(presenter.list_head(&links));
            }
            presenter.rows(operations, criteria, &links).await
        })
    }

    pub(crate) fn read(self, tx: &mut Tx) -> Stepping<'_, Reply> {
        Box::pin(async move {
            let operations = &mut self.exchange.operations(tx);
            let presenter = self.presenter()?;
            let (mapping, choice) = (self.mapping()?, presenter.choice());
            // An override can ask for the whole row.
            let record = match presenter.needs(true).filter(|_| self.exchange.route.custom.is_none()) {
                Some(needs) => Box::pin(find_some_of_row(&self.exchange, operations, mapping, &needs)).await?,
                None => find_row(&self.exchange, operations, mapping, Operation::Read, Lock::None).await?,
            };
            operations.authorize(Asked::new(mapping, Operation::Read, Some(&record)))?;
            Ok(Reply::new(Showing::new(mapping, choice, State::Read), record))
        })
    }

    pub(crate) fn create(self, tx: &mut Tx) -> Stepping<'_, Underway<Proposed>> {
        Box::pin(async move {
            let exchange = &*self.exchange;
            let operations = &mut exchange.operations(tx);
            let (mapping, choice) = self.open()?;
            let body = exchange.body_type(&[]).and_then(|_| exchange.json())?;
            preconditions::check_write(exchange.headers(), Some(&Validators::default()))?;
            let draft = draft_new(exchange, operations, mapping, &body, None).await?;
            let write = Proposed::create(tx, mapping, draft);
            let showing = Showing::new(mapping, choice, State::Written(StatusCode::CREATED));
            Ok(Underway::new(self, showing, write))
        })
    }

    /// A PUT or a PATCH.
    pub(crate) fn change(self, operation: Operation, tx: &mut Tx) -> Stepping<'_, Underway<Proposed>> {
        Box::pin(async move {
            let (mapping, choice) = self.open()?;
            let (write, status) = propose_change(&self.exchange, mapping, operation, tx).await?;
            let showing = Showing::new(mapping, choice, State::Written(status));
            Ok(Underway::new(self, showing, write))
        })
    }

    pub(crate) fn delete(self, tx: &mut Tx) -> Stepping<'_, Underway<Deleting<Doomed>>> {
        Box::pin(async move {
            let operations = &mut self.exchange.operations(tx);
            let (mapping, choice) = self.open()?;
            let stored = lock_row(&self.exchange, operations, mapping, Operation::Delete).await?;
            let presenter = Presenter::chosen(&self.exchange, mapping, choice)?;
            // The rows that a projection shows, or the links to them, may go with this one.
            let early_answer = match presenter.reads_other_rows() {
                true => Some(Box::new(presenter.deleted(operations, stored.clone()).await?)),
                false => None,
            };
            let deleting = Deleting { deletion: Doomed::row(tx, mapping, stored), early_answer };
            let showing = Showing::new(mapping, choice, State::Deleted);
            Ok(Underway::new(self, showing, deleting))
        })
    }

    fn open(&self) -> RestResult<(&Mapping, Choice)> {
        Ok((self.mapping()?, self.presenter()?.choice()))
    }

    fn presenter(&self) -> RestResult<Presenter<'_>> {
        let mapping = self.mapping()?;
        let is_patch = self.exchange.head.method() == Method::PATCH;
        self.exchange.allow_item_parameters(mapping, if is_patch { &[UNSET] } else { &[] })?;
        Presenter::for_item(&self.exchange, mapping)
    }
}

async fn propose_change(
    exchange: &Exchange,
    mapping: &Mapping,
    operation: Operation,
    tx: &mut Tx,
) -> RestResult<(Proposed, StatusCode)> {
    let operations = &mut exchange.operations(tx);
    let change = change(exchange, operation)?;
    let creatable = match &change {
        Change::Replace(body) if mapping.model.put_creates() => {
            exchange.url_key(mapping, id_argument(exchange, mapping)?).ok().map(|key| (body, key))
        }
        _ => None,
    };
    let (stored, locks) = match creatable {
        Some((body, key)) => {
            operations.reserve(mapping, &key).await?;
            let locks = lock_inverse_rows(exchange, operations, mapping, &change).await?;
            let at_url = Filter::url_keys(mapping.model, vec![key.clone()]);
            let Some(stored) = operations.find_for(operation, mapping, &at_url, Lock::Update).await? else {
                let draft = draft_new(exchange, operations, mapping, body, Some(&key)).await?;
                preconditions::check_write(exchange.headers(), None)?;
                return Ok((Proposed::create(tx, mapping, draft), StatusCode::CREATED));
            };
            (stored, locks)
        }
        None => lock_for_change(exchange, operations, mapping, operation, &change).await?,
    };
    let draft = draft_change(exchange, operations, mapping, &change, &stored).await?;
    Ok((Proposed::save(tx, mapping, stored, draft).holding(locks), StatusCode::OK))
}

/// Only the collection's own route has them.
pub(crate) fn collection_links(exchange: &Exchange, mapping: &Mapping) -> Vec<(&'static str, String)> {
    if !matches!(exchange.route.generated, Some(Action::Resource(Operation::List))) {
        return Vec::new();
    }
    let (base, path) = (&exchange.base_url, mapping.model.path);
    let search =
        (!exchange.site().searches[mapping.id].is_empty()).then(|| ("search", format!("{base}/{path}/search")));
    let has_trash = exchange.service.engine.access.policies.opens_trash(mapping.model);
    let trash = has_trash.then(|| ("trash", format!("{base}/{path}/trash")));
    [("profile", format!("{base}/profile/{path}"))].into_iter().chain(search).chain(trash).collect()
}
