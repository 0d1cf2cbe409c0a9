use std::hash::{Hash, Hasher};

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, SubsecRound, Timelike, Utc};
use rust_decimal::{Decimal, RoundingStrategy};
use uuid::Uuid;

use super::{Digits, Key, Kind, Showable};
use crate::json::{Document, Json, JsonWriter};

/// An entity without its Rust type: one value for each field, in the struct's order.
pub type Record = Vec<Value>;

/// The value of one field, in the form that the write path and the store share between all resources.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    F32(f32),
    F64(f64),
    Text(String),
    Decimal(Decimal),
    Uuid(Uuid),
    Date(NaiveDate),
    Time(NaiveTime),
    Timestamp(DateTime<Utc>),
    LocalTimestamp(NaiveDateTime),
    Json(Box<Document>),
    Bytes(Vec<u8>),
    List(Vec<Value>),
    Part(Record),
    Link(Key),
    Links(Vec<Key>),
    NotLoaded,
    /// Stands for a value of the user's own type that has no form to be stored in, and says why.
    Unstorable(&'static str),
    /// Stands for a stored value that is not of its column's kind, and says what it must be. No struct can hold it.
    Misfit(Box<str>),
}

/// A stored NaN equals itself, or a row that holds one would always seem changed.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) | (Self::NotLoaded, Self::NotLoaded) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::F32(a), Self::F32(b)) => float_bits((*a).into()) == float_bits((*b).into()),
            (Self::F64(a), Self::F64(b)) => float_bits(*a) == float_bits(*b),
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::Decimal(a), Self::Decimal(b)) => a == b,
            (Self::Uuid(a), Self::Uuid(b)) => a == b,
            (Self::Date(a), Self::Date(b)) => a == b,
            (Self::Time(a), Self::Time(b)) => a == b,
            (Self::Timestamp(a), Self::Timestamp(b)) => a == b,
            (Self::LocalTimestamp(a), Self::LocalTimestamp(b)) => a == b,
            (Self::Json(a), Self::Json(b)) => a == b,
            (Self::Bytes(a), Self::Bytes(b)) => a == b,
            (Self::List(a), Self::List(b)) | (Self::Part(a), Self::Part(b)) => a == b,
            (Self::Link(a), Self::Link(b)) => a == b,
            (Self::Links(a), Self::Links(b)) => a == b,
            (Self::Misfit(a), Self::Misfit(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null | Self::NotLoaded | Self::Unstorable(_) | Self::Misfit(_) => state.write_u8(0),
            Self::Bool(flag) => flag.hash(state),
            Self::Int(number) => number.hash(state),
            Self::F32(number) => float_bits((*number).into()).hash(state),
            Self::F64(number) => float_bits(*number).hash(state),
            Self::Text(text) => text.hash(state),
            Self::Decimal(number) => number.hash(state),
            Self::Uuid(uuid) => uuid.hash(state),
            Self::Date(date) => date.hash(state),
            Self::Time(time) => time.hash(state),
            Self::Timestamp(moment) => moment.hash(state),
            Self::LocalTimestamp(moment) => moment.hash(state),
            Self::Json(json) => json.hash(state),
            Self::Bytes(bytes) => bytes.hash(state),
            Self::List(values) | Self::Part(values) | Self::Link(Key(values)) => values.hash(state),
            Self::Links(keys) => keys.hash(state),
        }
    }
}

/// The same for both zeros, and for every NaN.
fn float_bits(number: f64) -> u64 {
    if number.is_nan() { f64::NAN.to_bits() } else { (number + 0.0).to_bits() }
}

impl Value {
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn misfit(kind: Kind) -> Self {
        Self::Misfit(format!("must be {}", kind.expectation()).into())
    }

    /// Whether it is one, or holds one at any depth.
    pub fn has_misfit(&self) -> bool {
        match self {
            Self::Misfit(_) => true,
            Self::List(values) | Self::Part(values) => values.iter().any(Self::has_misfit),
            _ => false,
        }
    }

