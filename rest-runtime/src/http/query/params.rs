use poem::http::StatusCode;
use rest_store::model::{Kind, Value, parse_text};

use crate::{Limits, RestError, RestResult};

/// A query's parameters, without those that are empty or start with an underscore.
#[derive(Clone, Debug, Default)]
pub(crate) struct Params(Vec<(String, String)>);

impl Params {
    pub(crate) fn parse(query: &str, limits: &Limits) -> RestResult<Self> {
        if query.is_empty() {
            return Ok(Self::default());
        }
        if query.len() > limits.query_length {
            let error = RestError::over_limit("the query is too long", "query_length", limits.query_length);
            return Err(error.with_status(StatusCode::URI_TOO_LONG));
        }
        if rest_store::model::decode_segment(query).is_none() {
            return Err(RestError::bad_request("the query is not percent-encoded UTF-8").with_code("malformed_url"));
        }
        let pairs = form_urlencoded::parse(query.as_bytes())
            .filter(|(name, value)| !name.starts_with('_') && !value.is_empty());
        Ok(Self(pairs.map(|(name, value)| (name.into_owned(), value.into_owned())).collect()))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub(crate) fn all<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = &'a str> {
        self.iter().filter(move |(name, _)| *name == wanted).map(|(_, value)| value)
    }

    pub(crate) fn one<'a>(&'a self, name: &'a str) -> RestResult<Option<&'a str>> {
        let mut values = self.all(name);
        match values.next() {
            Some(first) if values.any(|other| other != first) => Err(invalid(name, "must be given once")),
            first => Ok(first),
        }
    }

    pub(crate) fn flag(&self, name: &str) -> RestResult<Option<bool>> {
        let read = |text| {
            parse_text(Kind::Bool, text).map(|value| value == Value::Bool(true)).map_err(|why| invalid(name, &why))
        };
        self.one(name)?.map(read).transpose()
    }
}

pub(crate) fn invalid(name: &str, why: &str) -> RestError {
    RestError::bad_request(format!("the parameter `{name}` {why}"))
        .with_code("invalid_parameter")
        .with_argument("name", name)
}
