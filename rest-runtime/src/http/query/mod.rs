//! The query string: paging, sorts and filters.

mod cursor;
mod filters;
mod names;
mod paging;
mod params;
mod words;

pub(crate) use filters::Operator;
pub(super) use filters::link_key;
pub(crate) use names::{QueryNames, filtered_kind};
pub(super) use paging::page_links;
pub(crate) use params::{Params, invalid};

use rest_store::{catalog::Mapping, suggestion};

use super::{Action, Exchange, hal::Presenter};
use crate::{RestError, RestResult, operation::Operations, query::Criteria};

pub(super) const PROJECTION: &str = "projection";
pub(crate) const FIELDS: &str = "fields";
pub(crate) const EMBED: &str = "embed";
pub(crate) const WORDS: &str = "q";
pub(crate) const UNSET: &str = "unset";
pub(super) const OPTIONS: &str = "options";
const COUNT: &str = "count";
const AFTER: &str = "after";

/// What a list's route takes in its query.
#[derive(Clone, Copy, Default)]
pub(crate) struct Listing<'a> {
    pub(crate) takes_filters: bool,
    /// It is paged only when it is long, or when the client asks.
    pub(crate) is_unpaged: bool,
    /// Parameters that something else reads.
    pub(crate) other_names: &'a [&'a str],
}

impl<'a> Listing<'a> {
    pub(crate) fn collection(mapping: &Mapping) -> Self {
        Self {
            takes_filters: true,
            is_unpaged: mapping.model.paging == rest_store::model::Paging::Unpaged,
            other_names: &[],
        }
    }
}

impl Exchange {
    /// The rows that the query asks for. Looking into another resource needs the right to list that one.
    pub(crate) fn criteria(
        &self,
        operations: &Operations<'_>,
        mapping: &Mapping,
        listing: Listing<'_>,
    ) -> RestResult<Criteria> {
        let settings = self.settings();
        let names = &*self.site().names[mapping.id].seen_with(&self.sight, mapping.model);
        let mut known = vec![
            &*settings.page_parameter,
            &settings.size_parameter,
            &settings.sort_parameter,
            COUNT,
            AFTER,
            PROJECTION,
        ];
        known.extend(listing.other_names);
        if !matches!(self.route.generated, Some(Action::Trash(_))) {
            known.extend(self.sent_for_us(&[FIELDS, EMBED, OPTIONS], mapping));
        }
        let takes_words = listing.takes_filters && !names.searched.is_empty() && self.is_for_us(WORDS, mapping);
        known.extend(takes_words.then_some(WORDS));
        let mut visited = Vec::new();
        let mut filter = match listing.takes_filters {
            true => filters::read(self, names, &known, &mut visited)?,
            false => self.allow_parameters(&known).map(|()| Default::default())?,
        };
        if takes_words {
            filter = filter.and(words::read(self, operations, names)?);
        }
        let orders = paging::orders(self, names, &mut visited)?;
        operations.authorize_lists(&visited)?;
        let window = paging::window(self, mapping, listing.is_unpaged)?;
        Ok(Criteria { filter, orders, window: (!Presenter::is_export(self, mapping)).then_some(window) })
    }

    /// Refuses any parameter but these, and those that say how an item is shown.
    pub(crate) fn allow_item_parameters(&self, mapping: &Mapping, others: &[&str]) -> RestResult<()> {
        if self.params.iter().next().is_none() {
            return Ok(());
        }
        let ours = self.sent_for_us(&[FIELDS, EMBED], mapping).chain([PROJECTION]);
        self.allow_parameters(&Vec::from_iter(others.iter().copied().chain(ours)))
    }

    /// Whether a parameter gives way to none of the user's.
    fn is_for_us(&self, name: &str, mapping: &Mapping) -> bool {
        let is_argument = match &self.route.generated {
            Some(Action::Search(search)) => search.about.arguments.iter().any(|argument| argument.name == name),
            _ => false,
        };
        !is_argument && !self.is_overrides_parameter(name) && self.site().is_free(name, mapping)
    }

    pub(super) fn values_for_us<'a>(&'a self, name: &'a str, mapping: &'a Mapping) -> impl Iterator<Item = &'a str> {
        self.params.all(name).filter(move |_| self.is_for_us(name, mapping))
    }

    fn sent_for_us<'a, 'n>(
        &'a self,
        names: &'a [&'n str],
        mapping: &'a Mapping,
    ) -> impl Iterator<Item = &'n str> + use<'a, 'n> {
        names.iter().copied().filter(|name| self.values_for_us(name, mapping).next().is_some())
    }

    /// Refuses any other parameter.
    pub(crate) fn allow_parameters(&self, known: &[&str]) -> RestResult<()> {
        match self.params.iter().find(|(name, _)| !known.contains(name) && !self.ignores_parameter(name)) {
            Some((name, _)) => Err(unknown_parameter(name, known)),
            None => Ok(()),
        }
    }

    fn ignores_parameter(&self, name: &str) -> bool {
        self.settings().lenient || self.is_overrides_parameter(name)
    }

    pub(super) fn is_overrides_parameter(&self, name: &str) -> bool {
        self.route.custom.as_ref().is_some_and(|custom| custom.query_names.iter().any(|own| own == name))
    }
}

fn unknown_parameter(name: &str, known: &[&str]) -> RestError {
    RestError::bad_request(format!("`{name:.200}` is not a parameter here; {}", suggestion(name, known)))
        .with_code("unknown_parameter")
        .with_argument("name", name)
}
