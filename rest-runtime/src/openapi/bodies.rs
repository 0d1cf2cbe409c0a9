//! Links, values and parts in the JSON bodies of the user's own operations. They look as they do in a resource.

use poem_openapi::registry::MetaSchemaRef;
use rest_store::{
    json::{Json, JsonWriter, Quoting, exact_decimal},
    model::{Kind, Value, scalar_from_json},
};

use super::{meta_schema::to_meta, schema::kind_schema};
use crate::{
    FieldType, Limits, Link, RestResource,
    http::{Exchange, LINK_TO_LOOKUP, Shape, with_exchange},
    operation::{Reader, Sight, Uris},
};

pub fn schema<T: FieldType>() -> MetaSchemaRef {
    if leads_to_lookup(T::KIND) {
        return to_meta(&serde_json::json!({ "description": LINK_TO_LOOKUP }));
    }
    let shape = if matches!(T::KIND, Kind::Link(_)) { Shape::Create } else { Shape::Profile };
    to_meta(&kind_schema(T::KIND, shape))
}

pub fn read<T: FieldType>(sent: Option<serde_json::Value>) -> Result<T, String> {
    T::from_value(with_exchange(|exchange| read_value(T::KIND, &sent.unwrap_or_default(), exchange))?)
}

fn read_value(kind: Kind, sent: &serde_json::Value, exchange: Option<&Exchange>) -> Result<Value, String> {
    let default_limits = Limits::default();
    let limits = exchange.map_or(&default_limits, |exchange| &exchange.settings().limits);
    let uris = exchange.map_or(Uris { base_url: "", references: None, tenant: None }, Exchange::uris);
    let json = limits.parse_json(sent.to_string().as_bytes()).map_err(|error| error.to_string())?;
    match (kind, &json) {
        _ if leads_to_lookup(kind) => Err(LINK_TO_LOOKUP.to_owned()),
        (Kind::Link(target), Json::String(uri)) => uris.link(target(), uri).map(Value::Link),
        (Kind::Part(part), Json::Object(_)) => {
            let is_lenient = exchange.is_some_and(|exchange| exchange.settings().lenient);
            let sight = exchange.map_or(Sight::WHOLE, |exchange| &exchange.sight);
            let notation = exchange.map(Exchange::notation).unwrap_or_default();
            let draft = Reader::new(part(), limits, is_lenient, uris, sight).in_notation(notation).create(&json, None);
            draft.map(|draft| Value::Part(draft.record)).map_err(|error| error.to_string())
        }
        _ => scalar_from_json(kind, &json),
    }
}

/// Such a URI does not hold the id. Start-up refuses an operation of `Rest::routes` that has one.
fn leads_to_lookup(kind: Kind) -> bool {
    match kind {
        Kind::Link(target) => target().lookup_field().is_some(),
        Kind::List(item) => leads_to_lookup(*item),
        Kind::Part(part) => part().fields.iter().any(|field| field.is_known() && leads_to_lookup(field.kind)),
        _ => false,
    }
}

pub fn write<T: FieldType>(value: &T) -> Option<serde_json::Value> {
    assert!(!leads_to_lookup(T::KIND), "`{}` {LINK_TO_LOOKUP}", std::any::type_name::<T>());
    with_exchange(|exchange| {
        let mut out = exchange
            .map_or_else(|| JsonWriter::new("", 128), |exchange| exchange.writer(128).quoting(Quoting::default()));
        value.write_json(&mut out);
        Json::parse_trusted(&out.into_bytes()).ok().map(without_rounding)
    })
}

/// poem-openapi holds numbers as floats, so a decimal that one would round goes as a string.
fn without_rounding(json: Json) -> serde_json::Value {
    match json {
        Json::Null => serde_json::Value::Null,
        Json::Bool(value) => value.into(),
        Json::String(text) => text.into(),
        Json::Number(digits) => match digits.parse::<serde_json::Number>() {
            Ok(number) if exact_decimal(&number.to_string()) == exact_decimal(&digits) => number.into(),
            _ => digits.into(),
        },
        Json::Array(items) => items.into_iter().map(without_rounding).collect(),
        Json::Object(members) => members.into_iter().map(|(name, value)| (name, without_rounding(value))).collect(),
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! __in_bodies {
    ([$($generics:tt)*] $ty:ty, $name:expr) => {
        impl<$($generics)*> $crate::poem_openapi::types::Type for $ty {
            const IS_REQUIRED: bool = true;
            type RawValueType = Self;
            type RawElementValueType = Self;

            fn name() -> ::std::borrow::Cow<'static, str> {
                ::std::convert::From::from($name)
            }

            fn schema_ref() -> $crate::poem_openapi::registry::MetaSchemaRef {
                $crate::__private::bodies::schema::<Self>()
            }

            fn as_raw_value(&self) -> ::std::option::Option<&Self> {
                $crate::__private::Some(self)
            }

            fn raw_element_iter<'a>(&'a self) -> $crate::__private::Box<dyn ::std::iter::Iterator<Item = &'a Self> + 'a> {
                $crate::__private::Box::new(::std::iter::once(self))
            }
        }

        impl<$($generics)*> $crate::poem_openapi::types::ParseFromJSON for $ty {
            fn parse_from_json(
                __sent: ::std::option::Option<$crate::serde_json::Value>,
            ) -> $crate::poem_openapi::types::ParseResult<Self> {
                $crate::__private::bodies::read(__sent).map_err($crate::poem_openapi::types::ParseError::custom)
            }
        }

        impl<$($generics)*> $crate::poem_openapi::types::ToJSON for $ty {
            fn to_json(&self) -> ::std::option::Option<$crate::serde_json::Value> {
                $crate::__private::bodies::write(self)
            }
        }
    };
}

__in_bodies!([R: RestResource] Link<R>, format!("link_to_{}", R::MODEL.name));
