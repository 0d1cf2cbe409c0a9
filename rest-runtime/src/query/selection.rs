use std::marker::PhantomData;

use rest_store::{
    Filter, Nulls, Order,
    model::{Key, Record, Value},
};

use super::Condition;
use crate::{RestResult, model::Modelled};

/// One key of a sort, from [`Field::asc`](super::Field::asc) or [`Field::desc`](super::Field::desc).
#[must_use]
pub struct Sort<R>(Order, PhantomData<fn() -> R>);

impl<R> Sort<R> {
    pub(super) fn new(order: Order) -> Self {
        Self(order, PhantomData)
    }

    /// Sorts text without regard to case.
    pub fn ignore_case(mut self) -> Self {
        self.0.ignore_case = true;
        self
    }

    /// Puts the rows that have no value first. Otherwise null counts as the largest value.
    pub fn nulls_first(mut self) -> Self {
        self.0.nulls = Nulls::First;
        self
    }

    /// Puts the rows that have no value last.
    pub fn nulls_last(mut self) -> Self {
        self.0.nulls = Nulls::Last;
        self
    }
}

/// A [`Selection`] without its type.
#[derive(Clone, Debug, Default)]
pub(crate) struct Criteria {
    pub(crate) filter: Filter,
    pub(crate) orders: Vec<Order>,
    pub(crate) window: Option<Window>,
}

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub(crate) number: u64,
    pub(crate) size: u64,
    /// Otherwise one more row is read, to learn whether there is a next page.
    pub(crate) counted: bool,
    pub(crate) after: Option<Position>,
    /// The client asked for no page, so it gets one only if the rows do not fit.
    pub(crate) only_if_needed: bool,
}

/// The last row that a client saw, as text from its cursor.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Position {
    /// Its values under the sort, the id's last.
    Values(Vec<Option<String>>),
    /// Only its id, because those values are too long for a URL.
    Row(String),
}

/// Rows of `R`: a condition, a sort and perhaps a page. An override takes one as an argument to get what the client asked for.
#[must_use]
pub struct Selection<R>(pub(crate) Criteria, PhantomData<fn() -> R>);

impl<R> Selection<R> {
    pub(crate) fn new(criteria: Criteria) -> Self {
        Self(criteria, PhantomData)
    }

    /// Every row, in the resource's default order.
    pub fn all() -> Self {
        Self::new(Criteria::default())
    }

    /// Keeps only the rows for which this holds as well.
    pub fn filter(mut self, condition: Condition<R>) -> Self {
        self.0.filter = self.0.filter.and(condition.filter);
        self
    }

    /// Adds a key to the end of the sort. The id always ends it.
    pub fn sort(mut self, sort: Sort<R>) -> Self {
        self.0.orders.push(sort.0);
        self
    }

    /// Takes one page, counted from 0. A size of 0 counts as 1.
    pub fn page(mut self, number: u64, size: u64) -> Self {
        self.0.window = Some(Window { number, size: size.max(1), counted: true, after: None, only_if_needed: false });
        self
    }

    /// The condition: for a client's request, its filters.
    pub fn condition(&self) -> Condition<R> {
        Condition::new(self.0.filter.clone())
    }

    /// The number of the page, from 0.
    pub fn page_number(&self) -> u64 {
        self.0.window.as_ref().map_or(0, |window| window.number)
    }

    /// The size of the page, or None if all rows are selected.
    pub fn page_size(&self) -> Option<u64> {
        self.0.window.as_ref().map(|window| window.size)
    }
}

impl<R> Clone for Selection<R> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<R> From<Condition<R>> for Selection<R> {
    fn from(condition: Condition<R>) -> Self {
        Self::all().filter(condition)
    }
}

impl<R> Condition<R> {
    /// The rows for which this holds, sorted.
    pub fn sort(self, sort: Sort<R>) -> Selection<R> {
        Selection::from(self).sort(sort)
    }
}

/// A [`Page`] without its type.
#[derive(Clone, Debug, Default)]
pub(crate) struct Found {
    pub(crate) records: Vec<Record>,
    /// None if this is all there is.
    pub(crate) window: Option<Window>,
    pub(crate) total: Option<u64>,
    /// Where an uncounted page ends, if more rows follow: the last row's id and its values under the sort.
    pub(crate) next: Option<(Key, Vec<Value>)>,
    /// That sort.
    pub(crate) orders: Vec<Order>,
}

/// One page of rows. An override answers with it as `Hal(page)`.
pub struct Page<R> {
    items: Vec<R>,
    place: Found,
}

impl<R: Modelled> Page<R> {
    /// A page of rows that your own query found for `selection`, out of `total` in all.
    pub fn new(items: Vec<R>, total: u64, selection: &Selection<R>) -> Self {
        let is_needed = |window: &Window| !window.only_if_needed || total > window.size;
        Self {
            items,
            place: Found {
                window: selection.0.window.clone().filter(is_needed),
                total: Some(total),
                ..Found::default()
            },
        }
    }

    pub(crate) fn from_found(mut found: Found) -> RestResult<Self> {
        let items = found.records.drain(..).map(R::from_record).collect::<RestResult<_>>()?;
        Ok(Self { items, place: found })
    }

    pub(crate) fn into_found(self) -> Found {
        Found { records: self.items.iter().map(R::to_record).collect(), ..self.place }
    }

    /// The rows.
    pub fn items(&self) -> &[R] {
        &self.items
    }

    /// The rows alone.
    pub fn into_items(self) -> Vec<R> {
        self.items
    }

    /// How many rows there are on all pages. None if the client asked for no count.
    pub fn total(&self) -> Option<u64> {
        self.place.total
    }
}