    /// Whether it holds JSON with numbers that a struct would round.
    pub fn has_own_digits(&self) -> bool {
        match self {
            Self::Json(json) => json.has_own_digits(),
            Self::List(values) | Self::Part(values) => values.iter().any(Self::has_own_digits),
            _ => false,
        }
    }

    /// A plain value as a client reads it, where JSON's null stands for more than one thing.
    pub fn as_read_by_clients(&self) -> Self {
        match self {
            Self::F32(number) if !number.is_finite() => Self::Null,
            Self::F64(number) if !number.is_finite() => Self::Null,
            Self::Json(json) if json.value().is_null() => Self::Null,
            Self::List(items) => Self::List(items.iter().map(Self::as_read_by_clients).collect()),
            _ => self.clone(),
        }
    }

    /// Gives a stored decimal as many places as its column has. One that another program gave more keeps them.
    pub fn pad(&mut self, digits: Digits) {
        /// A float's last digits are noise.
        const DIGITS_OF_A_FLOAT: u32 = 15;
        match self {
            Self::Decimal(number) => {
                let is_within = |number: &Decimal| digits.check(*number).is_ok();
                let within =
                    Some(*number).filter(is_within).or_else(|| number.round_sf(DIGITS_OF_A_FLOAT).filter(is_within));
                *number = within.and_then(|within| fit(within, Some(digits)).ok()).unwrap_or(*number);
            }
            Self::List(items) => items.iter_mut().for_each(|item| item.pad(digits)),
            _ => {}
        }
    }

    pub fn is_number(&self) -> bool {
        match self {
            Self::Int(_) | Self::F32(_) | Self::F64(_) | Self::Decimal(_) => true,
            Self::Json(json) => json.value().is_number(),
            _ => false,
        }
    }

    /// The time in a timestamp of either kind. One without an offset is in UTC.
    pub fn as_moment(&self) -> Option<DateTime<Utc>> {
        match self {
            Self::Timestamp(moment) => Some(*moment),
            Self::LocalTimestamp(moment) => Some(moment.and_utc()),
            _ => None,
        }
    }

