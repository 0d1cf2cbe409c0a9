//! Associations as sub-resources.

use poem::{
    Response,
    http::{HeaderValue, Method, header::CONTENT_LOCATION},
};
use rest_store::{
    Code, Filter, Lock,
    catalog::{Mapping, Slot},
    json::Json,
    model::{Key, Kind, Operation, Record},
};

use super::{
    Asking, Showing, Underway,
    reply::State,
    rows::{find_row, lock_row, peek},
    steps::Stepping,
};
use crate::{
    RestError, RestResult, Tx, Violations,
    http::{
        Exchange, HAL_FORMS, URI_LIST,
        hal::{Choice, Presenter},
        preconditions,
        query::Listing,
        respond,
    },
    operation::{Asked, LinkEdit, LinkVerb, Locks, Operations, Proposed, refuse_misfit},
};

/// The rows that an association of `owner` holds.
pub(super) fn linked(mapping: &Mapping, field: usize, owner: &Record) -> Filter {
    match mapping.slots[field] {
        Slot::ToOne { .. } => Filter::Keys(owner[field].linked_keys().unwrap_or_default().to_vec()),
        _ => Filter::LinkedFrom { owner: mapping.model, field, keys: vec![mapping.key_of(owner)] },
    }
}

/// The one linked row, or the one that the path names.
async fn find_linked(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    field: usize,
    owner: &Record,
) -> RestResult<Record> {
    let (target, mut filter) = (operations.other_end(mapping, field), linked(mapping, field, owner));
    if exchange.arguments.len() > 1 {
        filter = filter.and(Filter::url_keys(target.model, vec![exchange.url_key(target, 1)?]));
    }
    operations.find(target, &filter, Lock::None).await?.ok_or_else(|| {
        let which = exchange.arguments.get(1).map(|id| format!(" with the id {id:.200}")).unwrap_or_default();
        RestError::not_found(format!("{} has no `{}`{which}", mapping.path_of(owner), mapping.model.fields[field].name))
            .with_code("not_linked")
            .with_argument("property", mapping.model.fields[field].name)
    })
}

impl Asking {
    pub(crate) fn read_linked(self, field: usize, tx: &mut Tx) -> Stepping<'_, Response> {
        Box::pin(async move { read(&self.exchange, self.holder_of(field)?, field, tx).await })
    }

    pub(crate) fn edit_links(self, field: usize, tx: &mut Tx) -> Stepping<'_, Underway<Proposed>> {
        Box::pin(async move {
            let mapping = self.holder_of(field)?;
            let write = propose_edit(&self.exchange, mapping, field, tx).await?;
            let showing = Showing::new(mapping, Choice::default(), State::Relinked);
            Ok(Underway::new(self, showing, write))
        })
    }

    /// The path's parameters must be as on a generated route: the row's id, and perhaps that of a linked one.
    fn holder_of(&self, field: usize) -> RestResult<&Mapping> {
        let mapping = self.mapping()?;
        let route = &self.exchange.route;
        if !self.exchange.sight.sees_path(mapping.model, &[field]) {
            return Err(RestError::not_found(format!("there is nothing at {:.200}", self.exchange.head.uri().path())));
        }
        let why = match mapping.slots[field].target() {
            None => "is no association",
            Some(_) if route.resource != Some(mapping.id) => "is not below its resource's path",
            Some(_) => return Ok(mapping),
        };
        let (name, field) = (mapping.model.name, mapping.model.fields[field].ident);
        Err(RestError::internal(format!("{route} asks for `{name}.{field}`, which {why}")))
    }
}

