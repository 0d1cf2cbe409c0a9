//! The rows in which a database describes its tables.

use crate::model::{Digits, Kind, Value};

pub(crate) const INDEX_KINDS: [Kind; 6] = [Kind::I64, Kind::Text, Kind::Bool, Kind::Text, Kind::Bool, Kind::Text];
pub(crate) const HABIT_KINDS: [Kind; 8] =
    [Kind::I64, Kind::Bool, Kind::Bool, Kind::Bool, Kind::Bool, Kind::Bool, Kind::Bool, Kind::Bool];

/// A column as the database describes it.
#[derive(Debug)]
pub struct FoundColumn {
    pub(crate) name: String,
    /// The type as it was declared, such as `numeric(12,2)`.
    pub(crate) declared: String,
    /// The type without its size, to cast values to.
    pub(crate) base: String,
    /// The backend's own word for the kind of type. For an array, that of its items and then `[]`.
    pub(crate) family: String,
    pub(crate) nullable: bool,
    /// The database gives it a value where an INSERT does not.
    pub(crate) has_default: bool,
    /// The database refuses any value for it.
    pub(crate) is_computed: bool,
    pub(crate) relation: Relation,
    /// Those of an enum type.
    pub(crate) labels: Option<Vec<String>>,
    /// Whether the database can tell its values apart, and sort them.
    #[cfg_attr(not(feature = "postgres"), expect(dead_code, reason = "only there are some types not"))]
    pub(crate) is_ordered: bool,
    /// The SQL of its default. Empty if there is none.
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code, reason = "only there does it decide a spelling"))]
    pub(crate) default: String,
}

/// What a column is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Table,
    /// Each of its unique keys must hold the partition's columns too.
    Partitioned,
    View {
        takes_writes: bool,
    },
}

impl FoundColumn {
    pub(crate) const KINDS: [Kind; 12] = {
        use Kind::{Bool, I64, Text};
        [I64, Text, Text, Text, Text, Bool, Bool, Bool, Text, Text, Bool, Text]
    };

    /// A row is the table's place, and then the fields of this struct.
    pub(crate) fn from_row(row: &[Value]) -> Self {
        let (text, flag) = (|at: usize| row[at].to_text().into_owned(), |at: usize| row[at] == Value::Bool(true));
        Self {
            name: text(1),
            declared: text(2),
            base: text(3),
            family: text(4),
            nullable: flag(5),
            has_default: flag(6),
            is_computed: flag(7),
            relation: match text(8).as_str() {
                "table" => Relation::Table,
                "partitioned" => Relation::Partitioned,
                view => Relation::View { takes_writes: view == "writable view" },
            },
            labels: serde_json::from_str(&text(9)).ok(),
            is_ordered: flag(10),
            default: text(11),
        }
    }

    pub(crate) fn is_in_view(&self) -> bool {
        matches!(self.relation, Relation::View { .. })
    }

    /// The numbers in the declared type's parentheses.
    fn size(&self) -> Vec<u32> {
        let inside = self.declared.split(['(', ')']).nth(1).unwrap_or_default();
        inside.split(',').filter_map(|number| number.trim().parse().ok()).collect()
    }

    pub(crate) fn digits(&self) -> Option<Digits> {
        let size = self.size();
        Some(Digits { precision: *size.first()?, scale: size.get(1).copied().unwrap_or(0) })
    }

    /// Only PostgreSQL rounds to the size in `timestamp(3)`, and to do as it does is harmless elsewhere.
    pub(crate) fn second_digits(&self) -> Option<u16> {
        let digits = self.size().first().copied().filter(|_| self.declared.to_lowercase().contains("time"))?;
        u16::try_from(digits.min(6)).ok()
    }

    pub(crate) fn max_length(&self) -> Option<usize> {
        self.size().first().filter(|_| self.declared.to_lowercase().contains("char")).map(|&length| length as usize)
    }
}