    pub fn as_int(&self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(*number),
            _ => None,
        }
    }

    /// The widest kind that holds one of the values that our own tables use.
    pub fn plain_kind(&self) -> Kind {
        match self {
            Self::Bool(_) => Kind::Bool,
            Self::Int(_) => Kind::I64,
            Self::Uuid(_) => Kind::Uuid,
            Self::Timestamp(_) => Kind::Timestamp,
            Self::Bytes(_) => Kind::Bytes,
            _ => Kind::Text,
        }
    }

    /// The keys that an association holds. None if it is not loaded.
    pub fn linked_keys(&self) -> Option<&[Key]> {
        match self {
            Self::Null => Some(&[]),
            Self::Link(key) => Some(std::slice::from_ref(key)),
            Self::Links(keys) => Some(keys),
            _ => None,
        }
    }

    /// The records of contained children, or the one of a flattened value.
    pub fn parts(&self) -> impl Iterator<Item = &Record> {
        let values = match self {
            Self::List(items) => items.as_slice(),
            other => std::slice::from_ref(other),
        };
        values.iter().filter_map(|value| match value {
            Self::Part(record) => Some(record),
            _ => None,
        })
    }

    /// Brings a plain value to the form in which every database gives it back, or says why one could not hold it.
    pub fn storable(&mut self, digits: Option<Digits>) -> Result<(), String> {
        const NUL: &str = "must not contain the NUL character";
        let year = |year: i32| require((1..=9999).contains(&year), "must be in the years 1 to 9999");
        let second = |nanos: u32| require(nanos < 1_000_000_000, "must not be a leap second");
        match self {
            Self::Unstorable(why) => return Err((*why).to_owned()),
            Self::Misfit(why) => return Err(why.to_string()),
            Self::Text(text) => require(!text.contains('\0'), NUL)?,
            // Adding zero turns -0 into 0, which is all that SQLite keeps of it.
            Self::F32(number) if number.is_finite() => *number += 0.0,
            Self::F64(number) if number.is_finite() => *number += 0.0,
            Self::F32(_) | Self::F64(_) => return Err("must be a finite number".to_owned()),
            Self::Decimal(number) => *number = fit(*number, digits)?,
            Self::Date(date) => year(date.year())?,
            Self::Time(time) => {
                second(time.nanosecond())?;
                *time = time.trunc_subsecs(6);
            }
            Self::Timestamp(moment) => {
                year(moment.year()).and(second(moment.nanosecond()))?;
                *moment = moment.trunc_subsecs(6);
            }
            Self::LocalTimestamp(moment) => {
                year(moment.year()).and(second(moment.nanosecond()))?;
                *moment = moment.trunc_subsecs(6);
            }
            Self::Json(json) => {
                check_json(json.value(), 0)?;
                json.sort_keys();
            }
            Self::List(items) => items.iter_mut().try_for_each(|item| item.storable(digits))?,
            Self::Link(Key(values)) => values.iter_mut().try_for_each(|value| value.storable(None))?,
            _ => {}
        }
        return Ok(());

        fn check_json(json: &serde_json::Value, depth: usize) -> Result<(), String> {
            require(depth <= Json::DEEPEST, "is nested too deeply")?;
            match json {
                serde_json::Value::String(text) => require(!text.contains('\0'), NUL),
                serde_json::Value::Array(items) => items.iter().try_for_each(|item| check_json(item, depth + 1)),
                serde_json::Value::Object(members) => members.iter().try_for_each(|(key, value)| {
                    require(!key.contains('\0'), NUL).and_then(|()| check_json(value, depth + 1))
                }),
                _ => Ok(()),
            }
        }
    }

    /// Writes a value whose Rust type is not at hand.
    pub fn write_json(&self, kind: Kind, out: &mut JsonWriter<'_>) {
        match (self, kind) {
            (Self::Null | Self::NotLoaded | Self::Unstorable(_) | Self::Misfit(_), _) => out.null(),
            (Self::Bool(value), _) => out.serialize(value),
            (Self::Int(number), Kind::I64) => out.large_integer(*number),
            (Self::Int(number), _) => out.serialize(number),
            (Self::F32(number), _) => out.serialize(number),
            (Self::F64(number), _) => out.serialize(number),
            (Self::Decimal(number), _) => out.decimal(number),
            (Self::Text(text), _) => out.string(text),
            (Self::Json(json), _) => json.write(out),
            (Self::List(items), Kind::List(item)) => {
                out.array(|out| items.iter().for_each(|each| each.write_json(*item, out)));
            }
            (Self::Part(record), Kind::Part(model)) => match Showable::new(model(), record.clone()) {
                Ok(part) => part.write(out),
                Err(_) => out.null(),
            },
            (Self::Link(key), Kind::Link(model) | Kind::LinkBack(model)) => key.write_uri(model(), out),
            (Self::Links(keys), Kind::Links(model)) => {
                out.array(|out| keys.iter().for_each(|key| key.write_uri(model(), out)));
            }
            _ => out.plain_string(&[&self.to_text()]),
        }
    }

    pub fn to_json(&self, kind: Kind) -> String {
        JsonWriter::text(|out| self.write_json(kind, out))
    }
}

fn require(holds: bool, message: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(message.to_owned()) }
}

/// Rounds as PostgreSQL does. Clients' values never get here with too many places: a rule refuses them first.
fn fit(number: Decimal, digits: Option<Digits>) -> Result<Decimal, String> {
    let Some(digits) = digits else {
        return Ok(number.normalize());
    };
    let mut fitted = number.round_dp_with_strategy(digits.scale, RoundingStrategy::MidpointAwayFromZero).normalize();
    digits.check(fitted)?;
    fitted.rescale(digits.scale);
    Ok(fitted)
}
