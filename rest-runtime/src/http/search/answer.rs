//! A request for a search: its parameters in, and what it found out.

use poem::Response;
use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    model::{Key, Kind, Operation, Value, parse_text},
};

use super::{Finding, RegisteredSearch, Returns, SearchArgument, SearchCall, SearchInput};
use crate::{
    RestError, RestResult, Tx,
    http::{
        Exchange,
        hal::Presenter,
        query::{Listing, invalid, link_key},
        respond, varying,
    },
    operation::{Asked, Operations, Right},
    query::Criteria,
};

pub(in crate::http) async fn run(exchange: &Exchange, tx: &mut Tx, search: &RegisteredSearch) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let mapping = exchange.mapping()?;
    operations.authorize(Asked::new(mapping, Operation::List, None))?;
    operations.check_caller(mapping, Right::Read)?;
    let names: Vec<&str> = search.about.arguments.iter().map(|argument| argument.name).collect();
    let asked = match search.is_paged() {
        true => exchange.criteria(
            operations,
            mapping,
            Listing { other_names: &names, takes_filters: search.takes_filters(), ..Listing::default() },
        )?,
        false => exchange.allow_item_parameters(mapping, &names).map(|()| Criteria::default())?,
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
            let criteria =
                Criteria { filter: own.filter.and(asked.filter), orders, window: own.window.or(asked.window) };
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
            let mut out = exchange.writer(32);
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
    let invalid = |why: String| invalid(argument.name, &why);
    let (kind, texts): (Kind, Vec<&str>) = match argument.kind {
        Kind::List(item) if argument.splits => {
            let items = exchange.params.all(argument.name).flat_map(|list| list.split(',')).map(str::trim);
            (*item, items.filter(|item| !item.is_empty()).collect())
        }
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

async fn id_of(operations: &mut Operations<'_>, target: &Mapping, url_key: Key) -> RestResult<Option<Key>> {
    if target.model.lookup_field().is_none() {
        return Ok(Some(url_key));
    }
    operations.authorize_lists(&[target.id])?;
    Ok(operations
        .find(target, &Filter::url_keys(target.model, vec![url_key]), Lock::None)
        .await?
        .map(|row| target.key_of(&row)))
}
