//! Pages and sorts, from parameters and back into links.

use std::num::IntErrorKind;

use rest_store::{
    Nulls, Order,
    catalog::{Mapping, MappingId},
    model::{Direction, Paging, encode_segment},
};

use super::{AFTER, COUNT, QueryNames, cursor, params::invalid};
use crate::{
    RestError, RestResult,
    http::Exchange,
    query::{Found, Window},
};

/// One key of a sort, as the client wrote it.
struct SortTerm<'a> {
    name: &'a str,
    direction: Direction,
    ignore_case: bool,
    nulls: Nulls,
}

/// Reads `a,b,desc,ignorecase,nullslast`. The first word is always a field, even one that is called `desc`.
fn sort_terms(parameter: &str) -> Vec<SortTerm<'_>> {
    let mut words: Vec<&str> = parameter.split(',').map(str::trim).filter(|word| !word.is_empty()).collect();
    let (mut direction, mut ignore_case) = (None, false);
    let mut nulls = Nulls::AsLargest;
    while let [_, .., last] = words.as_slice() {
        match last.to_ascii_lowercase().as_str() {
            "asc" if direction.is_none() => direction = Some(Direction::Asc),
            "desc" if direction.is_none() => direction = Some(Direction::Desc),
            "ignorecase" if !ignore_case => ignore_case = true,
            "nullsfirst" if nulls == Nulls::AsLargest => nulls = Nulls::First,
            "nullslast" if nulls == Nulls::AsLargest => nulls = Nulls::Last,
            _ => break,
        }
        words.pop();
    }
    words
        .into_iter()
        .map(|name| SortTerm { name, direction: direction.unwrap_or(Direction::Asc), ignore_case, nulls })
        .collect()
}

fn requested_sort(exchange: &Exchange) -> impl Iterator<Item = SortTerm<'_>> {
    exchange.params.all(&exchange.settings().sort_parameter).flat_map(sort_terms)
}

/// The sort as it stands at the end of a link.
fn sort_query(exchange: &Exchange) -> String {
    let name = encode_segment(&exchange.settings().sort_parameter);
    let term = |term: SortTerm<'_>| {
        let direction = if term.direction == Direction::Asc { "asc" } else { "desc" };
        let case = if term.ignore_case { ",ignorecase" } else { "" };
        let nulls = match term.nulls {
            Nulls::AsLargest => "",
            Nulls::First => ",nullsfirst",
            Nulls::Last => ",nullslast",
        };
        format!("&{name}={},{direction}{case}{nulls}", encode_segment(term.name))
    };
    requested_sort(exchange).map(term).collect()
}

pub(super) fn orders(exchange: &Exchange, names: &QueryNames, visited: &mut Vec<MappingId>) -> RestResult<Vec<Order>> {
    let most = exchange.settings().limits.sort_keys;
    if requested_sort(exchange).count() > most {
        return Err(RestError::over_limit("the sort has too many keys", "sort_keys", most));
    }
    let mut orders = Vec::new();
    for SortTerm { name, direction, ignore_case, nulls } in requested_sort(exchange) {
        let mut fields = names.sorts.iter().filter(|named| named.name == name).peekable();
        if fields.peek().is_none() && !exchange.settings().lenient {
            let mut known: Vec<&str> = names.sorts.iter().map(|named| named.name.as_str()).collect();
            known.dedup();
            return Err(RestError::bad_request(format!(
                "cannot sort by `{name:.200}`; use one of: {}",
                known.join(", ")
            ))
            .with_code("unknown_sort")
            .with_argument("name", name));
        }
        for named in fields {
            visited.extend(named.visits);
            orders.push(Order { path: named.path.clone(), direction, ignore_case, nulls });
        }
    }
    Ok(orders)
}