async fn read(exchange: &Exchange, mapping: &Mapping, field: usize, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (owner, target) =
        (lock_row(exchange, operations, mapping, Operation::Read).await?, operations.other_end(mapping, field));
    if matches!(mapping.model.fields[field].kind, Kind::Links(_)) && exchange.arguments.len() == 1 {
        operations.authorize(Asked::new(target, Operation::List, None))?;
        let mut criteria =
            exchange.criteria(operations, target, Listing { is_unpaged: true, ..Listing::collection(target) })?;
        criteria.filter = criteria.filter.and(linked(mapping, field, &owner));
        return Presenter::for_list(exchange, target)?.rows(operations, criteria, &[]).await;
    }
    exchange.allow_item_parameters(target, &[])?;
    refuse_misfit(mapping.model, &owner, field)?;
    let record = find_linked(exchange, operations, mapping, field, &owner).await;
    if record.is_err() && exchange.arguments.len() > 1 {
        // Whoever may not read the target must not learn which one it is by trying each.
        operations.authorize(Asked::new(target, Operation::Read, None))?;
    }
    let record = record?;
    operations.authorize(Asked::new(target, Operation::Read, Some(&record)))?;
    if exchange.negotiate(&[URI_LIST, HAL_FORMS])? == URI_LIST {
        return Ok(respond(URI_LIST, Presenter::for_list(exchange, target)?.item_url(&record) + "\r\n"));
    }
    let presenter = Presenter::for_item(exchange, target)?;
    let location = HeaderValue::try_from(presenter.item_url(&record)).map_err(RestError::internal)?;
    let mut response = presenter.read(operations, record).await?;
    response.headers_mut().insert(CONTENT_LOCATION, location);
    Ok(response)
}

async fn propose_edit(exchange: &Exchange, mapping: &Mapping, field: usize, tx: &mut Tx) -> RestResult<Proposed> {
    let operations = &mut exchange.operations(tx);
    let verb = match *exchange.head.method() {
        Method::PUT => LinkVerb::Replace,
        Method::DELETE if exchange.arguments.len() > 1 => LinkVerb::Remove,
        Method::DELETE => LinkVerb::Clear,
        _ => LinkVerb::Add,
    };
    exchange.allow_parameters(&[])?;
    let keys = match verb {
        LinkVerb::Add | LinkVerb::Replace => sent_keys(exchange, mapping, field)?,
        LinkVerb::Remove | LinkVerb::Clear => Vec::new(),
    };
    let sent = LinkEdit::new(field, verb, keys);
    let mut locks = Locks::default();
    if operations.locks_other_rows(mapping, field)
        && let Some(owner) = peek(exchange, operations, mapping).await?
        && let Ok(edit) = foreseen(exchange, operations, mapping, sent.clone()).await
    {
        locks = operations.lock_for_edits(mapping, &mapping.key_of(&owner), &[edit]).await?;
    }
    let owner = find_row(exchange, operations, mapping, Operation::Patch, Lock::Update).await?;
    let edit = with_ids(exchange, operations, mapping, &owner, sent).await;
    let nothing = LinkEdit::new(field, LinkVerb::Add, Vec::new());
    operations.authorize_edit(mapping, vec![owner.clone()], edit.as_ref().unwrap_or(&nothing)).await?;
    if !matches_linked_row(exchange, operations, mapping, field, &owner).await? {
        preconditions::check_row(exchange.headers(), mapping.model, &owner)?;
    }
    let is_blind = !mapping.model.fields[field].is_shown() || !exchange.may_read(operations, mapping, &owner);
    Ok(Proposed::link(tx, mapping, owner, edit?).holding(locks).blind_if(is_blind))
}

/// Whether `If-Match` has the ETag that a GET of this URL would give its caller.
async fn matches_linked_row(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    field: usize,
    owner: &Record,
) -> RestResult<bool> {
    let model = &mapping.model.fields[field];
    let is_one_row = !matches!(model.kind, Kind::Links(_)) || exchange.arguments.len() > 1;
    if !preconditions::names_a_row(exchange.headers())
        || !is_one_row
        || !model.is_shown()
        || !exchange.may_read(operations, mapping, owner)
    {
        return Ok(false);
    }
    let linked = match find_linked(exchange, operations, mapping, field, owner).await {
        Err(error) if error.status().is_client_error() => return Ok(false),
        linked => linked?,
    };
    let target = operations.other_end(mapping, field);
    let may_read = operations.authorize(Asked::new(target, Operation::Read, Some(&linked))).is_ok();
    Ok(may_read && preconditions::matches_linked(exchange.headers(), target.model, &linked))
}

