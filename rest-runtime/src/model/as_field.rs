use rest_store::{
    json::JsonWriter,
    model::{FieldModel, Model, Value},
};

use super::{FieldType, Row, Shown};
use crate::RestResult;

/// How generated code reaches a field's type. It has no supertraits, which would each add to the one error for a type
/// that no field can have.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a type that a REST resource can hold",
    label = "unsupported type",
    note = "use bool, i16, i32, i64, f32, f64, String, Decimal, Uuid, NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>, \
            serde_json::Value, Vec<u8>, or an Option or Vec of one",
    note = "derive `RestValue` on your own enum or newtype and `RestPart` on a contained struct; refer to another resource as `Link<T>`",
    note = "any serde type can be stored as JSON, with `#[rest(json)]`"
)]
pub trait AsField {
    type Sql;
    type Plain;
    const CONVERTS: bool;
    const FIELD: FieldModel;
    const LINKED: Option<&'static Model>;

    fn read(row: &mut Row) -> RestResult<Self>
    where
        Self: Sized;

    fn convert(value: Value) -> Result<Self, String>
    where
        Self: Sized;

    fn value(&self) -> Value;

    /// The value of `default = literal`. Start-up refuses one that comes out as not loaded.
    fn literal(text: &str) -> Value;

    /// Writes a field of a resource. Its associations are left to `_links`.
    fn write(&self, name: &str, json: &mut JsonWriter<'_>);

    /// Writes a field of a part or a projection, where a link is a URI.
    fn write_inline(&self, name: &str, json: &mut JsonWriter<'_>);
}

impl<T: FieldType> AsField for T {
    type Sql = <T as FieldType>::Sql;
    type Plain = <T as FieldType>::Plain;
    const CONVERTS: bool = <T as FieldType>::CONVERTS;
    const FIELD: FieldModel = super::facts::field_of::<Self>();
    const LINKED: Option<&'static Model> = <T as Shown>::LINKED;

    fn read(row: &mut Row) -> RestResult<Self> {
        row.take()
    }

    fn convert(value: Value) -> Result<Self, String> {
        Self::from_value(value)
    }

    fn value(&self) -> Value {
        self.to_value()
    }

    fn literal(text: &str) -> Value {
        rest_store::model::parse_text(Self::KIND, text)
            .and_then(Self::from_value)
            .map_or(Value::NotLoaded, |value| value.to_value())
    }

    fn write(&self, name: &str, json: &mut JsonWriter<'_>) {
        if !Self::KIND.is_association() && !json.leaves_out(name) {
            self.write_json(json.key(name));
        }
    }

    fn write_inline(&self, name: &str, json: &mut JsonWriter<'_>) {
        if !json.leaves_out(name) {
            self.write_json(json.key(name));
        }
    }
}
