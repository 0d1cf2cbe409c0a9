//! The Rust types that a field may have.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use diesel::sql_types as sql;
use rest_store::{
    json::JsonWriter,
    model::{Kind, Model, Value},
};
use rust_decimal::Decimal;
use uuid::Uuid;

use super::Modelled;

/// A type that can appear in an answer: any [`FieldType`], a reference to one, or a count.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be shown in an answer",
    note = "use a type that a field may have, or derive `RestValue` on your own enum or newtype"
)]
pub trait Shown {
    #[doc(hidden)]
    const KIND: Kind;

    #[doc(hidden)]
    const NULLABLE: bool = false;

    /// The resource that it links to. No model may read this, since models link to each other in circles.
    #[doc(hidden)]
    const LINKED: Option<&'static Model> = None;

    #[doc(hidden)]
    const LINKED_NAME: &'static str = "";
    #[doc(hidden)]
    const ENUM_NAME: &'static str = "";

    #[doc(hidden)]
    fn to_value(&self) -> Value;

    #[doc(hidden)]
    fn write_json(&self, out: &mut JsonWriter<'_>) {
        self.to_value().write_json(Self::KIND, out);
    }
}

/// A type that a field may have. Derive `RestValue` or `RestPart` to add your own.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a type that a REST resource can hold",
    label = "unsupported type",
    note = "use bool, i16, i32, i64, f32, f64, String, Decimal, Uuid, NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>, \
            serde_json::Value, Vec<u8>, or an Option or Vec of one",
    note = "derive `RestValue` on your own enum or newtype and `RestPart` on a contained struct; refer to another resource as `Link<T>`",
    note = "any serde type can be stored as JSON, with `#[rest(json)]`"
)]
pub trait FieldType: Shown + Sized + Send + Sync + 'static {
    /// The type without its `Option`.
    type Required: FieldType;

    /// The type without its `Option` and newtypes.
    #[doc(hidden)]
    type Plain;

    /// diesel's name for the column's type.
    #[doc(hidden)]
    type Sql;

    /// Whether `from_value` may refuse or change a value of the right kind.
    #[doc(hidden)]
    const CONVERTS: bool = false;

    #[doc(hidden)]
    fn from_value(value: Value) -> Result<Self, String>;
}

/// Says what a value of this type must be.
pub fn mismatch<T: Shown>() -> String {
    format!("must be {}", T::KIND.expectation())
}

macro_rules! plain_type {
    ($ty:ty, $sql:ty, $kind:ident, $variant:ident $(, |$this:ident, $out:ident| $write:expr)?) => {
        impl Shown for $ty {
            const KIND: Kind = Kind::$kind;

            fn to_value(&self) -> Value {
                Value::$variant(self.clone().into())
            }

            $(fn write_json(&self, $out: &mut JsonWriter<'_>) {
                let $this = self;
                $write
            })?
        }

        impl FieldType for $ty {
            type Required = Self;
            type Plain = Self;
            type Sql = $sql;

            fn from_value(value: Value) -> Result<Self, String> {
                match value {
                    Value::$variant(inner) => Narrow::narrow(inner).ok_or_else(mismatch::<Self>),
                    _ => Err(mismatch::<Self>()),
                }
            }
        }
    };
}

/// From what a [`Value`] holds to the field's own type.
trait Narrow<T> {
    fn narrow(self) -> Option<T>;
}

impl<T> Narrow<T> for T {
    fn narrow(self) -> Option<T> {
        Some(self)
    }
}

impl Narrow<i16> for i64 {
    fn narrow(self) -> Option<i16> {
        self.try_into().ok()
    }
}

impl Narrow<i32> for i64 {
    fn narrow(self) -> Option<i32> {
        self.try_into().ok()
    }
}