/// An edit with the ids of the rows that it may touch. A row that is not linked yet may be, once the owner is locked.
async fn foreseen(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    mut edit: LinkEdit,
) -> RestResult<LinkEdit> {
    if edit.verb == LinkVerb::Remove {
        let target = operations.other_end(mapping, edit.field);
        let named = Filter::url_keys(target.model, vec![exchange.url_key(target, 1)?]);
        edit.keys.extend(operations.find(target, &named, Lock::None).await?.map(|member| target.key_of(&member)));
    } else {
        operations.resolve_url_keys(mapping, edit.field, &mut edit.keys).await?;
    }
    Ok(edit)
}

/// An edit with the ids of the rows that its URIs name, or of the member that the path names.
async fn with_ids(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    owner: &Record,
    mut edit: LinkEdit,
) -> RestResult<LinkEdit> {
    if edit.verb == LinkVerb::Remove {
        let member = find_linked(exchange, operations, mapping, edit.field, owner).await?;
        edit.keys.push(operations.other_end(mapping, edit.field).key_of(&member));
    } else {
        operations.resolve_url_keys(mapping, edit.field, &mut edit.keys).await?;
    }
    Ok(edit)
}

/// The keys in a `text/uri-list` or a links document.
fn sent_keys(exchange: &Exchange, mapping: &Mapping, field: usize) -> RestResult<Vec<Key>> {
    let (field, limits) = (&mapping.model.fields[field], &exchange.settings().limits);
    let document;
    let uris: Vec<&str> = if exchange.body_type(&[URI_LIST])? == URI_LIST {
        let text = std::str::from_utf8(&exchange.body)
            .map_err(|_| RestError::bad_request("the list of URIs is not UTF-8").with_code("malformed_links"))?;
        let lines = text.trim_start_matches('\u{feff}').split(['\r', '\n']).map(str::trim);
        lines.filter(|line| !line.is_empty() && !line.starts_with('#')).take(limits.links.saturating_add(1)).collect()
    } else {
        document = exchange.json()?;
        let example = r#"a links document looks like {"_links": {"any": {"href": "..."}}}; or send text/uri-list"#;
        hrefs(&document).ok_or_else(|| RestError::bad_request(example).with_code("malformed_links"))?
    };
    if uris.len() > limits.links {
        return Err(RestError::over_limit("there are too many links", "links", limits.links));
    }
    let mut violations = Violations::new(mapping.model.name, limits.listed_errors);
    if !matches!(field.kind, Kind::Links(_)) && uris.len() != 1 {
        let count = uris.len();
        violations.add(
            field.name,
            Code::new("one_link").with("count", count).saying(format!("takes exactly one URI, and got {count}")),
        );
    }
    let target = field.kind.target().unwrap_or(mapping.model);
    let mut refuse = |why: String| violations.add(field.name, field.kind.mismatch().saying(why));
    let parse = |uri: &&str| exchange.uris().link(target, uri).map_err(&mut refuse).ok();
    let keys = uris.iter().filter_map(parse).collect();
    violations.into_result().map(|()| keys)
}

pub(super) fn hrefs(document: &Json) -> Option<Vec<&str>> {
    let Json::Object(rels) = document.get("_links")? else {
        return None;
    };
    let links = rels.values().flat_map(|links| match links {
        Json::Array(links) => links.as_slice(),
        link => std::slice::from_ref(link),
    });
    links.map(|link| link.get("href")?.as_str()).collect()
}
