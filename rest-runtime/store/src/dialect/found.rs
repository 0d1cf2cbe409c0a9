//! The rows in which a database describes its tables.

use crate::{
    catalog::{Habits, RowSecurity, Table, Triggers},
    model::{
        Digits,
        Kind::{self, Bool, I64, Text},
        TableSource, Value,
    },
};

fn text(value: &Value) -> String {
    value.to_text().into_owned()
}

fn flag(value: &Value) -> bool {
    *value == Value::Bool(true)
}

/// A table or a view in the list of all.
#[derive(Clone, Debug)]
pub struct ListedTable {
    /// Empty where there are no schemas.
    pub schema: String,
    /// Whether that is where the connection makes a table.
    pub is_in_default_schema: bool,
    pub name: String,
    pub is_view: bool,
    /// Why it is nothing to serve or to change, such as that it is a partition.
    pub exclusion: Option<String>,
}

impl ListedTable {
    pub(crate) const KINDS: [Kind; 5] = [Text, Bool, Text, Bool, Text];

    pub(crate) fn from_row(row: &[Value]) -> Self {
        Self {
            schema: text(&row[0]),
            is_in_default_schema: flag(&row[1]),
            name: text(&row[2]),
            is_view: flag(&row[3]),
            exclusion: (!row[4].is_null()).then(|| text(&row[4])),
        }
    }

    /// The schema that a struct must name.
    pub fn named_schema(&self) -> Option<&str> {
        (!self.is_in_default_schema).then_some(&self.schema)
    }

    /// One with its name and nothing else.
    pub fn as_table(&self) -> Table {
        Table::new(TableSource::Derived, &self.name, "").in_schema(self.named_schema())
    }
}

#[derive(Clone, Debug, Default)]
pub struct FoundTable {
    /// Empty where there are no schemas.
    pub schema: String,
    pub name: String,
    /// Empty if there is no such table.
    pub columns: Vec<FoundColumn>,
    pub indexes: Vec<FoundIndex>,
    pub links: Vec<FoundLink>,
    pub habits: Habits,
    pub comment: String,
    /// The CREATE statement, where the database keeps it.
    pub(crate) definition: String,
    /// There, those of its triggers too.
    pub(crate) triggers: Vec<String>,
}

impl FoundTable {
    pub(crate) const KINDS: [Kind; 13] = [I64, Bool, Bool, Bool, Bool, Bool, Bool, Bool, Text, Text, Text, Text, Text];

    /// The flags say whether it has triggers, AFTER triggers, opaque constraints, row handles, row-level security,
    /// row-level security that binds us, and a trigger that can fill in a new row. Its triggers come as a JSON array.
    pub(crate) fn take_facts(&mut self, row: &[Value]) {
        let triggers = match (flag(&row[1]), flag(&row[2])) {
            (_, true) => Triggers::After,
            (true, false) => Triggers::Before,
            (false, false) => Triggers::None,
        };
        let row_security = match (flag(&row[5]), flag(&row[6])) {
            (false, _) => RowSecurity::Off,
            (true, true) => RowSecurity::On,
            (true, false) => RowSecurity::Bypassed,
        };
        self.habits = Habits {
            triggers,
            fills_new_rows: flag(&row[7]),
            has_opaque_constraints: flag(&row[3]),
            has_row_handles: flag(&row[4]),
            row_security,
        };
        self.schema = text(&row[8]);
        self.name = text(&row[9]);
        self.comment = text(&row[10]);
        self.definition = text(&row[11]);
        self.triggers = serde_json::from_str(&text(&row[12])).unwrap_or_default();
    }

    /// None if there is no such table.
    pub fn relation(&self) -> Option<Relation> {
        self.columns.first().map(|column| column.relation)
    }

    pub fn is_view(&self) -> bool {
        matches!(self.relation(), Some(Relation::View { .. }))
    }

    pub fn column(&self, name: &str) -> Option<&FoundColumn> {
        self.columns.iter().find(|column| column.name == name)
    }

    pub fn primary_key(&self) -> Option<&FoundIndex> {
        self.indexes.iter().find(|index| index.is_primary)
    }

    pub fn is_target_of(&self, link: &FoundLink) -> bool {
        self.schema == link.target_schema && self.name == link.target
    }
}

#[derive(Clone, Debug)]
pub struct FoundIndex {
    pub name: String,
    pub is_unique: bool,
    /// Whether `ON CONFLICT` can name it.
    pub(crate) can_be_passed_over: bool,
    /// For a partial one, SQL that ends with its WHERE.
    pub condition: Option<String>,
    pub is_primary: bool,
    /// It belongs to a constraint, and cannot be dropped by itself.
    pub(crate) is_constraint: bool,
    /// What makes it, or for a constraint what follows its name.
    pub(crate) sql: String,
    /// An expression is an empty name.
    pub columns: Vec<String>,
}

impl FoundIndex {
    pub(crate) const KINDS: [Kind; 9] = [I64, Text, Bool, Bool, Text, Bool, Bool, Text, Text];

