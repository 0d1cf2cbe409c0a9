use crate::model::{Direction, Key, Model, Record, Value};

/// A condition on the rows of one struct, whose fields it names by position. It is true or false, never unknown.
#[derive(Clone, Debug)]
pub enum Filter {
    /// With no members, it holds for every row.
    All(Vec<Filter>),
    /// With no members, it holds for none.
    Any(Vec<Filter>),
    Not(Box<Filter>),
    /// Its subqueries see every row, whatever the statement's scope, as those of a scope do.
    Unscoped(Box<Filter>),
    OneOf(usize, Vec<Value>),
    Compare(usize, Comparison, Value),
    /// For a to-many or for children: there are none.
    IsNull(usize),
    /// Ignores case.
    Contains {
        field: usize,
        text: String,
        manner: Matching,
    },
    /// Holds for some item of an array. The inner one is a `OneOf`, a `Compare` or a `Contains` of the same field.
    AnyItem(usize, Box<Filter>),
    /// Holds for the flattened value, or for some child or linked row.
    Within(usize, Box<Filter>),
    Keys(Vec<Key>),
    /// The association holds one of these ids. Unlike `Within`, it does not look at the linked rows.
    LinksTo(usize, Vec<Key>),
    /// The row is in the to-many association `field` of one of these rows of `owner`.
    LinkedFrom {
        owner: &'static Model,
        field: usize,
        keys: Vec<Key>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matching {
    Anywhere,
    AtStart,
    /// Anywhere, whatever its accents.
    Loosely,
}

impl Default for Filter {
    fn default() -> Self {
        Self::All(Vec::new())
    }
}

impl Filter {
    pub fn key(key: Key) -> Self {
        Self::Keys(vec![key])
    }

    /// The rows that have one of these keys in their URL.
    pub fn url_keys(model: &Model, keys: Vec<Key>) -> Self {
        match model.lookup_field() {
            Some(field) => Self::OneOf(field, keys.into_iter().flat_map(|key| key.0).collect()),
            None => Self::Keys(keys),
        }
    }

    /// The rows that have this one's URL, within its tenant.
    pub fn url_of(model: &Model, record: &Record) -> Self {
        let at_url = Self::url_keys(model, vec![model.url_key_of(record)]);
        match model.tenant_field() {
            Some(field) => at_url.and(Self::OneOf(field, vec![record[field].clone()])),
            None => at_url,
        }
    }

    /// Applies a filter at the end of a path of fields.
    pub fn at(path: &[usize], filter: Self) -> Self {
        path.iter().rfold(filter, |inner, &field| Self::Within(field, Box::new(inner)))
    }

    pub fn and(self, other: Self) -> Self {
        match self {
            Self::All(mut all) => {
                all.push(other);
                Self::All(all)
            }
            first => Self::All(vec![first, other]),
        }
    }

    pub fn or(self, other: Self) -> Self {
        match self {
            Self::Any(mut any) => {
                any.push(other);
                Self::Any(any)
            }
            first => Self::Any(vec![first, other]),
        }
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// The field that it is about, if it is about just one.
    pub(crate) fn field(&self) -> Option<usize> {
        match self {
            Self::OneOf(field, _)
            | Self::Compare(field, ..)
            | Self::IsNull(field)
            | Self::Contains { field, .. }
            | Self::AnyItem(field, _)
            | Self::Within(field, _)
            | Self::LinksTo(field, _) => Some(*field),
            Self::All(_)
            | Self::Any(_)
            | Self::Not(_)
            | Self::Unscoped(_)
            | Self::Keys(_)
            | Self::LinkedFrom { .. } => None,
        }
    }

    /// Whether any part of it is about this field.
    pub fn mentions(&self, field: usize) -> bool {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().any(|filter| filter.mentions(field)),
            Self::Not(inner) | Self::Unscoped(inner) => inner.mentions(field),
            one => one.field() == Some(field),
        }
    }
}

/// One key of a sort. Its path leads through to-ones and flattened values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Order {
    pub path: Vec<usize>,
    pub direction: Direction,
    pub ignore_case: bool,
    pub nulls: Nulls,
}

/// Where a sort puts them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Nulls {
    #[default]
    AsLargest,
    First,
    Last,
}

impl Order {
    pub fn by(field: usize, direction: Direction) -> Self {
        Self { path: vec![field], direction, ignore_case: false, nulls: Nulls::default() }
    }
}