pub(super) fn window(exchange: &Exchange, mapping: &Mapping, is_unpaged: bool) -> RestResult<Window> {
    let (settings, params) = (exchange.settings(), &exchange.params);
    let number_in = |name: &str| match params.one(name)?.map(str::parse::<i64>) {
        Some(Err(error)) => match error.kind() {
            IntErrorKind::PosOverflow => Ok(Some(i64::MAX)),
            IntErrorKind::NegOverflow => Ok(Some(0)),
            _ if settings.lenient => Ok(None),
            _ => Err(invalid(name, "must be a whole number")),
        },
        number => Ok(number.and_then(Result::ok)),
    };
    let (number, size, count) =
        (number_in(&settings.page_parameter)?, number_in(&settings.size_parameter)?, params.flag(COUNT)?);
    let after = params
        .one(AFTER)?
        .map(|text| cursor::decode(&settings.cursor_secret, &cursor_context(exchange, mapping), text));
    let after = after
        .map(|position| {
            position.ok_or_else(|| invalid(AFTER, "is not a cursor for this sort: take it from a `next` link"))
        })
        .transpose()?;
    if after.is_some() && count == Some(true) {
        return Err(invalid(AFTER, "cannot be combined with `count=true`"));
    }
    let only_if_needed = is_unpaged && number.is_none() && size.is_none() && count.is_none() && after.is_none();
    let usual_size = if only_if_needed { settings.max_page_size } else { settings.default_page_size };
    Ok(Window {
        number: number.map_or(0, |number| number.clamp(0, i32::MAX.into()).unsigned_abs()),
        size: size.filter(|size| *size > 0).map_or(usual_size, i64::unsigned_abs).min(settings.max_page_size),
        counted: count.unwrap_or(after.is_none() && mapping.model.paging != Paging::Keyset),
        after,
        only_if_needed,
    })
}

/// A search can sort by what its client may not see.
fn is_shown(exchange: &Exchange, mapping: &Mapping, order: &Order) -> bool {
    let first = &mapping.model.fields[order.path[0]];
    (first.is_shown() || first.is_id()) && exchange.sight.sees_path(mapping.model, &order.path)
}

/// What a cursor is valid for.
fn cursor_context(exchange: &Exchange, mapping: &Mapping) -> String {
    format!("{}{}", mapping.model.path, sort_query(exchange))
}

/// `self`, and the links to other pages. They keep every parameter of the request that is not about paging.
pub(crate) fn page_links(exchange: &Exchange, mapping: &Mapping, found: &Found) -> Vec<(&'static str, String)> {
    let settings = exchange.settings();
    let is_paging = |name: &str| {
        [&*settings.page_parameter, &settings.size_parameter, &settings.sort_parameter, AFTER].contains(&name)
    };
    let kept = exchange.params.iter().filter(|(name, _)| !is_paging(name));
    let kept: String =
        kept.map(|(name, value)| format!("&{}={}", encode_segment(name), encode_segment(value))).collect();
    let (url, sort) = (exchange.own_url(), sort_query(exchange));
    let with_query =
        |query: String| query.strip_prefix('&').map_or_else(|| url.clone(), |query| format!("{url}?{query}"));
    let Some(window) = &found.window else {
        return vec![("self", with_query(kept + &sort))];
    };
    let (page, size) = (encode_segment(&settings.page_parameter), encode_segment(&settings.size_parameter));
    let to = |number: u64, cursor: Option<&str>| {
        let after = cursor.map(|cursor| format!("&{AFTER}={}", encode_segment(cursor))).unwrap_or_default();
        with_query(format!("{kept}&{page}={number}&{size}={}{sort}{after}", window.size))
    };
    let cursor = exchange.params.all(AFTER).next();
    let last = found.total.filter(|_| cursor.is_none()).map(|total| total.div_ceil(window.size).saturating_sub(1));
    let next = match &found.next {
        Some(_) if !mapping.model.has_id() => Some(None),
        Some((key, values)) => {
            let values =
                found.orders.iter().all(|order| is_shown(exchange, mapping, order)).then_some(values.as_slice());
            Some(Some(cursor::encode(&settings.cursor_secret, &cursor_context(exchange, mapping), key, values)))
        }
        None => last.is_some_and(|last| window.number < last).then_some(None),
    };
    let has_neighbours = window.number > 0 || cursor.is_some() || next.is_some();
    let links = [
        ("first", has_neighbours.then(|| to(0, None))),
        ("prev", (window.number > 0 && cursor.is_none()).then(|| to(window.number - 1, None))),
        ("self", Some(to(window.number, cursor))),
        ("next", next.map(|cursor| to(window.number.saturating_add(1), cursor.as_deref()))),
        ("last", last.filter(|_| has_neighbours).map(|last| to(last, None))),
    ];
    links.into_iter().filter_map(|(rel, href)| Some((rel, href?))).collect()
}
