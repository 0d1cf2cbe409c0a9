use chrono::{DateTime, NaiveTime};

use super::{Key, Model, Value};
use crate::error::Code;

/// A function, because models may refer to each other in a circle.
pub type ModelRef = fn() -> &'static Model;

/// The type of a field, as far as the runtime needs to know it.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool,
    I16,
    I32,
    I64,
    F32,
    F64,
    Text,
    Decimal,
    Uuid,
    Date,
    Time,
    Timestamp,
    LocalTimestamp,
    Json,
    Bytes,
    Enum(&'static [&'static str]),
    /// An array of plain values, or, of parts, contained children.
    List(&'static Kind),
    Part(ModelRef),
    Link(ModelRef),
    Links(ModelRef),
    LinkBack(ModelRef),
}

impl Kind {
    pub const fn is_integer(self) -> bool {
        matches!(self, Self::I16 | Self::I32 | Self::I64)
    }

    /// Whether an id of this kind is generated unless its field says otherwise.
    pub const fn makes_generated_ids(self) -> bool {
        self.is_integer() || matches!(self, Self::Uuid)
    }

    pub const fn is_association(self) -> bool {
        matches!(self, Self::Link(_) | Self::Links(_) | Self::LinkBack(_))
    }

    /// Whether it is one value that both databases compare and order.
    pub const fn is_comparable(self) -> bool {
        !(self.is_association() || matches!(self, Self::Json | Self::List(_) | Self::Part(_)))
    }

    /// The resource at the other end of an association.
    pub fn target(self) -> Option<&'static Model> {
        match self {
            Self::Link(model) | Self::Links(model) | Self::LinkBack(model) => Some(model()),
            _ => None,
        }
    }

    /// The model of a flattened value or of contained children.
    pub fn part(self) -> Option<&'static Model> {
        match self {
            Self::Part(model) | Self::List(&Self::Part(model)) => Some(model()),
            _ => None,
        }
    }

    pub fn same_as(self, other: Self) -> bool {
        match (self, other) {
            (Self::List(a), Self::List(b)) => a.same_as(*b),
            (Self::Enum(a), Self::Enum(b)) => a == b,
            _ => {
                let model = |kind: Self| kind.target().or(kind.part()).map(std::ptr::from_ref);
                std::mem::discriminant(&self) == std::mem::discriminant(&other) && model(self) == model(other)
            }
        }
    }

    /// None for a kind that no list can hold.
    pub fn as_list(self) -> Option<Self> {
        use Kind::{Bool, Date, Decimal, F32, F64, I16, I32, I64, LocalTimestamp, Text, Time, Timestamp, Uuid};
        static ITEMS: [Kind; 13] =
            [Bool, I16, I32, I64, F32, F64, Text, Decimal, Uuid, Date, Time, Timestamp, LocalTimestamp];
        ITEMS.iter().find(|item| item.same_as(self)).map(Self::List)
    }

    /// The type of a plain field, by the names in the prelude.
    pub fn rust_type(self) -> String {
        let name = match self {
            Self::List(item) => return format!("Vec<{}>", item.rust_type()),
            Self::Bool => "bool",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::Decimal => "Decimal",
            Self::Uuid => "Uuid",
            Self::Date => "NaiveDate",
            Self::Time => "NaiveTime",
            Self::Timestamp => "DateTime<Utc>",
            Self::LocalTimestamp => "NaiveDateTime",
            Self::Json => "serde_json::Value",
            Self::Bytes => "Vec<u8>",
            _ => "String",
        };
        name.to_owned()
    }

    /// What a required field holds until something sets it, such as a generated id before the INSERT.
    pub fn placeholder(self) -> Value {
        let epoch = DateTime::UNIX_EPOCH;
        match self {
            Self::Bool => Value::Bool(false),
            Self::I16 | Self::I32 | Self::I64 => Value::Int(0),
            Self::F32 => Value::F32(0.0),
            Self::F64 => Value::F64(0.0),
            Self::Text => Value::Text(String::new()),
            Self::Decimal => Value::Decimal(0.into()),
            Self::Uuid => Value::Uuid(uuid::Uuid::nil()),
            Self::Date => Value::Date(epoch.date_naive()),
            Self::Time => Value::Time(NaiveTime::MIN),
            Self::Timestamp => Value::Timestamp(epoch),
            Self::LocalTimestamp => Value::LocalTimestamp(epoch.naive_utc()),
            Self::Json => Value::Json(Box::default()),
            Self::Bytes => Value::Bytes(Vec::new()),
            Self::Enum(names) => Value::Text(names[0].to_owned()),
            Self::List(_) => Value::List(Vec::new()),
            Self::Part(model) => Value::Part(model().fields.iter().map(|field| field.initial()).collect()),
            Self::Link(_) => Value::Link(Key::UNFILLED),
            Self::Links(_) | Self::LinkBack(_) => Value::NotLoaded,
        }
    }

    /// For a value that is none of this kind.
    pub fn mismatch(self) -> Code {
        let expected = match self {
            Self::Enum(names) => return Code::new("choice").with("values", names),
            Self::Link(model) | Self::Links(model) | Self::LinkBack(model) => {
                return Code::new("link").with("resource", model().path);
            }
            Self::Bool => "boolean",
            Self::I16 => "int16",
            Self::I32 => "int32",
            Self::I64 => "int64",
            Self::F32 => "float",
            Self::F64 => "double",
            Self::Text => "string",
            Self::Decimal => "decimal",
            Self::Uuid => "uuid",
            Self::Date => "date",
            Self::Time => "time-local",
            Self::Timestamp => "date-time",
            Self::LocalTimestamp => "date-time-local",
            Self::Json => "json",
            Self::Bytes => "byte",
            Self::List(_) => "array",
            Self::Part(_) => "object",
        };
        Code::new("type").with("expected", expected)
    }

    /// Completes "must be ...".
    pub fn expectation(self) -> String {
        let between = |min: i64, max: i64| format!("a whole number from {min} to {max}");
        let text = match self {
            Self::I16 => return between(i16::MIN.into(), i16::MAX.into()),
            Self::I32 => return between(i32::MIN.into(), i32::MAX.into()),
            Self::I64 => return between(i64::MIN, i64::MAX),
            Self::Enum(names) => return format!("one of {}", names.join(", ")),
            Self::Link(model) | Self::LinkBack(model) => return format!("a URI such as /{}/1", model().path),
            Self::Bool => "true or false",
            Self::F32 => "a number that fits 32 bits",
            Self::F64 => "a number that fits 64 bits",
            Self::Text => "a string",
            Self::Decimal => "a number of at most 28 digits",
            Self::Uuid => "a UUID",
            Self::Date => "a date such as 2026-01-31",
            Self::Time => "a time such as 13:45:00",
            Self::Timestamp => "a timestamp with its offset, such as 2026-01-31T13:45:00Z",
            Self::LocalTimestamp => "a timestamp without an offset, such as 2026-01-31T13:45:00",
            Self::Json => "JSON whose numbers fit 64 bits",
            Self::Bytes => "a Base64 string",
            Self::List(_) => "an array",
            Self::Part(_) => "an object",
            Self::Links(_) => "an array of URIs",
        };
        text.to_owned()
    }
}
