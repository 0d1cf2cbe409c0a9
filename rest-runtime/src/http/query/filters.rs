use indexmap::IndexMap;
use rest_store::{
    Comparison, Filter, Matching,
    catalog::MappingId,
    model::{Key, Kind, Model, Value, parse_text},
};

use super::{
    QueryNames,
    names::{Named, filtered_kind},
    params::invalid,
    unknown_parameter,
};
use crate::{RestError, RestResult, http::Exchange, operation::Uris};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Equal,
    NotEqual,
    Compare(Comparison),
    Contains,
    StartsWith,
    Null,
}

impl Operator {
    /// `.eq` is for a field whose own name another parameter has, such as `size`.
    const ALL: [(&str, Self); 10] = [
        ("", Self::Equal),
        (".eq", Self::Equal),
        (".ne", Self::NotEqual),
        (".gt", Self::Compare(Comparison::Greater)),
        (".gte", Self::Compare(Comparison::AtLeast)),
        (".lt", Self::Compare(Comparison::Less)),
        (".lte", Self::Compare(Comparison::AtMost)),
        (".contains", Self::Contains),
        (".startsWith", Self::StartsWith),
        (".null", Self::Null),
    ];

    /// The operators for a type, each with the end of its parameter's name.
    pub(crate) fn of(kind: Kind) -> impl Iterator<Item = (&'static str, Self)> {
        let kind = filtered_kind(kind);
        Self::ALL.into_iter().filter(move |(_, operator)| match operator {
            Self::Compare(_) => kind.is_comparable() && !matches!(kind, Kind::Bool | Kind::Enum(_) | Kind::Bytes),
            Self::Contains | Self::StartsWith => matches!(kind, Kind::Text),
            _ => true,
        })
    }
}

/// Reads every parameter that is not `reserved` as a filter. Adds the resources that they look into to `visited`.
pub(super) fn read(
    exchange: &Exchange,
    names: &QueryNames,
    reserved: &[&str],
    visited: &mut Vec<MappingId>,
) -> RestResult<Filter> {
    let mut by_name: IndexMap<&str, Vec<&str>> = IndexMap::new();
    for (name, value) in
        exchange.params.iter().filter(|(name, _)| !reserved.contains(name) && !exchange.is_overrides_parameter(name))
    {
        by_name.entry(name).or_default().push(value);
    }
    let most = exchange.settings().limits.filter_values;
    if by_name.values().map(Vec::len).sum::<usize>() > most {
        return Err(RestError::over_limit("there are too many filters", "filter_values", most));
    }
    let mut filters = Vec::new();
    for (name, values) in by_name {
        let operator_of = |named: &Named| {
            let suffix = name.strip_prefix(&named.name)?;
            Operator::of(named.field.kind).find(|(known, _)| *known == suffix).map(|(_, operator)| operator)
        };
        match names.filters.iter().rev().find_map(|named| Some((named, operator_of(named)?))) {
            Some((named, operator)) => {
                visited.extend(named.visits);
                visited.extend(looked_up(exchange, named, operator));
                filters.push(filter(exchange, named, operator, &values).map_err(|why| invalid(name, &why))?);
            }
            None if exchange.ignores_parameter(name) => {}
            None => return Err(unknown(name, names, reserved)),
        }
    }
    Ok(Filter::All(filters))
}

/// The resource whose rows a filter names by their `lookup` field, which is as much a look into it as `author.name` is.
fn looked_up(exchange: &Exchange, named: &Named, operator: Operator) -> Option<MappingId> {
    let target =
        named.field.kind.target().filter(|target| target.lookup_field().is_some() && operator != Operator::Null)?;
    exchange.service.engine.catalog().resource(target).map(|mapping| mapping.id)
}

fn unknown(name: &str, names: &QueryNames, reserved: &[&str]) -> RestError {
    let mut known: Vec<String> = reserved.iter().map(|name| (*name).to_owned()).collect();
    for named in &names.filters {
        let spelt_out = name.starts_with(&format!("{}.", named.name));
        let suffixes =
            Operator::of(named.field.kind).map(|(suffix, _)| suffix).filter(|suffix| suffix.is_empty() || spelt_out);
        known.extend(suffixes.map(|suffix| format!("{}{suffix}", named.name)));
    }
    unknown_parameter(name, &known.iter().map(String::as_str).collect::<Vec<_>>())
}

/// Repeated values mean any of them for equality, and all of them otherwise.
fn filter(exchange: &Exchange, named: &Named, operator: Operator, texts: &[&str]) -> Result<Filter, String> {
    let kind = filtered_kind(named.field.kind);
    let (&field, way) = named.path.split_last().expect("a path ends with its field");
    let is_on_items = matches!(named.field.kind, Kind::List(_)) && operator != Operator::Null;
    let there = |filter| Filter::at(way, if is_on_items { Filter::AnyItem(field, Box::new(filter)) } else { filter });
    let may_be_hidden = kind.target().is_some_and(|target| exchange.service.engine.access.hides_rows(target));
    let equal = || -> Result<Filter, String> {
        let Some(target) = kind.target() else {
            return Ok(Filter::OneOf(
                field,
                texts.iter().map(|text| parse_text(kind, text)).collect::<Result<_, _>>()?,
            ));
        };
        let keys = texts.iter().map(|text| link_key(exchange.uris(), target, text)).collect::<Result<_, _>>()?;
        Ok(match target.lookup_field().is_some() || may_be_hidden {
            true => Filter::Within(field, Box::new(Filter::url_keys(target, keys))),
            false => Filter::LinksTo(field, keys),
        })
    };
    let each = |text: &&str| -> Result<Filter, String> {
        Ok(match operator {
            Operator::Compare(comparison) => there(Filter::Compare(field, comparison, parse_text(kind, text)?)),
            Operator::Null => {
                let is_set = there(if may_be_hidden {
                    Filter::Within(field, Box::default())
                } else {
                    Filter::IsNull(field).negated()
                });
                if parse_text(Kind::Bool, text)? == Value::Bool(true) { is_set.negated() } else { is_set }
            }
            _ => {
                parse_text(Kind::Text, text)?;
                let manner = if operator == Operator::StartsWith { Matching::AtStart } else { Matching::Anywhere };
                there(Filter::Contains { field, text: (*text).to_owned(), manner })
            }
        })
    };
    match operator {
        Operator::Equal => Ok(there(equal()?)),
        Operator::NotEqual => Ok(there(equal()?).negated()),
        _ => texts.iter().map(each).collect::<Result<_, _>>().map(Filter::All),
    }
}

/// A row named by its URI or by its bare id.
pub(crate) fn link_key(uris: Uris<'_>, target: &Model, text: &str) -> Result<Key, String> {
    uris.link(target, text).or_else(|_| {
        target.parse_url_key(text, uris.tenant).ok_or(format!("must be an id or a URI in /{}", target.path))
    })
}
