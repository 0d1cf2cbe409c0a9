//! The parameter `q`: each word must be in some field that is marked for it.

use rest_store::{Filter, Matching, model::Kind};

use super::{QueryNames, WORDS, names::Named};
use crate::{RestError, RestResult, http::Exchange, operation::Operations};

/// It passes over the resources that its caller may not list, as if they had no such fields.
pub(super) fn read(exchange: &Exchange, operations: &Operations<'_>, names: &QueryNames) -> RestResult<Filter> {
    let words: Vec<&str> = exchange.params.all(WORDS).flat_map(str::split_whitespace).collect();
    if words.is_empty() {
        return Ok(Filter::default());
    }
    let most = exchange.settings().limits.search_words;
    if words.len() > most {
        return Err(RestError::over_limit("`q` has too many words", "search_words", most));
    }
    let may_look =
        |named: &&Named| named.visits.is_none_or(|target| operations.could_list(&operations.catalog()[target]));
    let places: Vec<&Named> = names.searched.iter().filter(may_look).collect();
    let anywhere = |word: &str| Filter::Any(places.iter().map(|named| has_word(named, word)).collect());
    Ok(Filter::All(words.into_iter().map(anywhere).collect()))
}

fn has_word(named: &Named, word: &str) -> Filter {
    let (&field, way) = named.path.split_last().expect("a path ends with its field");
    let has_it = Filter::Contains { field, text: word.to_owned(), manner: Matching::Loosely };
    Filter::at(
        way,
        if matches!(named.field.kind, Kind::List(_)) { Filter::AnyItem(field, Box::new(has_it)) } else { has_it },
    )
}