plain_type!(bool, sql::Bool, Bool, Bool, |this, out| out.serialize(this));
plain_type!(i16, sql::SmallInt, I16, Int, |this, out| out.serialize(this));
plain_type!(i32, sql::Integer, I32, Int, |this, out| out.serialize(this));
plain_type!(i64, sql::BigInt, I64, Int, |this, out| out.large_integer(*this));
plain_type!(f32, sql::Float, F32, F32);
plain_type!(f64, sql::Double, F64, F64);
plain_type!(String, sql::Text, Text, Text, |this, out| out.string(this));
plain_type!(Decimal, sql::Numeric, Decimal, Decimal);
plain_type!(Uuid, sql::Uuid, Uuid, Uuid);
plain_type!(NaiveDate, sql::Date, Date, Date);
plain_type!(NaiveTime, sql::Time, Time, Time);
plain_type!(NaiveDateTime, sql::Timestamp, LocalTimestamp, LocalTimestamp);
plain_type!(DateTime<Utc>, sql::Timestamptz, Timestamp, Timestamp);
plain_type!(Vec<u8>, sql::Binary, Bytes, Bytes);

impl Shown for serde_json::Value {
    const KIND: Kind = Kind::Json;

    fn to_value(&self) -> Value {
        Value::Json(Box::new(self.clone().into()))
    }

    fn write_json(&self, out: &mut JsonWriter<'_>) {
        out.serialize(self);
    }
}

impl FieldType for serde_json::Value {
    type Required = Self;
    type Plain = Self;
    type Sql = sql::Jsonb;

    fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::Json(json) => Ok(json.into_value()),
            _ => Err(mismatch::<Self>()),
        }
    }
}

impl<T: Shown> Shown for Option<T> {
    const KIND: Kind = T::KIND;
    const NULLABLE: bool = true;
    const LINKED_NAME: &'static str = T::LINKED_NAME;
    const ENUM_NAME: &'static str = T::ENUM_NAME;

    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }

    fn write_json(&self, out: &mut JsonWriter<'_>) {
        match self {
            Some(value) => value.write_json(out),
            None => out.null(),
        }
    }
}

impl<T: FieldType> FieldType for Option<T> {
    type Required = T;
    type Plain = T::Plain;
    type Sql = sql::Nullable<T::Sql>;
    const CONVERTS: bool = T::CONVERTS;

    fn from_value(value: Value) -> Result<Self, String> {
        if value.is_null() { Ok(None) } else { T::from_value(value).map(Some) }
    }
}

impl<T: Shown> Shown for Vec<T> {
    const KIND: Kind = Kind::List(&T::KIND);
    const ENUM_NAME: &'static str = T::ENUM_NAME;

    fn to_value(&self) -> Value {
        Value::List(self.iter().map(T::to_value).collect())
    }

    fn write_json(&self, out: &mut JsonWriter<'_>) {
        out.array(|out| self.iter().for_each(|item| item.write_json(out)));
    }
}

impl<T: FieldType> FieldType for Vec<T> {
    type Required = Self;
    type Plain = Self;
    type Sql = sql::Array<T::Sql>;
    // Only the item type knows whether it takes null.
    const CONVERTS: bool = true;

    fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::List(items) => items.into_iter().map(T::from_value).collect(),
            _ => Err(mismatch::<Self>()),
        }
    }
}

/// For a projection that holds one of its own kind.
impl<P: Modelled + Shown> Shown for Box<P> {
    const KIND: Kind = P::KIND;

    fn to_value(&self) -> Value {
        P::to_value(self)
    }

    fn write_json(&self, out: &mut JsonWriter<'_>) {
        P::write_json(self, out);
    }
}

#[diagnostic::do_not_recommend]
impl<P: Modelled + FieldType> FieldType for Box<P> {
    type Required = Self;
    type Plain = Self;
    type Sql = ();

    fn from_value(value: Value) -> Result<Self, String> {
        P::from_value(value).map(Self::new)
    }
}

impl<T: Shown + ?Sized> Shown for &T {
    const KIND: Kind = T::KIND;
    const NULLABLE: bool = T::NULLABLE;

    fn to_value(&self) -> Value {
        T::to_value(self)
    }

    fn write_json(&self, out: &mut JsonWriter<'_>) {
        T::write_json(self, out);
    }
}

impl Shown for str {
    const KIND: Kind = Kind::Text;

    fn to_value(&self) -> Value {
        Value::Text(self.to_owned())
    }
}

macro_rules! count {
    ($($ty:ty),*) => {$(
        impl Shown for $ty {
            const KIND: Kind = Kind::I64;

            fn to_value(&self) -> Value {
                i64::try_from(*self).map_or_else(|_| Value::Decimal((*self).into()), Value::Int)
            }
        }
    )*};
}

count!(u64, usize);