    /// Each row has the fields of this struct, and one of the columns.
    pub(crate) fn from_rows(rows: &[Vec<Value>]) -> Self {
        let first = &rows[0];
        Self {
            name: text(&first[1]),
            is_unique: flag(&first[2]),
            can_be_passed_over: flag(&first[3]),
            condition: (!first[4].is_null()).then(|| text(&first[4])),
            is_primary: flag(&first[5]),
            is_constraint: flag(&first[6]),
            sql: text(&first[7]),
            columns: rows.iter().map(|row| text(&row[8])).collect(),
        }
    }
}

/// A foreign key.
#[derive(Clone, Debug)]
pub struct FoundLink {
    /// A number, where they have no names.
    pub name: String,
    pub target_schema: String,
    pub target: String,
    /// As in SQL, such as `SET NULL`.
    pub on_delete: String,
    /// What follows its name, where it can be made from that.
    pub(crate) sql: String,
    pub columns: Vec<String>,
    /// The target's columns, in the same order.
    pub referred: Vec<String>,
}

impl FoundLink {
    pub(crate) const KINDS: [Kind; 8] = [I64, Text, Text, Text, Text, Text, Text, Text];

    /// Each row has the fields of this struct, and one pair of columns.
    pub(crate) fn from_rows(rows: &[Vec<Value>]) -> Self {
        let first = &rows[0];
        Self {
            name: text(&first[1]),
            target_schema: text(&first[2]),
            target: text(&first[3]),
            on_delete: text(&first[4]),
            sql: text(&first[5]),
            columns: rows.iter().map(|row| text(&row[6])).collect(),
            referred: rows.iter().map(|row| text(&row[7])).collect(),
        }
    }

    /// The target's column that one of its own refers to.
    pub fn referred_by(&self, column: &str) -> Option<&str> {
        Some(&self.referred[self.columns.iter().position(|own| own == column)?])
    }
}

#[derive(Clone, Debug)]
pub struct FoundColumn {
    pub name: String,
    /// The type as it was declared, such as `numeric(12,2)`.
    pub declared: String,
    /// The type without its size, to cast values to.
    pub base: String,
    /// The backend's own word for the kind of type. For an array, that of its items and then `[]`.
    pub(crate) family: String,
    pub nullable: bool,
    /// The database gives it a value where an INSERT does not.
    pub has_default: bool,
    /// The database refuses any value for it.
    pub is_computed: bool,
    pub(crate) relation: Relation,
    /// Those of an enum type.
    pub labels: Option<Vec<String>>,
    /// Whether the database can tell its values apart, and sort them.
    pub is_ordered: bool,
    /// The SQL of its default. Empty if there is none.
    pub default: String,
    /// Whether the database numbers it.
    pub is_serial: bool,
    /// Empty for the usual one.
    pub(crate) collation: String,
    pub comment: String,
    /// The domain that stands for its type, with rules of its own. Empty if there is none.
    pub(crate) domain: String,
    /// Whether a check says that its text is JSON.
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code, reason = "PostgreSQL has a type for it"))]
    pub(crate) is_checked_json: bool,
}

/// What a column is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Table,
    /// Each of its unique keys must hold the partition's columns too.
    Partitioned,
    View {
        takes_writes: bool,
    },
}

impl FoundColumn {
    pub(crate) const KINDS: [Kind; 16] =
        [I64, Text, Text, Text, Text, Bool, Bool, Bool, Text, Text, Bool, Text, Bool, Text, Text, Text];

    /// A row has the fields of this struct.
    pub(crate) fn from_row(row: &[Value]) -> Self {
        Self {
            name: text(&row[1]),
            declared: text(&row[2]),
            base: text(&row[3]),
            family: text(&row[4]),
            nullable: flag(&row[5]),
            has_default: flag(&row[6]),
            is_computed: flag(&row[7]),
            relation: match text(&row[8]).as_str() {
                "table" => Relation::Table,
                "partitioned" => Relation::Partitioned,
                view => Relation::View { takes_writes: view == "writable view" },
            },
            labels: serde_json::from_str(&text(&row[9])).ok(),
            is_ordered: flag(&row[10]),
            default: text(&row[11]),
            is_serial: flag(&row[12]),
            collation: text(&row[13]),
            comment: text(&row[14]),
            domain: text(&row[15]),
            is_checked_json: false,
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

    pub fn digits(&self) -> Option<Digits> {
        let size = self.size();
        Some(Digits { precision: *size.first()?, scale: size.get(1).copied().unwrap_or(0) })
    }

    /// Only PostgreSQL rounds to the size in `timestamp(3)`, and to do as it does is harmless elsewhere.
    pub(crate) fn second_digits(&self) -> Option<u16> {
        let digits = self.size().first().copied().filter(|_| self.declared.to_lowercase().contains("time"))?;
        u16::try_from(digits.min(6)).ok()
    }

    pub fn max_length(&self) -> Option<usize> {
        self.size().first().filter(|_| self.declared.to_lowercase().contains("char")).map(|&length| length as usize)
    }

    /// The size that a `Decimal` field needs for it, if any will do.
    pub fn digits_of_field(&self) -> Option<Digits> {
        let digits = self.digits().filter(|digits| digits.scale <= digits.precision.min(Digits::MOST))?;
        Some(Digits { precision: digits.precision.min(Digits::MOST), ..digits }).filter(|digits| digits.precision > 0)
    }
}
